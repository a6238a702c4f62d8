// SPDX-License-Identifier: GPL-2.0

//! Freezing: a process is about to be stopped, so synchronous calls to it must fail and not wait.

use super::{Locked, Process};
use crate::defs::{FreezeInfo, FrozenStatus};
use crate::locking::Cursor;
use crate::node::notices::{FreezeNews, Topic};
use crate::registry::PROCESSES;
use crate::sys::task;
use kernel::{prelude::*, sync::Arc, time::msecs_to_jiffies};

#[derive(Default)]
pub(crate) struct Freezer {
    /// Also while a freeze waits for calls to end, and may still fail.
    pub(crate) is_frozen: bool,
    /// What was sent to it while it was frozen.
    pub(crate) got_sync: bool,
    pub(crate) got_one_way: bool,
    /// What its watchers were last told.
    pub(crate) announced: FreezeNews,
    /// Calls and replies that it has not read, and calls that it has not answered.
    unfinished: u32,
    /// Its threads' calls that have no answer yet.
    pub(crate) awaited: u32,
}

impl Freezer {
    #[inline]
    pub(crate) fn begin_work(&mut self) {
        self.unfinished = self.unfinished.wrapping_add(1);
    }

    fn is_busy(&self) -> bool {
        self.unfinished != 0 || self.awaited != 0
    }
}

impl Locked<'_> {
    #[inline]
    pub(crate) fn end_work(&mut self) {
        self.freezer.unfinished = self.freezer.unfinished.saturating_sub(1);
        if self.freezer.is_frozen && self.freezer.unfinished == 0 {
            self.process.waiters.wake_all();
        }
    }

    fn set_frozen(&mut self, is_frozen: bool, timeout_ms: u32) -> Result {
        let freezer = &mut self.freezer;
        (freezer.is_frozen, freezer.got_sync, freezer.got_one_way) = (is_frozen, false, false);
        if is_frozen {
            self.wait_until_quiet(timeout_ms)
                .inspect_err(|_| self.freezer.is_frozen = false)?;
        }
        self.announce();
        Ok(())
    }

    fn wait_until_quiet(&mut self, timeout_ms: u32) -> Result {
        let mut time_left = msecs_to_jiffies(timeout_ms);
        while self.freezer.unfinished != 0 && time_left != 0 {
            if task::signal_pending() {
                return Err(ERESTARTSYS);
            }
            time_left = self.process.waiters.wait(&mut self.guard, time_left);
        }
        if self.freezer.is_busy() {
            Err(EAGAIN)
        } else {
            Ok(())
        }
    }

    fn announce(&mut self) {
        let news = self.freezer.announced.followed_by(self.freezer.is_frozen);
        self.freezer.announced = news;
        let mut cursor = Cursor::default();
        while let Some(id) = self.guard.next(&mut cursor, |state| &state.watchers) {
            if let Some(watcher) = self
                .watchers
                .get(id)
                .filter(|watcher| watcher.topic == Topic::Freeze)
                .cloned()
            {
                self.unlocked(move || watcher.tell_of_freeze(news));
            }
        }
    }
}

/// Every open, of any device, by the process that has this pid in the caller's namespace.
fn opens_of(pid: i32) -> impl Iterator<Item = Arc<Process>> {
    PROCESSES
        .iter()
        .filter(move |process| pid != 0 && process.file.opener().number_here() == pid)
}

pub(super) fn freeze(info: FreezeInfo) -> Result {
    let mut outcome = Err(EINVAL);
    for process in opens_of(info.pid) {
        process
            .lock()
            .set_frozen(info.enable != 0, info.timeout_ms)?;
        outcome = Ok(());
    }
    outcome
}

pub(super) fn status(asked: FrozenStatus) -> Result<FrozenStatus> {
    let mut found = None;
    for process in opens_of(asked.pid) {
        let status = found.get_or_insert(FrozenStatus {
            pid: asked.pid,
            ..Default::default()
        });
        let freezer = &process.lock().freezer;
        status.sync_received |= u32::from(freezer.got_sync) | (u32::from(freezer.is_busy()) << 1);
        status.async_received |= u32::from(freezer.got_one_way);
    }
    found.ok_or(EINVAL)
}
