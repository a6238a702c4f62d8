// SPDX-License-Identifier: GPL-2.0

//! Hands a filled reservation to its receiver.

use super::{outdated::drop_outdated, reservation::Reservation};
use crate::defs::{br, tf};
use crate::parts::ids::{NodeId, Work};
use crate::process::State;
use crate::records::failure::{self, Failure};
use crate::sys::wait::Waking;
use crate::thread::caller::{self, Caller};

pub(super) fn call(reservation: &mut Reservation<'_>, caller: Caller) -> Result<(), Failure> {
    let mut state = reservation.receiver.lock();
    if state.freezer.refuses_call() {
        return Err(failure::FROZEN);
    }
    let nested_in = caller.nested_in(&state);
    let id = reservation.claim(&state)?;
    reservation.commit(&mut state, id, Some(caller));
    match nested_in {
        Some(thread) => state.hand_to(thread, Work::Buffer(id), Waking::HandOver),
        None => {
            let State { queue, space, .. } = state.parts();
            queue.push_call(space, id);
            state.unlock_and_dispatch(Waking::HandOver);
        }
    }
    Ok(())
}

pub(super) fn reply(reservation: &mut Reservation<'_>, caller: &Caller) -> Result<(), Failure> {
    let mut state = reservation.receiver.lock();
    let thread = caller.waiting_in(&state).ok_or(failure::CALLER_GONE)?;
    let id = reservation.claim(&state)?;
    reservation.commit(&mut state, id, None);
    caller::end_wait(&mut state, thread);
    state.hand_to(thread, Work::Buffer(id), Waking::HandOver);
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
    state.unlock_and_dispatch(Waking::Alongside);
    Ok(match (is_frozen, reservation.looks_like_spam) {
        (true, _) => br::TRANSACTION_PENDING_FROZEN,
        (false, true) => br::ONEWAY_SPAM_SUSPECT,
        (false, false) => br::TRANSACTION_COMPLETE,
    })
}
