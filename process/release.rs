// SPDX-License-Identifier: GPL-2.0

//! The end of a process.
//!
//! Its whole state is taken out from under the lock at once. Everybody else then finds an empty,
//! dead process, and the state is wound up in one pass over each table, with no memory needed.

use super::{Process, State};
use crate::failure;
use crate::inspect;
use crate::node::notices::Topic;
use crate::registry::PROCESSES;
use crate::sys::task;
use core::sync::atomic::Ordering::Relaxed;

pub(super) fn release(process: &Process) {
    PROCESSES.remove(process.serial);
    if process.manager_node.swap(0, Relaxed) != 0 {
        process.context().dismiss();
    }
    let mut remains = {
        let mut state = process.lock();
        process.dead.store(true, Relaxed);
        core::mem::replace(&mut *state, State::new(0))
    };
    // A task that waits to freeze it has nothing left to wait for.
    process.waiters.wake_all();

    for id in remains.threads.ids() {
        if let Some(thread) = remains.threads.get_mut(id) {
            thread.abandon_calls(process);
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
            watcher.tell_of_death();
        }
        task::relax();
    }
    for id in remains.handles.by_node.ids() {
        if let Some(handle) = remains.handles.by_node.remove(id) {
            let share = handle.share();
            drop(remains.claim_of(handle.target, share));
        }
        task::relax();
    }
    for id in remains.space.ranges.map.ids() {
        if let Some(buffer) = remains.space.buffer(id) {
            if buffer.stage.is_unread() {
                remains.recent.note(&buffer.call);
            }
            if let Some(caller) = buffer.caller.take() {
                failure::NOT_ANSWERED.report(process, &buffer.call, 0, None);
                caller.fail(failure::NOT_ANSWERED, buffer.call.id);
            }
        }
        remains.space.ranges.map.discard(id);
        task::relax();
    }
    inspect::closed(process.context(), &remains.counters, &remains.recent.calls);
}
