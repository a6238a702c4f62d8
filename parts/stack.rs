// SPDX-License-Identifier: GPL-2.0

//! A thread's calls that have no answer yet. `C` is whoever waits for one that it serves.

use super::ids::BufferId;
use super::priority::{Demand, Urgency};
use crate::limits;
use crate::plain::growth::Grow;
use crate::records::call::Call;
use crate::sys::{invariant, Storage};

pub(crate) enum Frame<C> {
    Outgoing(Call, Trail),
    Incoming(Incoming<C>),
}

/// How a loan finds a call that the thread waits for.
#[derive(Clone, Copy)]
pub(crate) struct Trail {
    /// In the receiver, once the call is queued there. It may hold another payload by now.
    pub(crate) buffer: Option<BufferId>,
    /// What the call has been lent.
    pub(crate) urgency: Urgency,
}

pub(crate) struct Incoming<C> {
    pub(crate) call: Call,
    pub(crate) caller: C,
    pub(crate) buffer: BufferId,
    /// No less urgent than that of any call further out.
    pub(crate) demand: Demand,
    /// To go back to.
    pub(crate) own_nice: i8,
}

pub(crate) struct Stack<C> {
    frames: Storage<Frame<C>>,
    /// A call that has left the frames, while its reply is on the way.
    answering: Option<(u32, Demand)>,
}

impl<C> Stack<C> {
    pub(crate) const fn new() -> Self {
        Self {
            frames: Storage::new(),
            answering: None,
        }
    }

    /// What must have room before a call is made or taken from the queue. That leaves a second
    /// place, for a nested call, which comes without asking.
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.frames
    }

    /// Outermost first.
    pub(crate) fn frames(&self) -> &[Frame<C>] {
        &self.frames
    }

    pub(crate) fn is_waiting_for(&self, id: u32) -> bool {
        matches!(self.frames.last(), Some(Frame::Outgoing(call, _)) if call.id == id)
    }

    /// If it [`Self::is_waiting_for`] that call.
    #[inline(always)]
    pub(crate) fn trail_of(&mut self, id: u32) -> Option<&mut Trail> {
        match self.frames.last_mut()? {
            Frame::Outgoing(call, trail) if call.id == id => Some(trail),
            _ => None,
        }
    }

    /// Returns false if nobody has made room.
    #[inline(always)]
    pub(crate) fn push(&mut self, frame: Frame<C>) -> bool {
        invariant(self.frames.push(frame).is_ok())
    }

    /// Takes off the innermost call, which is one of the thread's own.
    #[inline(always)]
    pub(crate) fn end_wait(&mut self) {
        if invariant(self.is_waiting()) {
            self.frames.pop();
        }
    }

    /// Takes off the innermost call, if the thread is serving it. [`Self::end_answer`] must follow.
    #[inline(always)]
    pub(crate) fn answer(&mut self) -> Option<Incoming<C>> {
        let Some(Frame::Incoming(served)) = self.frames.last() else {
            return None;
        };
        self.answering = Some((served.call.id, served.demand));
        match self.frames.pop()? {
            Frame::Incoming(served) => Some(served),
            Frame::Outgoing(..) => None,
        }
    }

    /// The caller has the reply, or has been told why not.
    #[inline(always)]
    pub(crate) fn end_answer(&mut self) {
        self.answering = None;
    }

    /// Outermost first.
    fn served(&self) -> impl Iterator<Item = &Incoming<C>> {
        self.frames.iter().filter_map(|frame| match frame {
            Frame::Incoming(served) => Some(served),
            Frame::Outgoing(..) => None,
        })
    }

    /// Innermost first.
    fn served_mut(&mut self) -> impl Iterator<Item = &mut Incoming<C>> {
        self.frames
            .iter_mut()
            .rev()
            .filter_map(|frame| match frame {
                Frame::Incoming(served) => Some(served),
                Frame::Outgoing(..) => None,
            })
    }

    /// The nice value that the thread had before it took any of these calls.
    pub(crate) fn first_nice(&self) -> Option<i8> {
        self.served().next().map(|served| served.own_nice)
    }

    /// Corrects it for the innermost call that it serves.
    pub(crate) fn set_own_nice(&mut self, nice: i8) {
        if let Some(served) = self.served_mut().next() {
            served.own_nice = nice;
        }
    }

    /// Of the most urgent call that it serves.
    pub(crate) fn urgency(&self) -> Urgency {
        // Calls of its own and those that it serves alternate.
        let innermost = match self.frames() {
            [.., Frame::Incoming(served)] | [.., Frame::Incoming(served), _] => {
                served.demand.urgency()
            }
            _ => Urgency::NONE,
        };
        (self.answering).map_or(innermost, |(_, demand)| innermost.max(demand.urgency()))
    }

    pub(crate) fn is_waiting(&self) -> bool {
        matches!(self.frames.last(), Some(Frame::Outgoing(..)))
    }

    /// For a call that has just been pushed.
    pub(crate) fn keep_up_with_outer_call(&mut self) {
        let mut served = self.served_mut();
        if let (Some(inner), Some(outer)) = (served.next(), served.next()) {
            inner.demand.keep_up_with(outer.demand.urgency());
        }
    }

    /// If it serves that call, returns whether the call's object lets it be so urgent.
    pub(crate) fn raise(&mut self, call: u32, urgency: Urgency) -> Option<bool> {
        if let Some((_, demand)) = self.answering.as_mut().filter(|(id, _)| *id == call) {
            return Some(demand.raise(urgency));
        }
        let (depth, served) = (self.served_mut().take(limits::LOAN_DEPTH).enumerate())
            .find(|(_, served)| served.call.id == call)?;
        if !served.demand.raise(urgency) {
            return Some(false);
        }
        for inner in self.served_mut().take(depth) {
            inner.demand.keep_up_with(urgency);
        }
        Some(true)
    }
}
