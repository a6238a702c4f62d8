// SPDX-License-Identifier: GPL-2.0

//! The parts of a process's state, besides `allocation` and `node`.
//!
//! Each owns its fields and keeps its invariants. None takes the lock or knows what a process is: it
//! is handed `&mut self`, and whichever other part it must change with it.

pub(crate) mod freezer;
pub(crate) mod ids;
pub(crate) mod inheritance;
pub(crate) mod loan;
pub(crate) mod notices;
pub(crate) mod pool;
pub(crate) mod priority;
pub(crate) mod queue;
pub(crate) mod ranking;
pub(crate) mod returns;
pub(crate) mod stack;
pub(crate) mod todo;
pub(crate) mod updates;
