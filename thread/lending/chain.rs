// SPDX-License-Identifier: GPL-2.0

//! A loan follows the calls that a raised thread waits for.

use super::{boost_pool, lend_to_thread, raise_busy};
use crate::allocation::Stage;
use crate::limits;
use crate::locking::Cursor;
use crate::parts::ids::{BufferId, Work};
use crate::parts::{priority::Urgency, queue::Waiting, stack::Frame};
use crate::process::{Locked, State, PROCESSES};
use crate::records::call::Call;
use crate::thread::Thread;

/// A call whose caller has become more urgent since it was made.
pub(super) struct Outrun {
    call: Call,
    urgency: Urgency,
}

pub(super) fn outrun_call(thread: &Thread) -> Option<Outrun> {
    let Some(&Frame::Outgoing(call)) = thread.stack.frames().last() else {
        return None;
    };
    let urgency = Urgency::of(thread.inheritance.priority()?);
    (urgency != Urgency::NONE).then_some(Outrun { call, urgency })
}

/// Raises a call that has not been read, and returns its buffer.
fn raise_unread(state: &mut Locked<'_>, outrun: &Outrun) -> Option<(BufferId, Waiting)> {
    let mut cursor = Cursor::default();
    while let Some(id) = state.next(&mut cursor, |state| state.space.table()) {
        let State { space, queue, .. } = state.parts();
        let buffer = space.table().get(id)?.contents();
        if buffer.payload().call.id != outrun.call.id || buffer.stage() == Stage::Delivered {
            continue;
        }
        let (waiting, before) = (buffer.place().waiting(), buffer.payload().demand.urgency());
        if !space.demand(id)?.raise(outrun.urgency) {
            return None;
        } else if waiting == Waiting::InQueue {
            queue.promote(space, id, before);
        }
        return Some((id, waiting));
    }
    None
}

/// Raises a call to the locked process, and the thread that stands between it and its answer.
fn raise_call(state: &mut Locked<'_>, outrun: &Outrun) -> Option<Outrun> {
    let unread = match raise_unread(state, outrun) {
        Some((_, Waiting::InQueue)) => return boost_pool(state),
        unread => unread.map(|(buffer, _)| buffer),
    };
    let mut cursor = Cursor::default();
    while let Some(id) = state.next(&mut cursor, |state| &state.threads) {
        let thread = state.threads.get_mut(id)?;
        if matches!(thread.todo.last(), Some(Work::Buffer(nested)) if Some(nested) == unread) {
            lend_to_thread(state, id, outrun.urgency);
            return None;
        } else if thread.stack.raise(outrun.call.id, outrun.urgency) {
            return raise_busy(state, id, outrun.urgency);
        }
    }
    None
}

/// Passes a loan on from one waiting thread to the next, through any process.
#[cold]
pub(super) fn follow(state: &mut Locked<'_>, first: Outrun) {
    let mut next = Some(first);
    state.dispatch();
    state.unlocked(|| {
        for _ in 0..limits::LOAN_DEPTH {
            let Some(outrun) = next.take() else { break };
            if let Some(server) = PROCESSES.find(outrun.call.receiver.into()) {
                next = raise_call(&mut server.lock(), &outrun);
            }
        }
    });
}
