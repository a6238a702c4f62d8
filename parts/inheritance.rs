// SPDX-License-Identifier: GPL-2.0

//! A thread's task, and the priority that it has from anything but the calls on its stack.

use super::ids::BufferId;
use super::loan::Loan;
use super::priority::{Change, Renice, Reniced, Urgency};
use crate::records::call::Endpoint;
use crate::sys::task::{Priority, TaskId};
use kernel::sync::Arc;

/// Dropping it may sleep.
pub(crate) struct Inheritance {
    id: TaskId,
    /// From the first time that it is lent a real-time priority.
    loan: Option<Arc<Loan>>,
    /// From when it reads a one-way call or a notice until it looks for more work.
    one_way: Option<OneWay>,
    /// A call that no other thread can take, and that it has not read yet.
    awaited: Option<BufferId>,
    /// The id of a call that it is failing, and whose caller may still raise it; or else 0.
    failing: u32,
    /// Of the work that it is about to take, within one read.
    claimed: Urgency,
    /// The nice value that the driver last gave it.
    given_nice: Option<i8>,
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
            awaited: None,
            failing: 0,
            claimed: Urgency::NONE,
            given_nice: None,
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

    /// Apart from the call that it awaits.
    pub(crate) fn urgency(&self) -> Urgency {
        self.one_way
            .map_or(self.claimed, |one_way| one_way.urgency.max(self.claimed))
    }

    pub(crate) fn is_raised_to(&self, urgency: Urgency) -> bool {
        self.loan.as_ref().is_some_and(|loan| loan.covers(urgency))
    }

    /// What it has been lent, or is being lent.
    pub(crate) fn lent(&self) -> Urgency {
        (self.loan.as_ref()).map_or(Urgency::NONE, |loan| loan.wanted())
    }

    /// Notes how urgent the thread should be. Returns its loan, to be settled, unless that is
    /// settled and need not be `anyway`.
    pub(crate) fn want(&mut self, urgency: Urgency, anyway: bool) -> Option<Arc<Loan>> {
        let loan = self.loan.as_ref()?;
        (loan.want(urgency) || anyway).then(|| loan.clone())
    }

    pub(crate) fn note(&mut self, reniced: Option<Reniced>) {
        if let Some(reniced) = reniced.filter(|reniced| reniced.from != reniced.to) {
            self.given_nice = Some(reniced.to);
        }
    }

    pub(crate) fn awaited(&self) -> Option<BufferId> {
        self.awaited
    }

    pub(crate) fn await_call(&mut self, call: Option<BufferId>) {
        self.awaited = call;
    }

    pub(crate) fn is_failing(&self, call: u32) -> bool {
        self.failing == call
    }

    pub(crate) fn set_failing(&mut self, call: Option<u32>) {
        self.failing = call.unwrap_or(0);
    }

    pub(crate) fn claimed(&self) -> Urgency {
        self.claimed
    }

    /// Returns what it had claimed.
    pub(crate) fn claim(&mut self, urgency: Urgency) -> Urgency {
        core::mem::replace(&mut self.claimed, urgency)
    }

    /// A one-way call has no frame to keep these in.
    #[inline]
    pub(crate) fn serve_one_way(&mut self, own_nice: Option<i8>, urgency: Urgency) {
        self.one_way = Some(OneWay { own_nice, urgency });
    }

    /// A notice keeps a thread as busy as a one-way call does.
    pub(crate) fn serve_notice(&mut self) {
        self.one_way.get_or_insert(OneWay {
            own_nice: None,
            urgency: Urgency::NONE,
        });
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
