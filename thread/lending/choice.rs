// SPDX-License-Identifier: GPL-2.0

//! Which thread of a pool is best raised for an urgent call.

use crate::locking::Cursor;
use crate::parts::{ids::ThreadId, priority::Urgency, stack::Frame};
use crate::process::{Locked, State};
use crate::sys::task;

/// How long a thread may take to come for the queue, once it is raised. Less is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Delay {
    /// It is in a read.
    None,
    BetweenCalls,
    Computes,
    /// The loan can follow it there.
    Calls,
    Sleeps,
}

/// Unless it will not come at all.
fn delay_of(state: &State, id: ThreadId) -> Option<Delay> {
    let thread = state.threads.get(id)?;
    let is_free = thread.stack.frames().is_empty();
    if thread.member.is_waiting() || (is_free && thread.inheritance.claimed() != Urgency::NONE) {
        return Some(Delay::None);
    } else if !thread.member.has_joined() || thread.has_exited() {
        return None;
    }
    let is_running = task::is_running(&*thread.inheritance.id().task()?);
    Some(match thread.stack.frames().last() {
        None if !thread.inheritance.serves_one_way() && (is_running || thread.polls) => {
            Delay::BetweenCalls
        }
        Some(Frame::Outgoing(..)) => Delay::Calls,
        _ if is_running => Delay::Computes,
        _ => Delay::Sleeps,
    })
}

type Choice = Option<(Delay, ThreadId)>;

/// Of equals, the one that was chosen first.
#[inline(always)]
fn quicker(state: &State, best: Choice, other: Option<ThreadId>) -> Choice {
    let least = best.map(|(delay, _)| delay);
    let other =
        other.filter(|&id| least != Some(Delay::None) && best.map(|(_, id)| id) != Some(id));
    let other = other.and_then(|id| Some((delay_of(state, id)?, id)));
    (other.filter(|&(delay, _)| least.is_none_or(|least| delay < least))).or(best)
}

/// The thread that would be the first to take an urgent call, if there is one. May let go of the lock.
pub(super) fn quickest(state: &mut Locked<'_>, current: Option<ThreadId>) -> Option<ThreadId> {
    /// After that it is left to those who keep leaving: each looks for a runner as it does.
    const TRIES: usize = 4;
    for _ in 0..TRIES {
        if state.queue.urgency() == Urgency::NONE {
            break;
        }
        let mut cursor = Cursor::default();
        let found = search(state, current, &mut cursor);
        if !cursor.was_interrupted() {
            return found;
        }
        // What it has found may have left meanwhile, and it has passed over that one's equals.
        let best = quicker(state, quicker(state, None, state.pool.runner()), found);
        if best.is_some() || found.is_none() {
            return (best.map(|(_, id)| id)).filter(|_| state.queue.urgency() != Urgency::NONE);
        }
    }
    None
}

/// It looks at all only if there may be a better one than the runner and the `current` thread.
#[inline(always)]
fn search(
    state: &mut Locked<'_>,
    current: Option<ThreadId>,
    cursor: &mut Cursor,
) -> Option<ThreadId> {
    let runner = state.pool.runner();
    let mut best = quicker(state, None, runner);
    let runner_stays = best.is_some() && runner != current && !state.pool.has_woken();
    for other in [current, state.pool.next_to_wake(state.queue.len())] {
        best = quicker(state, best, other);
    }
    while !runner_stays && !matches!(best, Some((Delay::None, _))) {
        let Some(id) = state.next(cursor, |state| &state.threads) else {
            break;
        };
        best = quicker(state, best, Some(id));
    }
    best.map(|(_, id)| id)
}
