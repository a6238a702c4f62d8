// SPDX-License-Identifier: GPL-2.0

//! The path of a call or a reply.
//!
//! 1. Under its own lock, the sender finds the receiver.
//! 2. Under the receiver's, it reserves space ([`reservation`]).
//! 3. Under none, it copies the payload and translates its objects ([`translate`]).
//! 4. Under the receiver's, it queues the payload and wakes a thread ([`deliver`]).
//! 5. That thread reads it ([`receive`]).

pub(crate) mod caller;
mod deliver;
mod receive;
mod reservation;
mod translate;

use crate::defs::{br, tf, ExtendedError, LongHeader};
use crate::failure::{self, Failure};
use crate::inspect::model::{Call, CallKind, Endpoint};
use crate::inspect::{self, trace};
use crate::limits;
use crate::node::NodeRef;
use crate::plain::{counts::Strength, map::Id};
use crate::process::Process;
use crate::sys::task::Priority;
use crate::sys::{self, device::Ioctl, security};
use crate::thread::{priority, Frame, Session, Thread, Work};
use caller::Caller;
use kernel::{prelude::*, sync::Arc};
use reservation::Reservation;

/// A call or a reply on its way, with all that the steps outside the sender's lock need.
struct Sending<'a> {
    call: Call,
    request: &'a LongHeader,
    priority: Priority,
    sender: &'a Arc<Process>,
    thread: Id<Thread>,
    ioctl: &'a Ioctl<'a>,
}

impl<'a> Session<'a> {
    #[inline(always)]
    fn begin<'s>(
        &mut self,
        kind: CallKind,
        request: &'s LongHeader,
        ioctl: &'s Ioctl<'s>,
    ) -> Result<Sending<'s>>
    where
        'a: 's,
    {
        let (id, priority, header) = (self.state.new_id(), Priority::current(), &request.header);
        self.thread()?.error = ExtendedError::none(id);
        let call = Call {
            id,
            kind,
            from: Endpoint {
                pid: self.process.pid(),
                tid: self.tid,
            },
            handle: if kind == CallKind::Reply {
                0
            } else {
                header.handle()
            },
            code: header.code,
            flags: header.flags,
            nice: priority.nice,
            data_size: header.data_size,
            offsets_size: header.offsets_size,
            sent: sys::jiffies(),
            ..Default::default()
        };
        Ok(Sending {
            call,
            request,
            priority,
            sender: self.process,
            thread: self.id,
            ioctl,
        })
    }

    /// `BC_TRANSACTION`. Only a lack of memory for the thread's own state fails the ioctl.
    #[inline(never)]
    pub(crate) fn call(&mut self, request: &LongHeader, ioctl: &Ioctl<'_>) -> Result {
        let is_one_way = request.header.flags & tf::ONE_WAY != 0;
        let mut sending = self.begin(
            if is_one_way {
                CallKind::OneWay
            } else {
                CallKind::TwoWay
            },
            request,
            ioctl,
        )?;
        let target = match self.find_target(&mut sending.call) {
            Ok(target) => target,
            Err(failure) => return self.refuse(&sending.call, failure),
        };
        if is_one_way {
            return match self.state.unlocked(|| sending.send_call(target, None)) {
                Ok(code) => self
                    .thread()
                    .map(|thread| thread.push(Work::Complete(code))),
                Err(failure) => self.note_failure(&sending.call, failure),
            };
        }

        let (caller, serving) = match self.await_answer(&sending.call) {
            Ok(callers) => callers,
            Err(failure) => {
                self.state.unlocked(|| drop(target));
                return self.refuse(&sending.call, failure);
            }
        };
        match self
            .state
            .unlocked(|| sending.send_call(target, Some((caller, serving))))
        {
            Ok(_) => self.thread().map(Thread::complete_call),
            Err(failure) => {
                self.thread()?.awaits_completion = false;
                self.state.end_wait(self.id);
                self.note_failure(&sending.call, failure)
            }
        }
    }

    #[inline(always)]
    fn find_target(&mut self, call: &mut Call) -> Result<NodeRef, Failure> {
        let target = match call.handle {
            0 => self.state.manager().ok_or(failure::NO_MANAGER)?,
            number => self
                .state
                .handles
                .get(number, Strength::Strong)
                .ok_or(failure::BAD_TARGET)?
                .target
                .node
                .clone(),
        };
        (call.to.pid, call.receiver, call.node) =
            (target.owner.pid(), target.owner.id(), target.key.id);
        if target.owner.is_dead() {
            Err(failure::OWNER_DEAD)
        } else if call.handle == 0 && call.to.pid == call.from.pid {
            Err(failure::CALL_TO_SELF)
        } else {
            Ok(target)
        }
    }

    /// Puts a call on the thread's stack. Returns its caller, and that of the call being served.
    #[inline(always)]
    fn await_answer(&mut self, call: &Call) -> Result<(Caller, Option<Caller>), Failure> {
        // A second frame is kept free for a nested call, which comes without asking.
        self.make_room_for_frame().map_err(|_| failure::NO_MEMORY)?;
        let thread = self.thread().map_err(|_| failure::NO_MEMORY)?;
        let serving = match thread.stack.last() {
            None => None,
            Some(Frame::Outgoing(_)) => return Err(failure::STILL_WAITING),
            Some(Frame::Incoming(served)) if served.caller.depth() >= limits::NESTING => {
                return Err(failure::TOO_DEEP)
            }
            Some(Frame::Incoming(served)) => Some(served.caller.clone()),
        };
        thread
            .stack
            .push(Frame::Outgoing(*call))
            .map_err(|_| failure::NO_MEMORY)?;
        thread.awaits_completion = true;
        let caller = Caller::new(thread.identity.clone(), call.id);
        self.state.freezer.awaited = self.state.freezer.awaited.wrapping_add(1);
        Ok((caller, serving))
    }

    /// `BC_REPLY`. If the reply cannot be sent, it is the caller who gets the error.
    #[inline(never)]
    pub(crate) fn reply(&mut self, request: &LongHeader, ioctl: &Ioctl<'_>) -> Result {
        let mut sending = self.begin(CallKind::Reply, request, ioctl)?;
        let stack = &mut self.thread()?.stack;
        let is_serving = matches!(stack.last(), Some(Frame::Incoming(_)));
        let Some(Frame::Incoming(served)) = is_serving.then(|| stack.pop()).flatten() else {
            return self.refuse(&sending.call, failure::NOTHING_TO_ANSWER);
        };
        (sending.call.to, sending.call.receiver) =
            (served.call.from, served.caller.thread.process.id());

        self.thread()?.awaits_completion = true;
        let sent = self.state.unlocked(|| {
            let served = served;
            let sent = sending.send_reply(&served.caller, &served.call);
            // Only now, or the thread could be preempted with an urgent caller still waiting.
            if sending.priority != served.priority {
                priority::restore(served.priority);
            }
            sent
        });
        self.state.end_work();
        let (thread, complete) = (self.thread()?, Work::Complete(br::TRANSACTION_COMPLETE));
        match sent {
            _ if !core::mem::take(&mut thread.awaits_completion) => {}
            false => thread.refuse(br::TRANSACTION_COMPLETE),
            true if request.header.flags & tf::DEFER_COMPLETE != 0 => thread.defer(complete),
            true => thread.push(complete),
        }
        Ok(())
    }

    #[cold]
    fn refuse(&mut self, call: &Call, failure: Failure) -> Result {
        let process = self.process;
        self.state
            .unlocked(|| failure.report(process, call, 0, None));
        self.note_failure(call, failure)
    }

    #[cold]
    fn note_failure(&mut self, call: &Call, failure: Failure) -> Result {
        let thread = self.thread()?;
        thread.error = failure.extended_error(call.id);
        thread.refuse(failure.command);
        Ok(())
    }
}

/// No lock is held in these.
impl Sending<'_> {
    /// Returns the code that tells the sender of a one-way call how it was accepted.
    #[inline(never)]
    fn send_call(
        &self,
        target: NodeRef,
        callers: Option<(Caller, Option<Caller>)>,
    ) -> Result<u32, Failure> {
        let sent = self.try_call(&target, callers);
        match sent {
            Ok(br::TRANSACTION_COMPLETE) => {}
            Ok(warning) => inspect::noticed(self.sender.context(), &self.call, warning),
            Err(failure) => self.report(failure, &target.owner, 0),
        }
        sent
    }

    #[inline(always)]
    fn try_call(
        &self,
        target: &NodeRef,
        callers: Option<(Caller, Option<Caller>)>,
    ) -> Result<u32, Failure> {
        security::may_call(&self.sender.credential, &target.owner.credential)
            .map_err(|_| failure::CALL_DENIED)?;
        let caller = callers
            .map(|(caller, serving)| caller.within(serving))
            .transpose()?;
        trace::call(&self.call);
        let mut reservation = Reservation::new(self, &target.owner, Some(target.key))?;
        reservation.fill(self)?;
        match caller {
            Some(caller) => reservation.deliver_call(caller),
            None => reservation.deliver_one_way(),
        }
    }

    /// Returns whether the reply was sent. If not, the caller has been told why.
    #[inline(always)]
    fn send_reply(&self, caller: &Caller, answered: &Call) -> bool {
        let Err(failure) = self.try_reply(caller, answered) else {
            return true;
        };
        self.report(failure, &caller.thread.process, answered.id);
        caller.fail(failure, self.call.id);
        false
    }

    #[inline(always)]
    fn try_reply(&self, caller: &Caller, answered: &Call) -> Result<(), Failure> {
        if !caller.thread.is_alive() {
            return Err(failure::CALLER_GONE);
        }
        trace::transaction(&self.call);
        let mut reservation = Reservation::new(self, &caller.thread.process, None)?;
        reservation.accepts_files = answered.flags & tf::ACCEPT_FDS != 0;
        reservation.fill(self)?;
        trace::reply(&self.call, answered.id);
        reservation.deliver_reply(caller)
    }

    #[cold]
    fn report(&self, failure: Failure, receiver: &Process, answers: u32) {
        let shortage = failure.is_lack_of_space().then(|| {
            let asked = self.layout(0).map_or(usize::MAX, |layout| layout.size());
            receiver.shortage(asked, self.call.kind == CallKind::OneWay)
        });
        failure.report(self.sender, &self.call, answers, shortage);
    }
}
