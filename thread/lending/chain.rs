// SPDX-License-Identifier: GPL-2.0

//! A loan follows the calls that a raised thread waits for.

use super::{appoint_runner, find, raise};
use crate::limits;
use crate::locking::Cursor;
use crate::parts::ids::{BufferId, ThreadId};
use crate::parts::{priority::Urgency, queue::Waiting, stack::Frame};
use crate::process::{Locked, State, PROCESSES};
use crate::thread::Thread;

/// A call whose caller has become more urgent since it was made.
#[derive(Clone, Copy)]
struct Outrun {
    call: u32,
    receiver: u32,
    buffer: BufferId,
    urgency: Urgency,
}

/// A call that is still being sent has none: its sender comes back here afterwards.
fn outrun_call(thread: &Thread) -> Option<Outrun> {
    let Some(Frame::Outgoing(call, trail)) = thread.stack.frames().last() else {
        return None;
    };
    let urgency = Urgency::of(thread.inheritance.priority()?);
    (urgency > trail.urgency).then_some(Outrun {
        call: call.id,
        receiver: call.receiver,
        buffer: trail.buffer?,
        urgency,
    })
}

/// Where the call's payload waits, unless that has been freed.
fn place_of(state: &State, outrun: Outrun) -> Option<Waiting> {
    let buffer = state.space.table().get(outrun.buffer)?.contents();
    (buffer.payload().call.id == outrun.call).then(|| buffer.place().waiting())
}

/// Raises a call to the locked process. Returns the thread that stands between it and its answer.
fn raise_call(state: &mut Locked<'_>, outrun: Outrun) -> Option<ThreadId> {
    if let Some(waiting) = place_of(state, outrun) {
        let State { space, queue, .. } = state.parts();
        let demand = space.demand(outrun.buffer)?;
        let before = demand.urgency();
        let is_raised = demand.raise(outrun.urgency);
        if waiting == Waiting::InQueue {
            if demand.urgency() != before {
                queue.promote(space, outrun.buffer);
            }
            is_raised.then(|| appoint_runner(state, None))?;
            return state.pool.runner();
        }
    }
    let mut cursor = Cursor::default();
    loop {
        let id = state.next(&mut cursor, |state| &state.threads)?;
        let has_payload = place_of(state, outrun).is_some();
        let thread = state.threads.get_mut(id)?;
        let inheritance = &mut thread.inheritance;
        if inheritance.is_failing(outrun.call) {
            inheritance.claim(inheritance.claimed().max(outrun.urgency));
            raise(state, id);
            return None;
        } else if has_payload && inheritance.awaited() == Some(outrun.buffer) {
            raise(state, id);
            return None;
        } else if let Some(is_raised) = thread.stack.raise(outrun.call, outrun.urgency) {
            return is_raised.then(|| raise(state, id))?;
        }
    }
}

/// Passes a thread's loan on from one waiting thread to the next, through any process.
#[inline]
pub(super) fn follow(state: &mut Locked<'_>, id: ThreadId) {
    let thread = state.threads.get(id);
    if let Some((tid, first)) = thread.and_then(|thread| Some((thread.tid(), outrun_call(thread)?)))
    {
        follow_from(state, tid, first);
    }
}

#[cold]
fn follow_from(state: &mut Locked<'_>, tid: i32, first: Outrun) {
    state.dispatch();
    state.unlocked(|| {
        (0..limits::LOAN_DEPTH).try_fold(first, |outrun, _| {
            let server = PROCESSES.find(outrun.receiver.into())?;
            let mut state = server.lock();
            let id = raise_call(&mut state, outrun)?;
            outrun_call(state.threads.get(id)?)
        })
    });
    // Only now, or others would leave it to a thread that may have been preempted.
    let thread = find(state, tid).and_then(|id| state.threads.get_mut(id));
    if let Some(trail) = thread.and_then(|thread| thread.stack.trail_of(first.call)) {
        trail.urgency = trail.urgency.max(first.urgency);
    }
}
