// SPDX-License-Identifier: GPL-2.0

//! Freezing: a process is about to be stopped, so synchronous calls to it must fail and not wait.

use super::{Locked, Process, PROCESSES};
use crate::defs::{FreezeInfo, FrozenStatus};
use crate::locking::Cursor;
use crate::parts::notices::Topic;
use crate::sys::task;
use kernel::{prelude::*, sync::Arc, time::msecs_to_jiffies};

fn set_frozen(state: &mut Locked<'_>, is_frozen: bool, timeout_ms: u32) -> Result {
    state.freezer.set(is_frozen);
    if is_frozen {
        wait_until_quiet(state, timeout_ms).inspect_err(|_| state.freezer.abandon_freeze())?;
    }
    let (news, mut cursor) = (state.freezer.announce(), Cursor::default());
    while let Some(watcher) = state.next_entry(&mut cursor, |state| &state.watchers) {
        if watcher.topic == Topic::Freeze {
            let watcher = watcher.clone();
            state.unlocked(move || watcher.tell(Some(news)));
        }
    }
    Ok(())
}

fn wait_until_quiet(state: &mut Locked<'_>, timeout_ms: u32) -> Result {
    let mut time_left = msecs_to_jiffies(timeout_ms);
    while state.freezer.has_work() && time_left != 0 {
        if task::signal_pending() {
            return Err(ERESTARTSYS);
        }
        time_left = state.process.waiters.wait(&mut state.guard, time_left);
    }
    if state.freezer.is_busy() {
        Err(EAGAIN)
    } else {
        Ok(())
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
        set_frozen(&mut process.lock(), info.enable != 0, info.timeout_ms)?;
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
        let (sync, one_way) = process.lock().freezer.status();
        status.sync_received |= sync;
        status.async_received |= one_way;
    }
    found.ok_or(EINVAL)
}
