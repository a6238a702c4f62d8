// SPDX-License-Identifier: GPL-2.0

//! What the current thread borrows as it takes work, and gives back when that is done.

use super::{concerns_pool, raise, settle_all};
use crate::parts::ids::{BufferId, ThreadId};
use crate::parts::priority::{Demand, Renice, Reniced, Urgency};
use crate::parts::queue::Calls;
use crate::process::{buffers, Locked};
use crate::records::failure::Failure;
use crate::sys::task::{self, Priority};
use crate::sys::{births, invariant};
use crate::thread::CurrentThread;
use kernel::prelude::*;

/// A loan may have given the current task a better nice value than its own.
fn may_have_lent_nice() -> bool {
    Priority::current().real_time == 0 && births::is_borrower()
}

/// Makes the current thread as urgent as the queue before it takes from that. Otherwise it could be
/// preempted with an urgent call in hand, and no loan. Returns whether the lock may have been let go.
#[inline(always)]
pub(crate) fn claim_queue(current: &mut CurrentThread<'_>) -> Result<bool> {
    let urgency = current.state.queue.urgency();
    if urgency == Urgency::NONE {
        return Ok(false);
    }
    let inheritance = &mut current.thread()?.inheritance;
    let before = inheritance.claim(inheritance.claimed().max(urgency));
    if urgency <= before || inheritance.is_raised_to(urgency) {
        return Ok(false);
    }
    settle_all(current, None, false).map(|_| true)
}

/// The current thread, `id`, fails a call that it has in hand, and does so at its priority.
#[cold]
pub(crate) fn fail_call(state: &mut Locked<'_>, id: ThreadId, call: BufferId, failure: Failure) {
    let urgency = state.space.urgency(call);
    let payload = (state.space.payload(call)).filter(|payload| payload.demand.follows_caller());
    let failing = payload.map(|payload| payload.call.id);
    if let Some(thread) = invariant(state.threads.get_mut(id)) {
        let inheritance = &mut thread.inheritance;
        inheritance.claim(inheritance.claimed().max(urgency));
        inheritance.await_call(inheritance.awaited().filter(|&awaited| awaited != call));
        inheritance.set_failing(failing);
    }
    if urgency != Urgency::NONE {
        raise(state, id);
    }
    buffers::drop_unread(state, call, failure);
    if let Some(thread) = invariant(state.threads.get_mut(id)) {
        thread.inheritance.set_failing(None);
    }
}

/// The current thread has read a call that may not suit its priority as it is.
#[cold]
pub(crate) fn begin_serving(
    current: &mut CurrentThread<'_>,
    demand: Demand,
    is_one_way: bool,
) -> Result {
    let thread = current.thread()?;
    match is_one_way {
        true => thread.inheritance.serve_one_way(None, demand.urgency()),
        false => thread.stack.keep_up_with_outer_call(),
    }
    thread.inheritance.claim(Urgency::NONE);

    let now = Priority::current();
    let renice = Some(demand.nice(now.nice, is_one_way))
        .filter(|&nice| nice != now.nice || (!is_one_way && may_have_lent_nice()));
    // It may have chosen a lower policy since it was raised for the queue.
    let is_short = Urgency::of(now) < demand.urgency();
    if let Some(Reniced { from, to }) = settle_all(current, renice.map(Renice::Borrow), is_short)? {
        let thread = current.thread()?;
        let own_nice = (from != to).then_some(from);
        match is_one_way {
            true => thread.inheritance.serve_one_way(own_nice, demand.urgency()),
            false => thread.stack.set_own_nice(from),
        }
    }
    Ok(())
}

/// The current thread has replied to a call, before which it had `own_nice`.
#[cold]
pub(crate) fn end_serving(current: &mut CurrentThread<'_>, own_nice: i8) -> Result {
    settle_all(current, Some(Renice::Restore(own_nice)), false).map(drop)
}

/// The current thread is back in `poll`, and so gives up what a one-way call has lent it.
pub(crate) fn end_one_way(current: &mut CurrentThread<'_>) -> Result {
    let inheritance = &mut current.thread()?.inheritance;
    let own_nice = inheritance.end_one_way();
    if own_nice.is_some() || inheritance.is_boosted() || concerns_pool(&current.state) {
        settle_all(current, own_nice.map(Renice::Restore), false)?;
    }
    Ok(())
}

/// The current thread reads the pool's work. It also returns to its process's nice value for that.
#[inline(always)]
pub(crate) fn rest(current: &mut CurrentThread<'_>) -> Result {
    let is_plain = task::nice() == current.process.default_nice() && !concerns_pool(&current.state);
    let inheritance = &mut current.thread()?.inheritance;
    let own_nice = inheritance.end_one_way();
    if is_plain && own_nice.is_none() && !inheritance.is_boosted() {
        // It has a claim and no loan if there was no memory for one.
        inheritance.claim(Urgency::NONE);
        return Ok(());
    }
    give_back(current, own_nice)
}

/// Only the thread itself gives a claim up, so one that it took to sleep would keep a later loan alive.
#[inline(always)]
pub(crate) fn check_unclaimed(current: &mut CurrentThread<'_>) {
    if cfg!(debug_assertions) {
        let claim = current.thread().map(|thread| thread.inheritance.claimed());
        invariant(claim.is_ok_and(|claim| claim == Urgency::NONE));
    }
}

/// It keeps as much as the queue's work asks for, which another thread may take meanwhile.
#[cold]
fn give_back(current: &mut CurrentThread<'_>, own_nice: Option<i8>) -> Result {
    let default = current.process.default_nice();
    let mut renice = own_nice.map(Renice::Restore);
    let mut has_returned = false;
    loop {
        if renice.is_none() && !core::mem::replace(&mut has_returned, true) {
            let may_differ = task::nice() != default || may_have_lent_nice();
            renice = may_differ.then_some(Renice::Borrow(default));
        }
        let urgency = current.state.queue.urgency();
        let inheritance = &mut current.thread()?.inheritance;
        inheritance.claim(urgency);
        if renice.is_some() || inheritance.lent() != urgency || !inheritance.is_raised_to(urgency) {
            settle_all(current, renice.take(), false)?;
        }
        if has_returned && urgency <= current.state.queue.urgency() {
            return Ok(());
        }
    }
}
