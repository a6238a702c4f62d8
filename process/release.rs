// SPDX-License-Identifier: GPL-2.0

//! The end of a process.
//!
//! Its whole state is taken out from under the lock at once. Everybody else then finds an empty,
//! dead process, and the state is wound up in one pass over each table, with no memory needed.

use super::{references::LooseRef, Process, State, PROCESSES};
use crate::allocation::Stage;
use crate::parts::notices::Topic;
use crate::records::failure;
use crate::sys::task;
use crate::thread::exit::abandon_calls;
use core::sync::atomic::Ordering::Relaxed;

pub(crate) fn release(process: &Process) {
    PROCESSES.remove(process.serial);
    if process.manager_node.swap(0, Relaxed) != 0 {
        process.context().dismiss();
    }
    let mut remains = {
        let mut state = process.lock();
        process.dead.store(true, Relaxed);
        core::mem::replace(state.parts(), State::new(0))
    };
    // A task that waits to freeze it has nothing left to wait for.
    process.waiters.wake_all();

    for id in remains.threads.ids() {
        if let Some(thread) = remains.threads.get_mut(id) {
            abandon_calls(thread);
        }
        remains.threads.discard(id);
        task::relax();
    }
    for id in remains.watchers.ids() {
        if let Some(watcher) = remains
            .watchers
            .remove(id)
            .filter(|watcher| watcher.topic == Topic::Death)
        {
            watcher.tell(None);
        }
        task::relax();
    }
    remains.handles.wind_up(|target, share| {
        drop(LooseRef::of_removed(
            target,
            share,
            &mut remains.notices,
            &mut remains.queue,
        ));
        task::relax();
    });
    remains.space.wind_up(|buffer, caller| {
        let call = &buffer.payload().call;
        if buffer.stage() == Stage::Unread {
            remains.recent.note(call);
        }
        if let Some(caller) = caller {
            failure::NOT_ANSWERED.report(process.history(), call, 0, None);
            caller.fail(failure::NOT_ANSWERED, call.id);
        }
        task::relax();
    });
    process
        .history()
        .add_process(&remains.counters, &remains.recent);
}
