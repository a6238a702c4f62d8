// SPDX-License-Identifier: GPL-2.0

//! Priority inheritance. What a thread is owed follows from its process's state, by [`owed`] alone.
//! Whoever changes that state has the threads concerned settled before it waits or leaves.
//!
//! The scheduler may sleep, so settling lets go of the lock, and may cost the processor. Hence the
//! order: whoever is to carry on is raised before anybody is lowered, and the current thread is last.

mod chain;
mod choice;
mod serving;

use super::{key_of, CurrentThread, Thread};
use crate::parts::priority::{Renice, Reniced, Urgency};
use crate::parts::{ids::ThreadId, loan::Loan};
use crate::process::{Locked, State};
use crate::sys::{births, wait::Waking};
use kernel::prelude::*;

pub(crate) use serving::{begin_serving, end_serving, fail_call};
pub(super) use serving::{check_unclaimed, claim_queue, end_one_way, rest};

#[inline(always)]
fn owed(state: &State, id: ThreadId, thread: &Thread) -> Urgency {
    let awaited = (thread.inheritance.awaited()).and_then(|call| state.space.payload(call));
    let awaited = awaited.map_or(Urgency::NONE, |call| call.demand.urgency());
    let own = (thread.stack.urgency().max(thread.inheritance.urgency())).max(awaited);
    match state.pool.runner() == Some(id) {
        true => own.max(state.queue.urgency()),
        false => own,
    }
}

/// Whether the pool has a loan, or is owed one.
#[inline(always)]
pub(super) fn concerns_pool(state: &State) -> bool {
    state.queue.urgency() != Urgency::NONE || state.pool.runner().is_some()
}

/// Ids are used again, so another thread is found by its tid once the lock has been let go.
fn find(state: &State, tid: i32) -> Option<ThreadId> {
    state.threads.find(key_of(tid))
}

/// Without memory, the thread is not raised. Returns its id, if it is still there.
#[cold]
fn open_loan(state: &mut Locked<'_>, id: ThreadId) -> Option<ThreadId> {
    let thread = state.threads.get(id)?;
    let (tid, task) = (thread.tid(), thread.inheritance.id().clone());
    if let Ok(loan) = state.unlocked(|| Loan::new(&task)) {
        let spare = match find(state, tid).and_then(|id| state.threads.get_mut(id)) {
            Some(thread) => thread.inheritance.accept(loan, &task),
            None => Some(loan),
        };
        state.unlocked(|| drop(spare));
    }
    find(state, tid)
}

/// Gives a thread what it is owed. Unless it is the runner, that never lowers it: it may have been
/// the runner until just now. Returns its id, if it is still there.
#[cold]
pub(crate) fn raise(state: &mut Locked<'_>, mut id: ThreadId) -> Option<ThreadId> {
    if !state.threads.get(id)?.inheritance.has_loan() {
        id = open_loan(state, id)?;
    }
    let thread = state.threads.get(id)?;
    let (mut urgency, name) = (owed(state, id, thread), thread.name());
    if state.pool.runner() != Some(id) {
        urgency = urgency.max(thread.inheritance.lent());
    }
    let Some(loan) = state.threads.get_mut(id)?.inheritance.want(urgency, false) else {
        return Some(id);
    };
    state.unlocked(move || loan.settle(None, name));
    find(state, name.tid)
}

/// Returns once whichever thread is the runner by then has been raised, and is awake.
#[inline(always)]
fn raise_runner(state: &mut Locked<'_>) {
    while let Some(runner) = state.pool.runner() {
        let Some(id) = raise(state, runner).filter(|&id| state.pool.runner() == Some(id)) else {
            continue;
        };
        let State { pool, threads, .. } = state.parts();
        if threads.get(id).is_some_and(Thread::is_idle) {
            pool.wake(threads, id);
            Waking::HandOver.wake(threads.get_mut(id).and_then(Thread::rouse));
        }
        return;
    }
}

/// Gives a thread that has a loan exactly what it is owed, if that has changed, or `anyway`. That may
/// lower it, so the runner must have been raised under this hold of the lock.
fn settle(
    state: &mut Locked<'_>,
    id: ThreadId,
    renice: Option<Renice>,
    anyway: bool,
) -> Option<Reniced> {
    let thread = state.threads.get(id)?;
    let (urgency, name) = (owed(state, id, thread), thread.name());
    let loan =
        (state.threads.get_mut(id)?.inheritance).want(urgency, anyway || renice.is_some())?;
    // Work must not wait for a waker that has lost the processor.
    state.dispatch();
    state.unlocked(move || loan.settle(renice, name))
}

/// Has the quickest thread as urgent as the queue, or none if that is not. The current thread, if it
/// is one of the pool's, may have become quicker or slower, and is left for its caller to settle.
fn appoint_runner(state: &mut Locked<'_>, current: Option<ThreadId>) {
    let runner = choice::quickest(state, current);
    let former = (state.pool.appoint(runner)).filter(|&id| ![runner, current].contains(&Some(id)));
    let former = former.and_then(|id| Some(state.threads.get(id)?.tid()));
    raise_runner(state);
    if let Some(id) = former.and_then(|tid| find(state, tid)) {
        settle(state, id, None, false);
        raise_runner(state);
    }
}

/// After the queue has become more urgent, or has lost its runner.
#[cold]
pub(crate) fn lend_to_pool(state: &mut Locked<'_>) {
    appoint_runner(state, None);
    if let Some(runner) = state.pool.runner() {
        chain::follow(state, runner);
    }
}

/// Settles the pool, the current thread, and the calls that those wait for.
#[cold]
fn settle_all(
    current: &mut CurrentThread<'_>,
    renice: Option<Renice>,
    anyway: bool,
) -> Result<Option<Reniced>> {
    let id = current.id;
    if concerns_pool(&current.state) {
        appoint_runner(&mut current.state, Some(id));
        if let Some(runner) = current.state.pool.runner().filter(|&runner| runner != id) {
            chain::follow(&mut current.state, runner);
        }
    }
    let reniced = match current.thread()?.inheritance.has_loan() {
        true => settle_own(current, renice, anyway),
        false => settle_without_loan(current, renice)?,
    };
    let thread = current.thread()?;
    thread.inheritance.note(reniced);
    if thread.stack.is_waiting() && thread.inheritance.is_boosted() {
        chain::follow(&mut current.state, id);
    }
    Ok(reniced)
}

fn settle_own(
    current: &mut CurrentThread<'_>,
    renice: Option<Renice>,
    anyway: bool,
) -> Option<Reniced> {
    raise_runner(&mut current.state);
    settle(&mut current.state, current.id, renice, anyway)
}

/// Most threads only ever have their nice values changed, and need no loan for that.
fn settle_without_loan(
    current: &mut CurrentThread<'_>,
    renice: Option<Renice>,
) -> Result<Option<Reniced>> {
    let thread = current.state.threads.get(current.id).ok_or(ESRCH)?;
    if owed(&current.state, current.id, thread) == Urgency::NONE {
        let Some(renice) = renice else {
            return Ok(None);
        };
        current.state.dispatch();
        // It may have one from another open, or by now.
        let alone = || (!births::is_borrower()).then(|| renice.apply_to_current());
        if let Some(reniced) = current.state.unlocked(alone) {
            return Ok(Some(reniced));
        }
    }
    open_loan(&mut current.state, current.id);
    Ok(match current.thread()?.inheritance.has_loan() {
        true => settle_own(current, renice, false),
        false => renice.map(|renice| current.state.unlocked(|| renice.apply_to_current())),
    })
}

/// Whether [`settle_current`] may have anything to do, which it mostly has not.
#[inline(always)]
pub(super) fn is_unsettled(thread: &Thread, concerns_pool: bool) -> bool {
    concerns_pool
        || thread.inheritance.claimed() != Urgency::NONE
        || thread.inheritance.is_boosted()
}

/// Before the current thread waits for an answer, or leaves the driver.
#[cold]
pub(super) fn settle_current(current: &mut CurrentThread<'_>) -> Result {
    let is_runner = current.state.pool.runner() == Some(current.id);
    let thread = current.thread()?;
    let had_claim = thread.inheritance.claim(Urgency::NONE) != Urgency::NONE;
    if is_runner || had_claim || (thread.inheritance.is_boosted() && thread.stack.is_waiting()) {
        settle_all(current, None, false)?;
    } else if concerns_pool(&current.state) {
        lend_to_pool(&mut current.state);
    }
    Ok(())
}
