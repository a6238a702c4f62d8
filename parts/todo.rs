// SPDX-License-Identifier: GPL-2.0

//! The work that is for one thread alone.

use super::ids::Work;
use crate::defs::br;
use crate::limits;
use crate::plain::{growth::Grow, ring::Ring};

/// A command adds at most two pieces of work for its own thread. Others add one before the thread
/// must act again, because a chain of calls is stuck until then.
const SPARE_WORK: usize = 4;

pub(crate) struct Todo {
    work: Ring<Work, SPARE_WORK>,
    /// Some of it is worth waking the thread for. The rest comes along with that.
    is_urgent: bool,
    /// The thread is sending something whose completion must come before whatever that sets off,
    /// however quickly.
    owes_completion: bool,
    has_refusal: bool,
}

impl Todo {
    pub(crate) const fn new() -> Self {
        Self {
            work: Ring::new(),
            is_urgent: false,
            owes_completion: false,
            has_refusal: false,
        }
    }

    /// What must have room before each command that adds work.
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.work
    }

    pub(crate) fn len(&self) -> usize {
        self.work.len()
    }

    pub(crate) fn is_at_limit(&self) -> bool {
        self.len() >= limits::UNREAD_RETURNS
    }

    pub(crate) fn get(&self, position: usize) -> Option<Work> {
        self.work.get(position)
    }

    pub(crate) fn is_urgent(&self) -> bool {
        self.is_urgent
    }

    pub(crate) fn has_refusal(&self) -> bool {
        self.has_refusal
    }

    /// Adds work that can wait until the thread has other work.
    pub(crate) fn defer(&mut self, work: Work) {
        self.work.push(work);
    }

    #[inline(always)]
    pub(crate) fn push(&mut self, work: Work) {
        self.work.push(work);
        self.is_urgent = true;
    }

    /// Adds what another thread has sent it.
    #[inline(always)]
    pub(crate) fn hand(&mut self, work: Work) {
        self.complete_sending();
        self.push(work);
    }

    pub(crate) fn refuse(&mut self, code: u32) {
        self.push(Work::Refusal(code));
        self.has_refusal = true;
    }

    pub(crate) fn pop(&mut self) -> Option<Work> {
        let work = self.work.pop()?;
        self.is_urgent &= self.work.len() != 0;
        self.has_refusal &= !matches!(work, Work::Refusal(_));
        Some(work)
    }

    pub(crate) fn begin_sending(&mut self) {
        self.owes_completion = true;
    }

    /// Returns whether the completion is still owed, and so is the caller's to add or to drop.
    pub(crate) fn end_sending(&mut self) -> bool {
        core::mem::take(&mut self.owes_completion)
    }

    /// Notes that what the thread is sending was accepted, unless that is noted already.
    pub(crate) fn complete_sending(&mut self) {
        if self.end_sending() {
            self.defer(Work::Complete(br::TRANSACTION_COMPLETE));
        }
    }
}
