// SPDX-License-Identifier: GPL-2.0

//! Who waits for a call's answer, and who waits for them.
//!
//! The chain never changes, so it can be followed through any number of processes without their
//! locks. Whoever holds a call's `Caller` owes it exactly one answer.

use crate::defs::br;
use crate::failure::{self, Failure};
use crate::plain::map::Id;
use crate::process::{Locked, State};
use crate::sys::{self, wait::Waking};
use crate::thread::{Frame, Identity, Thread, Work};
use kernel::sync::Arc;

#[derive(Clone)]
pub(crate) struct Caller {
    pub(crate) thread: Arc<Identity>,
    call: u32,
    depth: u32,
    /// The caller of the call that `thread` was serving.
    outer: Option<Arc<Caller>>,
}

impl Caller {
    #[inline]
    pub(super) fn new(thread: Arc<Identity>, call: u32) -> Self {
        Self {
            thread,
            call,
            depth: 1,
            outer: None,
        }
    }

    /// Only a nested call allocates.
    #[inline]
    pub(super) fn within(mut self, outer: Option<Self>) -> Result<Self, Failure> {
        if let Some(outer) = outer {
            self.depth = outer.depth.saturating_add(1);
            self.outer = Some(Arc::new(outer, sys::charged()).map_err(|_| failure::NO_MEMORY)?);
        }
        Ok(self)
    }

    pub(super) fn depth(&self) -> u32 {
        self.depth
    }

    fn outer_callers(&self) -> impl Iterator<Item = &Self> {
        core::iter::successors(self.outer.as_deref(), |caller| caller.outer.as_deref())
    }

    /// Its thread, if that belongs to the locked process and is still waiting for this very call.
    #[inline]
    pub(super) fn waiting_in(&self, state: &Locked<'_>) -> Option<Id<Thread>> {
        let thread = &self.thread;
        let is_here = thread.process.serial == state.process.serial && thread.is_alive();
        let innermost = state
            .threads
            .get(thread.id)
            .filter(|_| is_here)?
            .stack
            .last()?;
        matches!(innermost, Frame::Outgoing(call) if call.id == self.call).then_some(thread.id)
    }

    /// The thread of the locked process that is waiting further out in the chain, and so is the
    /// one to serve this call.
    #[inline]
    pub(super) fn nested_in(&self, state: &Locked<'_>) -> Option<Id<Thread>> {
        self.outer_callers()
            .find_map(|caller| caller.waiting_in(state))
    }

    /// Answers with a failure. If the thread is gone, the call that it served fails in its place,
    /// and so on outwards. No lock may be held.
    #[cold]
    pub(crate) fn fail(&self, failure: Failure, id: u32) {
        if !self.tell(failure, id) {
            self.outer_callers()
                .any(|caller| caller.tell(failure::NOT_ANSWERED, caller.call));
        }
    }

    fn tell(&self, failure: Failure, id: u32) -> bool {
        let mut state = self.thread.process.lock();
        let Some(waiting) = self.waiting_in(&state) else {
            return false;
        };
        if let Some(thread) = state
            .threads
            .get_mut(waiting)
            .filter(|thread| thread.error.command == br::OK)
        {
            thread.error = failure.extended_error(id);
        }
        state.end_wait(waiting);
        state.hand_to(waiting, Work::NoAnswer(failure.command), Waking::Alongside);
        true
    }
}

/// A loop, because recursion along a deep chain would overflow the stack.
impl Drop for Caller {
    #[inline]
    fn drop(&mut self) {
        while let Some(outer) = self.outer.take() {
            self.outer = Arc::into_unique_or_drop(outer).and_then(|mut last| last.outer.take());
        }
    }
}

impl State {
    /// Takes a thread's innermost call, which is one of its own, off its stack.
    #[inline]
    pub(super) fn end_wait(&mut self, id: Id<Thread>) {
        if let Some(thread) = self.threads.get_mut(id) {
            thread.stack.pop();
        }
        self.freezer.awaited = self.freezer.awaited.saturating_sub(1);
    }
}
