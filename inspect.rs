// SPDX-License-Identifier: GPL-2.0

//! What the driver tells of itself: log files, the snapshot, tracepoints and netlink reports.
//!
//! A call that succeeds pays for none of it but a few counters under a lock that it holds anyway.
//! A reader gets a [`model::Report`] from each process in turn, and does all else on that copy.

#[cfg(CONFIG_DEBUG_FS)]
mod debugfs;
mod files;
mod history;
mod log;
pub(crate) mod model;
mod names;
#[cfg(CONFIG_NET)]
mod netlink;
mod sentence;
mod snapshot;
mod sort;
mod state;
mod stats;
pub(crate) mod trace;
mod view;

pub(crate) use debugfs::{opened, Opened};
pub(crate) use files::add_logs;
pub(crate) use history::History;
pub(crate) use netlink::{noticed, sends_reports};

use crate::context::Context;
use kernel::prelude::*;
use model::{Call, Counters, Failure};

/// Keeps the debugfs files and the netlink family. The driver works without either.
pub(crate) struct Registration {
    #[cfg(CONFIG_DEBUG_FS)]
    _logs: Option<debugfs::Logs>,
    #[cfg(CONFIG_NET)]
    _family: Option<crate::sys::inspect::netlink::Family>,
}

impl Registration {
    pub(crate) fn new() -> Result<Self> {
        Ok(Self {
            #[cfg(CONFIG_DEBUG_FS)]
            _logs: debugfs::register(),
            #[cfg(CONFIG_NET)]
            _family: netlink::register(),
        })
    }
}

/// A call or a reply has failed. Sleeps, and must be called with no lock held.
pub(crate) fn failed(context: &Context, failure: &Failure) {
    trace::failed(failure);
    let incident = history::Incident::new(failure);
    if crate::sys::log::may_speak() {
        pr_info!("{}\n", sentence::Sentence(context, &incident));
    }
    context.history.add_failure(incident);
    noticed(context, &failure.call, failure.command);
}

/// A process is being released. Sleeps, and must be called with no lock held.
pub(crate) fn closed(context: &Context, counters: &Counters, recent: &[Call]) {
    context.history.add_process(counters, recent);
}

#[cfg(not(CONFIG_DEBUG_FS))]
mod debugfs {
    pub(crate) struct Opened;

    pub(crate) fn opened(_pid: i32) -> Opened {
        Opened
    }
}

#[cfg(not(CONFIG_NET))]
mod netlink {
    pub(crate) fn noticed(_: &super::Context, _: &super::Call, _result: u32) {}

    pub(crate) fn sends_reports() -> bool {
        false
    }
}
