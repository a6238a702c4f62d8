// SPDX-License-Identifier: GPL-2.0

//! Who waits for a call's answer, and who waits for them.
//!
//! The chain never changes, so it can be followed through any number of processes without their
//! locks. Whoever holds a call's `Caller` owes it exactly one answer.

use super::{Thread, ThreadRef};
use crate::parts::ids::{ThreadId, Work};
use crate::process::{Locked, Process};
use crate::records::failure::{self, Failure};
use crate::sys::{self, invariant, wait::Waking};
use core::sync::atomic::Ordering::Relaxed;
use kernel::sync::Arc;

#[derive(Clone)]
pub(crate) struct Caller {
    thread: Arc<ThreadRef>,
    call: u32,
    depth: u32,
    /// The caller of the call that `thread` was serving.
    outer: Option<Arc<Caller>>,
}

impl Caller {
    #[inline]
    pub(crate) fn new(thread: &Thread, call: u32) -> Self {
        Self {
            thread: thread.reference.clone(),
            call,
            depth: 1,
            outer: None,
        }
    }

    /// Only a nested call allocates.
    #[inline]
    pub(crate) fn within(mut self, outer: Option<Self>) -> Result<Self, Failure> {
        if let Some(outer) = outer {
            self.depth = outer.depth.saturating_add(1);
            self.outer = Some(Arc::new(outer, sys::charged()).map_err(|_| failure::NO_MEMORY)?);
        }
        Ok(self)
    }

    pub(crate) fn depth(&self) -> u32 {
        self.depth
    }

    pub(crate) fn process(&self) -> &Process {
        &self.thread.process
    }

    pub(crate) fn is_alive(&self) -> bool {
        !self.thread.has_exited.load(Relaxed) && !self.process().is_dead()
    }

    fn outer_callers(&self) -> impl Iterator<Item = &Self> {
        core::iter::successors(self.outer.as_deref(), |caller| caller.outer.as_deref())
    }

    /// Its thread, if that belongs to the locked process and is still waiting for this very call.
    #[inline]
    pub(crate) fn waiting_in(&self, state: &Locked<'_>) -> Option<ThreadId> {
        let is_here = self.process().is(state.process()) && self.is_alive();
        let thread = invariant(state.threads.get(is_here.then_some(self.thread.id)?))?;
        thread
            .stack
            .is_waiting_for(self.call)
            .then_some(self.thread.id)
    }

    /// The thread of the locked process that is waiting further out in the chain, and so is the
    /// one to serve this call.
    #[inline]
    pub(crate) fn nested_in(&self, state: &Locked<'_>) -> Option<ThreadId> {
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
        if let Some(thread) = invariant(state.threads.get_mut(waiting)) {
            thread.add_error(failure.extended_error(id));
        }
        end_wait(&mut state, waiting);
        state.hand_to(
            waiting,
            Some(Work::NoAnswer(failure.command())),
            Waking::Alongside,
        );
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

/// Takes a thread's innermost call, which is one of its own, off its stack.
#[inline(always)]
pub(crate) fn end_wait(state: &mut Locked<'_>, id: ThreadId) {
    if let Some(thread) = invariant(state.threads.get_mut(id)) {
        thread.stack.end_wait();
    }
    state.freezer.end_wait();
}
