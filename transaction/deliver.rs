// SPDX-License-Identifier: GPL-2.0

//! Hands a filled reservation to its receiver.

use super::{outdated::drop_outdated, reservation::Reservation};
use crate::defs::{br, tf};
use crate::parts::ids::{BufferId, NodeId, ThreadId, Work};
use crate::parts::{priority::Urgency, queue::Calls};
use crate::process::{Locked, State};
use crate::records::failure::{self, Failure};
use crate::sys::{invariant, wait::Waking};
use crate::thread::caller::{self, Caller};
use crate::thread::lending;

pub(super) fn call(reservation: &mut Reservation<'_>, caller: Caller) -> Result<(), Failure> {
    let mut state = reservation.receiver.lock();
    if state.freezer.refuses_call() {
        return Err(failure::FROZEN);
    }
    let nested_in = caller.nested_in(&state);
    let id = reservation.claim(&state)?;
    reservation.commit(&mut state, id, Some(caller));
    // A loan may have raised it while it was being copied.
    let urgency = state.space.urgency(id);
    match nested_in {
        _ if urgency != Urgency::NONE => urgent_call(state, id, nested_in, urgency),
        Some(thread) => state.hand_to(thread, Some(Work::Buffer(id)), Waking::HandOver),
        None => {
            let State { queue, space, .. } = state.parts();
            queue.push_call(space, id);
            state.unlock_and_dispatch(Waking::HandOver);
        }
    }
    Ok(())
}

/// Raises whoever will serve it, and then wakes them.
#[cold]
fn urgent_call(mut state: Locked<'_>, id: BufferId, nested_in: Option<ThreadId>, urgency: Urgency) {
    let Some(waiting) = nested_in else {
        let State { queue, space, .. } = state.parts();
        queue.push_urgent_call(space, id);
        lending::lend_to_pool(&mut state);
        return state.unlock_and_dispatch(Waking::HandOver);
    };
    if let Some(thread) = invariant(state.threads.get_mut(waiting)) {
        thread.todo.hand(Work::Buffer(id));
    }
    if let Some(waiting) = lending::lend_to_thread(&mut state, waiting, urgency) {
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
    let mut state = reservation.receiver.lock();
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
        .is_some_and(|calls| calls.submit(queue, space, id));
    if has_to_wait && is_frozen && flags & tf::UPDATE_TXN != 0 {
        drop_outdated(&mut state, node, id);
    }
    if reservation.urgency != Urgency::NONE && !has_to_wait {
        if let Some(idle) = state.pool.next_to_wake(state.queue.len()) {
            lending::lend_to_thread(&mut state, idle, reservation.urgency);
        }
    }
    state.unlock_and_dispatch(Waking::Alongside);
    Ok(match (is_frozen, reservation.looks_like_spam) {
        (true, _) => br::TRANSACTION_PENDING_FROZEN,
        (false, true) => br::ONEWAY_SPAM_SUSPECT,
        (false, false) => br::TRANSACTION_COMPLETE,
    })
}
