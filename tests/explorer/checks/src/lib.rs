// SPDX-License-Identifier: GPL-2.0

//! Programs for the driver, the schedules that they run under, and what must hold meanwhile.
//!
//! The checks use only what a program could see: returns, payloads, priorities, who sleeps, the logs,
//! and how much work the machine has done. They keep their own ledger, and never ask the driver what is right.

mod abi;
mod actor;
pub mod command;
mod drills;
mod generate;
mod ledger;
mod program;
mod run;
mod scenes;
mod schedule;
mod snapshot;
mod watchdog;
