// SPDX-License-Identifier: GPL-2.0

//! The end of a thread.

use super::{key_of, lending, Thread};
use crate::locking::Cursor;
use crate::parts::{ids::Work, stack::Frame};
use crate::process::{Process, State};
use crate::records::failure;
use crate::sys::{invariant, task, wait::Waking};
use core::sync::atomic::Ordering::Relaxed;

/// `BINDER_THREAD_EXIT`. What the thread has not read goes to the pool, if that can use it.
pub(crate) fn exit(process: &Process) {
    let mut state = process.lock();
    let Some(id) = state.threads.find(key_of(task::tid())) else {
        return;
    };
    // From here on nobody gives it work, but its id stays its own until that is all passed on.
    if let Some(thread) = invariant(state.threads.get(id)) {
        thread.reference.has_exited.store(true, Relaxed);
    }

    let mut steps = Cursor::default();
    while let Some(work) = state
        .threads
        .get_mut(id)
        .and_then(|thread| thread.todo.pop())
    {
        let State {
            nodes,
            notices,
            queue,
            ..
        } = state.parts();
        match work {
            Work::Node(node) => nodes.requeue(node, id, queue),
            Work::Notice(notice) => notices.requeue(notice, queue),
            Work::Buffer(buffer) => {
                lending::fail_call(&mut state, id, buffer, failure::NOT_ANSWERED)
            }
            Work::Complete(_) | Work::Refusal(_) | Work::NoAnswer(_) => {}
        }
        state.step(&mut steps);
    }

    let Some(mut thread) = invariant(state.threads.remove(id)) else {
        return;
    };
    for frame in thread.stack.frames() {
        match frame {
            Frame::Incoming(_) => state.end_work(),
            Frame::Outgoing(..) => state.freezer.end_wait(),
        }
    }
    if state.pool.runner() == Some(id) {
        state.pool.appoint(None);
    }
    if lending::concerns_pool(&state) {
        lending::lend_to_pool(&mut state);
    }
    state.unlock_and_dispatch(Waking::Alongside);
    abandon_calls(&mut thread);
}

/// Gives up the calls of a thread that is no longer in its process. No lock may be held.
///
/// Only the innermost one can be failed now. A chain of calls unwinds in order, so the others are
/// failed by whoever finds, with an answer in hand, that this thread is gone.
pub(crate) fn abandon_calls(thread: &mut Thread) {
    if let Some(Frame::Incoming(served)) = thread.stack.frames().last() {
        failure::NOT_ANSWERED.report(thread.reference.process.history(), &served.call, 0, None);
        served.caller.fail(failure::NOT_ANSWERED, served.call.id);
    }
    let (first_nice, name) = (thread.stack.first_nice(), thread.name());
    thread.inheritance.abandon(first_nice, name);
}
