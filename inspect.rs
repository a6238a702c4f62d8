// SPDX-License-Identifier: GPL-2.0

//! Reads the driver's state and prints it: the log files and the snapshot. Nothing below knows it.
//!
//! A reader gets a [`model::Report`] from each process in turn, and does all else on that copy.

mod copy;
#[cfg(CONFIG_DEBUG_FS)]
pub(crate) mod debugfs;
mod files;
mod log;
mod model;
mod snapshot;
mod sort;
mod state;
mod stats;
mod view;

pub(crate) use files::add_logs;
