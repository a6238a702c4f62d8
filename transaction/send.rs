// SPDX-License-Identifier: GPL-2.0

//! `BC_TRANSACTION` and `BC_REPLY`, as their sender goes through them.

use super::{deliver, reservation::Reservation, translate, Transaction};
use crate::defs::{br, tf, LongHeader};
use crate::limits;
use crate::parts::ids::{BufferId, Work};
use crate::parts::stack::{Frame, Trail};
use crate::plain::counts::Strength;
use crate::process::{references, NodeRef};
use crate::records::call::{Call, CallKind};
use crate::records::failure::{self, Failure};
use crate::records::trace;
use crate::sys::{device::Ioctl, security};
use crate::thread::caller::{self, Caller};
use crate::thread::{lending, CurrentThread};
use kernel::prelude::*;

/// Only a lack of memory for the thread's own state fails the ioctl.
#[inline(never)]
pub(crate) fn call(
    current: &mut CurrentThread<'_>,
    request: &LongHeader,
    ioctl: &Ioctl<'_>,
) -> Result {
    let is_one_way = request.header.flags & tf::ONE_WAY != 0;
    let kind = if is_one_way {
        CallKind::OneWay
    } else {
        CallKind::TwoWay
    };
    let mut transaction = Transaction::begin(current, kind, request, ioctl)?;
    let target = match find_target(current, &mut transaction.call) {
        Ok(target) => target,
        Err(failure) => return refuse(current, &transaction.call, failure),
    };
    if is_one_way {
        return match current
            .state
            .unlocked(|| send_call(&transaction, target, None))
        {
            Ok(Accepted { code, .. }) => current
                .thread()
                .map(|thread| thread.todo.push(Work::Complete(code))),
            Err(failure) => note_failure(current, &transaction.call, failure),
        };
    }

    let callers = match await_answer(current, &transaction) {
        Ok(callers) => callers,
        Err(failure) => {
            current.state.unlocked(|| drop(target));
            return refuse(current, &transaction.call, failure);
        }
    };
    match current
        .state
        .unlocked(|| send_call(&transaction, target, Some(callers)))
    {
        Ok(Accepted { buffer, .. }) => {
            let thread = current.thread()?;
            thread.todo.complete_sending();
            if let Some(trail) = thread.stack.trail_of(transaction.call.id) {
                trail.buffer = buffer;
            }
            Ok(())
        }
        Err(failure) => {
            let id = current.id();
            current.thread()?.todo.end_sending();
            caller::end_wait(&mut current.state, id);
            note_failure(current, &transaction.call, failure)
        }
    }
}

fn find_target(current: &mut CurrentThread<'_>, call: &mut Call) -> Result<NodeRef, Failure> {
    let target = match call.handle {
        0 => references::manager(&mut current.state).ok_or(failure::NO_MANAGER)?,
        number => references::node_of(&mut current.state, number, Strength::Strong)
            .ok_or(failure::BAD_TARGET)?,
    };
    (call.to.pid, call.receiver, call.node) =
        (target.owner.pid(), target.owner.id(), target.key.id());
    if target.owner.is_dead() {
        Err(failure::OWNER_DEAD)
    } else if call.handle == 0 && call.to.pid == call.from.pid {
        Err(failure::CALL_TO_SELF)
    } else {
        Ok(target)
    }
}

/// Puts a call on the thread's stack. Returns its caller, and that of the call being served.
fn await_answer(
    current: &mut CurrentThread<'_>,
    Transaction { call, urgency, .. }: &Transaction<'_>,
) -> Result<(Caller, Option<Caller>), Failure> {
    current
        .make_room_for_frame()
        .map_err(|_| failure::NO_MEMORY)?;
    let thread = current.thread().map_err(|_| failure::NO_MEMORY)?;
    let serving = match thread.stack.frames().last() {
        None => None,
        Some(Frame::Outgoing(..)) => return Err(failure::STILL_WAITING),
        Some(Frame::Incoming(served)) if served.caller.depth() >= limits::NESTING => {
            return Err(failure::TOO_DEEP)
        }
        Some(Frame::Incoming(served)) => Some(served.caller.clone()),
    };
    let trail = Trail {
        buffer: None,
        urgency: *urgency,
    };
    if !thread.stack.push(Frame::Outgoing(*call, trail)) {
        return Err(failure::NO_MEMORY);
    }
    thread.todo.begin_sending();
    let caller = Caller::new(thread, call.id);
    current.state.freezer.begin_wait();
    Ok((caller, serving))
}

#[derive(Clone, Copy)]
struct Accepted {
    /// Tells the sender of a one-way call how.
    code: u32,
    /// Of a synchronous call.
    buffer: Option<BufferId>,
}

/// No lock may be held.
#[inline(never)]
fn send_call(
    transaction: &Transaction<'_>,
    target: NodeRef,
    callers: Option<(Caller, Option<Caller>)>,
) -> Result<Accepted, Failure> {
    let sent = try_call(transaction, &target, callers);
    match sent.map(|accepted| accepted.code) {
        Ok(br::TRANSACTION_COMPLETE) => {}
        Ok(warning) => transaction
            .sender
            .history()
            .add_warning(&transaction.call, warning),
        Err(failure) => transaction.report(failure, &target.owner, 0),
    }
    sent
}

fn try_call(
    transaction: &Transaction<'_>,
    target: &NodeRef,
    callers: Option<(Caller, Option<Caller>)>,
) -> Result<Accepted, Failure> {
    security::may_call(transaction.sender.credential(), target.owner.credential())
        .map_err(|_| failure::CALL_DENIED)?;
    let caller = callers
        .map(|(caller, serving)| caller.within(serving))
        .transpose()?;
    trace::call(&transaction.call);
    let mut reservation = Reservation::new(transaction, &target.owner, Some(target.key))?;
    translate::fill(&mut reservation, transaction)?;
    match caller {
        Some(caller) => deliver::call(&mut reservation, caller).map(|id| Accepted {
            code: br::TRANSACTION_COMPLETE,
            buffer: Some(id),
        }),
        None => deliver::one_way(&mut reservation, target.key.slot(), transaction.call.flags)
            .map(|code| Accepted { code, buffer: None }),
    }
}

/// If the reply cannot be sent, it is the caller who gets the error.
#[inline(never)]
pub(crate) fn reply(
    current: &mut CurrentThread<'_>,
    request: &LongHeader,
    ioctl: &Ioctl<'_>,
) -> Result {
    let mut transaction = Transaction::begin(current, CallKind::Reply, request, ioctl)?;
    let thread = current.thread()?;
    let Some(served) = thread.stack.answer() else {
        return refuse(current, &transaction.call, failure::NOTHING_TO_ANSWER);
    };
    (transaction.call.to, transaction.call.receiver) =
        (served.call.from, served.caller.process().id());

    let (caller, own_nice) = (served.caller, served.own_nice);
    let (answered, flags) = (served.call.id, served.call.flags);
    thread.todo.begin_sending();
    let was_sent = current.state.unlocked(|| {
        let sent = try_reply(&transaction, &caller, answered, flags);
        if let Err(failure) = sent {
            transaction.report(failure, caller.process(), answered);
            caller.fail(failure, transaction.call.id);
        }
        drop(caller);
        sent.is_ok()
    });
    current.state.end_work();
    let thread = current.thread()?;
    thread.stack.end_answer();
    let (todo, complete) = (&mut thread.todo, Work::Complete(br::TRANSACTION_COMPLETE));
    match was_sent {
        _ if !todo.end_sending() => {}
        false => todo.refuse(br::TRANSACTION_COMPLETE),
        true if request.header.flags & tf::DEFER_COMPLETE != 0 => todo.defer(complete),
        true => todo.push(complete),
    }
    // Only now, or the thread could be preempted with an urgent caller still waiting.
    if thread.inheritance.is_boosted() || transaction.call.nice != own_nice {
        lending::end_serving(current, own_nice)?;
    }
    Ok(())
}

/// No lock may be held.
fn try_reply(
    transaction: &Transaction<'_>,
    caller: &Caller,
    answered: u32,
    its_flags: u32,
) -> Result<(), Failure> {
    if !caller.is_alive() {
        return Err(failure::CALLER_GONE);
    }
    trace::transaction(&transaction.call);
    let mut reservation = Reservation::new(transaction, caller.process(), None)?;
    reservation.accepts_files = its_flags & tf::ACCEPT_FDS != 0;
    translate::fill(&mut reservation, transaction)?;
    trace::reply(&transaction.call, answered);
    deliver::reply(&mut reservation, caller)
}

#[cold]
fn refuse(current: &mut CurrentThread<'_>, call: &Call, failure: Failure) -> Result {
    let history = current.process().history();
    current
        .state
        .unlocked(|| failure.report(history, call, 0, None));
    note_failure(current, call, failure)
}

#[cold]
fn note_failure(current: &mut CurrentThread<'_>, call: &Call, failure: Failure) -> Result {
    let thread = current.thread()?;
    thread.set_error(failure.extended_error(call.id));
    thread.todo.refuse(failure.command());
    Ok(())
}
