// SPDX-License-Identifier: GPL-2.0

//! A thread's calls that have no answer yet. `C` is whoever waits for one that it serves.

use super::ids::BufferId;
use super::priority::{Demand, Urgency};
use crate::limits;
use crate::plain::growth::Grow;
use crate::records::call::Call;
use crate::sys::{invariant, Storage};

pub(crate) enum Frame<C> {
    Outgoing(Call),
    Incoming(Incoming<C>),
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

pub(crate) struct Stack<C>(Storage<Frame<C>>);

impl<C> Stack<C> {
    pub(crate) const fn new() -> Self {
        Self(Storage::new())
    }

    /// What must have room before a call is made or taken from the queue. That leaves a second
    /// place, for a nested call, which comes without asking.
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.0
    }

    /// Outermost first.
    pub(crate) fn frames(&self) -> &[Frame<C>] {
        &self.0
    }

    pub(crate) fn is_waiting_for(&self, id: u32) -> bool {
        matches!(self.0.last(), Some(Frame::Outgoing(call)) if call.id == id)
    }

    /// Returns false if nobody has made room.
    #[inline(always)]
    pub(crate) fn push(&mut self, frame: Frame<C>) -> bool {
        invariant(self.0.push(frame).is_ok())
    }

    /// Takes off the innermost call, which is one of the thread's own.
    #[inline(always)]
    pub(crate) fn end_wait(&mut self) {
        if invariant(matches!(self.0.last(), Some(Frame::Outgoing(_)))) {
            self.0.pop();
        }
    }

    /// Takes off the innermost call, if the thread is serving it.
    #[inline(always)]
    pub(crate) fn answer(&mut self) -> Option<Incoming<C>> {
        if !matches!(self.0.last(), Some(Frame::Incoming(_))) {
            return None;
        }
        match self.0.pop()? {
            Frame::Incoming(served) => Some(served),
            Frame::Outgoing(_) => None,
        }
    }

    /// Outermost first.
    fn served(&self) -> impl DoubleEndedIterator<Item = &Incoming<C>> {
        self.0.iter().filter_map(|frame| match frame {
            Frame::Incoming(served) => Some(served),
            Frame::Outgoing(_) => None,
        })
    }

    /// Innermost first.
    fn served_mut(&mut self) -> impl Iterator<Item = &mut Incoming<C>> {
        self.0.iter_mut().rev().filter_map(|frame| match frame {
            Frame::Incoming(served) => Some(served),
            Frame::Outgoing(_) => None,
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
        (self.served().next_back()).map_or(Urgency::NONE, |served| served.demand.urgency())
    }

    /// For a call that has just been pushed.
    pub(crate) fn keep_up_with_outer_call(&mut self) {
        let mut served = self.served_mut();
        if let (Some(inner), Some(outer)) = (served.next(), served.next()) {
            inner.demand.keep_up_with(outer.demand.urgency());
        }
    }

    /// Returns whether it serves that call, and has become more urgent by it.
    pub(crate) fn raise(&mut self, call: u32, urgency: Urgency) -> bool {
        let found = (self.served_mut().take(limits::LOAN_DEPTH).enumerate())
            .find(|(_, served)| served.call.id == call);
        let Some(depth) =
            found.and_then(|(depth, served)| served.demand.raise(urgency).then_some(depth))
        else {
            return false;
        };
        for inner in self.served_mut().take(depth) {
            inner.demand.keep_up_with(urgency);
        }
        true
    }
}
