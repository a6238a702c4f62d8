// SPDX-License-Identifier: GPL-2.0

//! The end of a thread.

use super::{key_of, priority, Frame, Thread, Work};
use crate::failure;
use crate::locking::Cursor;
use crate::process::Process;
use crate::sys::{task, wait::Waking};
use core::sync::atomic::Ordering::Relaxed;

/// `BINDER_THREAD_EXIT`. What the thread has not read goes to the pool, if that can use it.
pub(crate) fn exit(process: &Process) {
    let mut state = process.lock();
    let Some(id) = state.threads.find(key_of(task::tid())) else {
        return;
    };
    let Some(thread) = state.threads.get(id) else {
        return;
    };
    // From here on nobody gives it work, but its id stays its own until that is all passed on.
    thread.identity.has_exited.store(true, Relaxed);

    let mut steps = Cursor::default();
    while let Some(work) = state
        .threads
        .get_mut(id)
        .and_then(|thread| thread.todo.pop())
    {
        match work {
            Work::Node(node) => state.relieve_teller(node, id),
            Work::Notice(notice) => state.requeue_notice(notice),
            Work::Buffer(buffer) => state.drop_unread(buffer, failure::NOT_ANSWERED),
            Work::Complete(_) | Work::Refusal(_) | Work::NoAnswer(_) => {}
        }
        state.guard.step(&mut steps);
    }

    let Some(mut thread) = state.threads.remove(id) else {
        return;
    };
    for frame in thread.stack.iter() {
        match frame {
            Frame::Incoming(_) => state.end_work(),
            Frame::Outgoing(_) => state.freezer.awaited = state.freezer.awaited.saturating_sub(1),
        }
    }
    state.unlock_and_dispatch(Waking::Alongside);
    thread.abandon_calls(process);
}

impl Thread {
    /// Gives up the calls of a thread that is no longer in its process. No lock may be held.
    ///
    /// Only the innermost one can be failed now. A chain of calls unwinds in order, so the others
    /// are failed by whoever finds, with an answer in hand, that this thread is gone.
    pub(crate) fn abandon_calls(&mut self, process: &Process) {
        if let Some(Frame::Incoming(served)) = self.stack.last() {
            failure::NOT_ANSWERED.report(process, &served.call, 0, None);
            served.caller.fail(failure::NOT_ANSWERED, served.call.id);
        }
        let outermost = self.stack.iter().find_map(|frame| match frame {
            Frame::Incoming(served) => Some(served.priority),
            Frame::Outgoing(_) => None,
        });
        match (self.own_priority.or(outermost), &self.loan) {
            (Some(own), _) if self.identity.tid == task::tid() => priority::restore(own),
            (Some(own), Some(loan)) => loan.recall(own),
            _ => {}
        }
    }
}
