// SPDX-License-Identifier: GPL-2.0

//! Priority inheritance: which thread is raised for a call, and when it comes down again.
//!
//! The scheduler may sleep, so everything here lets go of the lock. Another thread is then found
//! again by its tid, and its urgency is worked out anew from the state each time.

mod chain;
mod choice;

use super::{key_of, CurrentThread};
use crate::parts::priority::{Demand, Renice, Reniced, Urgency};
use crate::parts::{ids::ThreadId, loan::Loan};
use crate::process::{Locked, State};
use crate::sys::task::{self, Priority};
use crate::sys::wait::Waking;
use chain::{follow, outrun_call, Outrun};
use choice::{comes_for_queue, quickest};
use kernel::prelude::*;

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

/// Gives a thread the urgency that it should have by now, if it has a loan and there is anything to do.
fn adjust(state: &mut Locked<'_>, id: ThreadId, renice: Option<Renice>) -> Option<Reniced> {
    let State {
        threads,
        pool,
        queue,
        ..
    } = state.parts();
    let thread = threads.get_mut(id)?;
    let mut urgency = thread.stack.urgency().max(thread.inheritance.urgency());
    if pool.boosted() == Some(id) {
        urgency = urgency.max(queue.urgency());
    }
    let name = thread.name();
    let loan = thread.inheritance.want(urgency, renice.is_some())?;
    state.unlocked(move || loan.settle(renice, name))
}

/// Lets a thread be raised to `urgency`. Returns its id, if it is still there.
#[inline]
fn prepare(state: &mut Locked<'_>, id: ThreadId, urgency: Urgency) -> Option<ThreadId> {
    match state.threads.get(id)?.inheritance.needs_loan(urgency) {
        true => open_loan(state, id),
        false => Some(id),
    }
}

/// Raises another thread, and only then wakes it if it is idle. Returns its id, if it is still there.
fn raise(state: &mut Locked<'_>, id: ThreadId, urgency: Urgency) -> Option<ThreadId> {
    let id = prepare(state, id, urgency)?;
    let tid = state.threads.get(id)?.tid();
    adjust(state, id, None);
    let id = find(state, tid)?;
    let State { pool, threads, .. } = state.parts();
    if threads.get(id)?.is_idle() {
        pool.wake(threads, id);
        Waking::HandOver.wake(threads.get_mut(id)?.rouse());
    }
    Some(id)
}

/// Raises a thread that may have other work in hand. Returns the call that it is waiting for.
fn raise_busy(state: &mut Locked<'_>, id: ThreadId, urgency: Urgency) -> Option<Outrun> {
    let id = raise(state, id, urgency)?;
    let thread = state.threads.get_mut(id)?;
    if thread.stack.frames().is_empty() || !thread.inheritance.is_boosted() {
        return None;
    }
    thread.inheritance.outrun_calls();
    outrun_call(thread)
}

#[inline]
fn lacks_boosted_thread(state: &State) -> bool {
    state.queue.urgency() != Urgency::NONE
        && (state.pool.boosted().and_then(|id| state.threads.get(id)))
            .is_none_or(|thread| thread.inheritance.id().task().is_none())
}

/// Has one thread as urgent as the queue, or none if that is not.
fn boost_pool(state: &mut Locked<'_>) -> Option<Outrun> {
    while lacks_boosted_thread(state) {
        let id = quickest(state)?;
        // A long walk lets go of the lock.
        if lacks_boosted_thread(state) && state.threads.get(id).is_some_and(comes_for_queue) {
            state.pool.boost(Some(id));
            break;
        }
    }
    let (id, urgency) = (state.pool.boosted()?, state.queue.urgency());
    if urgency != Urgency::NONE {
        return raise_busy(state, id, urgency);
    }
    state.pool.boost(None);
    adjust(state, id, None);
    None
}

/// After the queue's urgency has changed, or the thread that was raised for it has other work.
#[cold]
pub(crate) fn lend_to_pool(state: &mut Locked<'_>) {
    if let Some(outrun) = boost_pool(state) {
        follow(state, outrun);
    }
}

/// Raises a thread for a call that it is about to read. Returns its id, if it is still there.
#[cold]
pub(crate) fn lend_to_thread(
    state: &mut Locked<'_>,
    id: ThreadId,
    urgency: Urgency,
) -> Option<ThreadId> {
    state.threads.get_mut(id)?.inheritance.await_call(urgency);
    raise(state, id, urgency)
}

/// Changes the current thread's priority, which may cost it the processor.
fn adjust_own(current: &mut CurrentThread<'_>, renice: Option<Renice>) -> Result<Option<Reniced>> {
    current.state.dispatch();
    let reniced = match current.thread()?.inheritance.has_loan() {
        true => adjust(&mut current.state, current.id, renice),
        false => renice.map(|renice| current.state.unlocked(|| renice.apply_to_current())),
    };
    if let Some(reniced) = reniced {
        current.thread()?.inheritance.note(reniced);
    }
    Ok(reniced)
}

/// The current thread no longer comes for the queue, and another may have to.
#[cold]
pub(crate) fn pass_on_boost(current: &mut CurrentThread<'_>) -> Result {
    if current.state.pool.boosted() == Some(current.id) {
        current.state.pool.boost(None);
    }
    lend_to_pool(&mut current.state);
    let thread = current.thread()?;
    thread.inheritance.end_await();
    if thread.inheritance.is_boosted() {
        adjust_own(current, None)?;
    }
    Ok(())
}

/// The current thread has read a call that does not suit its priority as it is.
#[cold]
pub(crate) fn begin_serving(
    current: &mut CurrentThread<'_>,
    demand: Demand,
    is_one_way: bool,
) -> Result {
    prepare(&mut current.state, current.id, demand.urgency());
    let State { pool, queue, .. } = current.state.parts();
    if pool.boosted() == Some(current.id) && queue.urgency() == Urgency::NONE {
        pool.boost(None);
    }
    let thread = current.thread()?;
    match is_one_way {
        true => thread.inheritance.serve_one_way(None, demand.urgency()),
        false => thread.stack.keep_up_with_outer_call(),
    }
    thread.inheritance.end_await();
    // A loan may have given it a better nice value than its own.
    let now = Priority::current();
    let is_doubtful = thread.inheritance.is_boosted() && now.real_time == 0;
    let renice = Some(demand.nice(now.nice, is_one_way))
        .filter(|&nice| nice != now.nice || (is_doubtful && !is_one_way));
    if let Some(Reniced { from, to }) = adjust_own(current, renice.map(Renice::Borrow))? {
        let thread = current.thread()?;
        let own_nice = (from != to).then_some(from);
        match is_one_way {
            true => thread.inheritance.serve_one_way(own_nice, demand.urgency()),
            false => thread.stack.set_own_nice(from),
        }
    }

    // Only now, or the thread could be preempted before it has raised another.
    if current.state.pool.boosted().is_some() || current.state.queue.urgency() != Urgency::NONE {
        pass_on_boost(current)?;
    }
    Ok(())
}

/// The current thread has replied to a call, before which it had `own_nice`.
#[cold]
pub(crate) fn end_serving(current: &mut CurrentThread<'_>, own_nice: i8) -> Result {
    adjust_own(current, Some(Renice::Restore(own_nice)))?;
    if current.thread()?.inheritance.has_outrun_calls() {
        catch_up(current)?;
    }
    Ok(())
}

/// Raises the call that the current thread waits for, which it may have outrun.
#[cold]
pub(crate) fn catch_up(current: &mut CurrentThread<'_>) -> Result {
    if let Some(outrun) = outrun_call(current.thread()?) {
        follow(&mut current.state, outrun);
    }
    Ok(())
}

/// The current thread looks for the pool's work: it gives up what a one-way call has lent it, and
/// returns to its process's nice value.
#[inline(always)]
pub(super) fn rest(current: &mut CurrentThread<'_>) -> Result {
    let inheritance = &mut current.thread()?.inheritance;
    let is_urgent = inheritance.urgency() != Urgency::NONE;
    let own_nice = inheritance.end_one_way();
    if own_nice.is_some() || is_urgent {
        give_back(current, own_nice)?;
    }
    if task::nice() != current.process.default_nice() {
        return_to_default(current)?;
    }
    Ok(())
}

#[cold]
fn give_back(current: &mut CurrentThread<'_>, own_nice: Option<i8>) -> Result {
    current.thread()?.inheritance.end_await();
    adjust_own(current, own_nice.map(Renice::Restore)).map(drop)
}

#[cold]
fn return_to_default(current: &mut CurrentThread<'_>) -> Result {
    let nice = current.process.default_nice();
    adjust_own(current, Some(Renice::Borrow(nice))).map(drop)
}
