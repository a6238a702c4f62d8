// SPDX-License-Identifier: GPL-2.0

//! Hands a filled reservation to its receiver.

use super::reservation::Reservation;
use crate::defs::{br, tf};
use crate::parts::ids::{BufferId, NodeId, ThreadId, Work};
use crate::parts::{priority::Urgency, queue::Calls};
use crate::process::{buffers, Locked, State};
use crate::records::failure::{self, Failure};
use crate::sys::{invariant, wait::Waking};
use crate::thread::caller::{self, Caller};
use crate::thread::lending;

/// Returns the buffer. A loan can find the call only through that, and so not before it is queued.
pub(super) fn call(reservation: &mut Reservation<'_>, caller: Caller) -> Result<BufferId, Failure> {
    let mut state = reservation.receiver.lock();
    if state.freezer.refuses_call() {
        return Err(failure::FROZEN);
    }
    let nested_in = caller.nested_in(&state);
    let id = reservation.claim(&state)?;
    reservation.commit(&mut state, id, Some(caller));
    if let Some(thread) = nested_in {
        nested_call(state, id, thread);
        return Ok(id);
    }
    let State { queue, space, .. } = state.parts();
    queue.push_call(space, id, reservation.urgency);
    if reservation.urgency != Urgency::NONE {
        lending::lend_to_pool(&mut state);
    }
    state.unlock_and_dispatch(Waking::HandOver);
    Ok(id)
}

/// Raises the thread if need be, and then wakes it.
#[inline(never)]
fn nested_call(mut state: Locked<'_>, id: BufferId, waiting: ThreadId) {
    if let Some(thread) = invariant(state.threads.get_mut(waiting)) {
        thread.todo.hand(Work::Buffer(id));
        thread.inheritance.await_call(Some(id));
    }
    let waiting = match state.space.urgency(id) {
        Urgency::NONE => Some(waiting),
        _ => lending::raise(&mut state, waiting),
    };
    if let Some(waiting) = waiting {
        state.hand_to(waiting, None, Waking::HandOver);
    }
}

pub(super) fn reply(reservation: &mut Reservation<'_>, caller: &Caller) -> Result<(), Failure> {
    let mut state = reservation.receiver.lock();
    let thread = caller.waiting_in(&state).ok_or(failure::CALLER_GONE)?;
    let id = reservation.claim(&state)?;
    reservation.commit(&mut state, id, None);
    caller::end_wait(&mut state, thread);
    state.hand_to(thread, Some(Work::Buffer(id)), Waking::HandOver);
    Ok(())
}

/// Returns the code that tells the sender how it was accepted.
#[inline(always)]
pub(super) fn one_way(
    reservation: &mut Reservation<'_>,
    node: NodeId,
    flags: u32,
) -> Result<u32, Failure> {
    let (mut state, is_update) = (reservation.receiver.lock(), flags & tf::UPDATE_TXN != 0);
    if is_update {
        (state.make_room(|state| Some(state.updates.room())))
            .map_err(|_| failure::RECEIVER_HAS_NO_MEMORY)?;
    }
    let id = reservation.claim(&state)?;
    reservation.commit(&mut state, id, None);
    let State {
        nodes,
        queue,
        space,
        freezer,
        ..
    } = state.parts();
    let is_frozen = freezer.delays_one_way();
    let has_to_wait = nodes
        .one_way_calls(node)
        .is_some_and(|calls| calls.submit(queue, space, id, reservation.urgency));
    if has_to_wait && is_update {
        note_update(&mut state, node, id, is_frozen);
    }
    // Even if it waits: the sender of the call before it may have been preempted just here.
    if reservation.urgency != Urgency::NONE {
        lending::lend_to_pool(&mut state);
    }
    state.unlock_and_dispatch(Waking::Alongside);
    Ok(match (is_frozen, reservation.looks_like_spam) {
        (true, _) => br::TRANSACTION_PENDING_FROZEN,
        (false, true) => br::ONEWAY_SPAM_SUSPECT,
        (false, false) => br::TRANSACTION_COMPLETE,
    })
}

/// `TF_UPDATE_TXN`: a call that waits in a frozen process replaces the oldest like it.
#[cold]
fn note_update(state: &mut Locked<'_>, node: NodeId, update: BufferId, is_frozen: bool) {
    let State {
        nodes,
        space,
        updates,
        ..
    } = state.parts();
    let Some(outdated) = updates.add(space, update).filter(|_| is_frozen) else {
        return;
    };
    updates.remove(space, outdated);
    let calls = nodes.one_way_calls(node);
    if calls.is_some_and(|calls| calls.withdraw(space, outdated)) {
        state.end_work();
        buffers::free(state, outdated, false, None);
    }
}
