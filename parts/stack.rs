// SPDX-License-Identifier: GPL-2.0

//! A thread's calls that have no answer yet. `C` is whoever waits for one that it serves.

use super::ids::BufferId;
use crate::plain::growth::Grow;
use crate::records::call::Call;
use crate::sys::{invariant, task::Priority, Storage};

pub(crate) enum Frame<C> {
    Outgoing(Call),
    Incoming(Incoming<C>),
}

pub(crate) struct Incoming<C> {
    pub(crate) call: Call,
    pub(crate) caller: C,
    pub(crate) buffer: BufferId,
    /// The thread's own, to go back to.
    pub(crate) priority: Priority,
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
    pub(crate) fn push(&mut self, frame: Frame<C>) -> bool {
        invariant(self.0.push(frame).is_ok())
    }

    /// Takes off the innermost call, which is one of the thread's own.
    pub(crate) fn end_wait(&mut self) {
        if invariant(matches!(self.0.last(), Some(Frame::Outgoing(_)))) {
            self.0.pop();
        }
    }

    /// Takes off the innermost call, if the thread is serving it.
    pub(crate) fn answer(&mut self) -> Option<Incoming<C>> {
        let is_serving = matches!(self.0.last(), Some(Frame::Incoming(_)));
        match is_serving.then(|| self.0.pop())?? {
            Frame::Incoming(served) => Some(served),
            Frame::Outgoing(_) => None,
        }
    }

    /// The priority that the thread had before it took any of these calls.
    pub(crate) fn first_priority(&self) -> Option<Priority> {
        self.0.iter().find_map(|frame| match frame {
            Frame::Incoming(served) => Some(served.priority),
            Frame::Outgoing(_) => None,
        })
    }
}
