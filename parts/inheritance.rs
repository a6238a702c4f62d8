// SPDX-License-Identifier: GPL-2.0

//! A thread's task, and the priority that it has from anything but the calls on its stack.

use super::loan::Loan;
use super::priority::{self, Change, Renice, Reniced, Urgency};
use crate::records::call::Endpoint;
use crate::sys::task::{Priority, TaskId};
use kernel::sync::Arc;

/// Dropping it may sleep.
pub(crate) struct Inheritance {
    id: TaskId,
    /// From the first time that it is lent a real-time priority.
    loan: Option<Arc<Loan>>,
    /// From when it reads a one-way call until it looks for more work.
    one_way: Option<OneWay>,
    /// Of a call that it has been woken for.
    awaited: Urgency,
    /// The nice value that the driver last gave it.
    given_nice: Option<i8>,
    /// It was raised with calls of its own under way, which have to be raised too.
    has_outrun_calls: bool,
}

#[derive(Clone, Copy)]
struct OneWay {
    /// If it has another meanwhile.
    own_nice: Option<i8>,
    urgency: Urgency,
}

impl Inheritance {
    /// For the current task.
    pub(crate) fn new() -> Self {
        Self {
            id: TaskId::current(),
            loan: None,
            one_way: None,
            awaited: Urgency::NONE,
            given_nice: None,
            has_outrun_calls: false,
        }
    }

    #[inline]
    pub(crate) fn id(&self) -> &TaskId {
        &self.id
    }

    /// Unless its task has ended.
    pub(crate) fn priority(&self) -> Option<Priority> {
        self.id.task().map(|task| Priority::of(&task))
    }

    pub(crate) fn has_loan(&self) -> bool {
        self.loan.is_some()
    }

    /// Whether it must have one before it can be that urgent.
    #[inline]
    pub(crate) fn needs_loan(&self, urgency: Urgency) -> bool {
        urgency != Urgency::NONE
            && !self.has_loan()
            && self
                .priority()
                .is_some_and(|now| !priority::has_by_itself(now, urgency))
    }

    /// Gives `loan` back if it has one already, or is no longer for that task.
    pub(crate) fn accept(&mut self, loan: Arc<Loan>, task: &TaskId) -> Option<Arc<Loan>> {
        if self.has_loan() || task.key() != self.id.key() {
            return Some(loan);
        }
        self.loan.replace(loan)
    }

    #[inline(always)]
    pub(crate) fn is_boosted(&self) -> bool {
        self.loan.as_ref().is_some_and(|loan| loan.is_outstanding())
    }

    pub(crate) fn urgency(&self) -> Urgency {
        self.one_way
            .map_or(self.awaited, |one_way| one_way.urgency.max(self.awaited))
    }

    /// Notes how urgent the thread should be. Returns its loan, to be settled, unless that is
    /// settled and need not be `anyway`.
    pub(crate) fn want(&mut self, urgency: Urgency, anyway: bool) -> Option<Arc<Loan>> {
        self.has_outrun_calls &= urgency != Urgency::NONE;
        let loan = self.loan.as_ref()?;
        (loan.want(urgency) || anyway).then(|| loan.clone())
    }

    pub(crate) fn note(&mut self, reniced: Reniced) {
        if reniced.from != reniced.to {
            self.given_nice = Some(reniced.to);
        }
    }

    pub(crate) fn await_call(&mut self, urgency: Urgency) {
        self.awaited = self.awaited.max(urgency);
    }

    pub(crate) fn end_await(&mut self) {
        self.awaited = Urgency::NONE;
    }

    pub(crate) fn outrun_calls(&mut self) {
        self.has_outrun_calls = true;
    }

    #[inline]
    pub(crate) fn has_outrun_calls(&self) -> bool {
        self.has_outrun_calls
    }

    /// A one-way call has no frame to keep these in.
    #[inline]
    pub(crate) fn serve_one_way(&mut self, own_nice: Option<i8>, urgency: Urgency) {
        self.one_way = Some(OneWay { own_nice, urgency });
    }

    pub(crate) fn serves_one_way(&self) -> bool {
        self.one_way.is_some()
    }

    /// Returns the nice value to go back to, if it has another.
    #[inline]
    pub(crate) fn end_one_way(&mut self) -> Option<i8> {
        self.one_way.take()?.own_nice
    }

    /// The thread has left the driver for good, and had `first_nice` before any call that it
    /// serves. May sleep.
    pub(crate) fn abandon(&mut self, first_nice: Option<i8>, name: Endpoint) {
        if self.given_nice.is_none() && !self.has_loan() {
            return;
        }
        // Any process may close the device, at any time. What somebody has set meanwhile stays.
        let is_as_given = self.given_nice == self.priority().map(|now| now.nice);
        let renice = (self.end_one_way().or(first_nice))
            .filter(|_| self.is_boosted() || is_as_given)
            .map(Renice::Restore);
        if let Some(loan) = self.want(Urgency::NONE, renice.is_some()) {
            loan.settle(renice, name);
        } else if let Some(task) = self.id.task() {
            Change::plan(&task, &mut None, renice, Urgency::NONE).make(&task, name);
        }
    }
}
