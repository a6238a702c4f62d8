// SPDX-License-Identifier: GPL-2.0

//! Real-time priority that a task has on loan, which other tasks change too.
//!
//! A task may serve several opens. Their loans meet in one book, or each would take what another
//! has lent for the task's own priority, and return it to that.

use super::priority::{Change, Renice, Reniced, Urgency};
use crate::records::call::Endpoint;
use crate::registry::Registry;
use crate::sys::births::{Boost, Record};
use crate::sys::task::{self, Priority, TaskId};
use crate::sys::{self, invariant, rt_mutex::RtMutex};
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};
use kernel::sync::{aref::ARef, Arc};
use kernel::{prelude::*, task::Task};

/// An open looks here once for each thread that it ever lends to.
pub(crate) static BORROWERS: Registry<Borrower> = Registry::new();

pub(crate) struct Borrower {
    id: TaskId,
    book: RtMutex<Book, 0>,
    /// Held in place of `book` while the task lowers its own priority. It is often preempted just
    /// as that takes effect, and a lender then need not wait for it.
    own_change: RtMutex<(), 1>,
}

#[derive(Default)]
struct Book {
    /// One for each [`Loan`].
    loans: KVec<Urgency>,
    boost: Option<Boost>,
    /// While it has that, because `exec` can give it another id.
    task: Option<ARef<Task>>,
    /// What the task has last set out to give itself.
    own_change: Option<Priority>,
    /// For the tasks that it starts.
    record: Option<Record>,
    /// It has left [`BORROWERS`].
    is_closed: bool,
}

/// What one open lends to one task. Dropping it may sleep.
pub(crate) struct Loan {
    borrower: Arc<Borrower>,
    /// Set under the open's lock.
    wanted: AtomicU8,
    /// Set with the book. Never more than is in effect.
    booked: AtomicU8,
}

impl Book {
    fn add_loan(&mut self, id: &TaskId) -> Result {
        if self.record.is_none() {
            self.record = Some(Record::new(id)?);
        }
        Ok(self.loans.push(Urgency::NONE, sys::charged())?)
    }

    fn publish(&self, boost: Boost, former: Priority) {
        if let Some(record) = invariant(self.record.as_ref()) {
            record.set(boost, former);
        }
    }
}

impl Borrower {
    fn new(id: &TaskId) -> Result<Arc<Self>> {
        let borrower = Self {
            id: id.clone(),
            book: RtMutex::new(Book::default())?,
            own_change: RtMutex::new(())?,
        };
        Ok(Arc::new(borrower, sys::charged())?)
    }

    fn close_if_unused(&self, book: &mut Book) {
        book.is_closed = book.loans.is_empty();
        if book.is_closed {
            book.record = None;
            BORROWERS.remove(self.id.key());
        }
    }
}

impl Loan {
    /// Of nothing, so far. The current task pays for it. May sleep.
    pub(crate) fn new(id: &TaskId) -> Result<Arc<Self>> {
        loop {
            let borrower = BORROWERS.find_or_add(id.key(), &Borrower::new(id)?)?;
            let mut book = borrower.book.lock();
            if book.is_closed {
                continue;
            }
            let entered = book.add_loan(id);
            borrower.close_if_unused(&mut book);
            entered?;
            drop(book);
            let loan = Self {
                borrower,
                wanted: AtomicU8::new(0),
                booked: AtomicU8::new(0),
            };
            return Ok(Arc::new(loan, sys::charged())?);
        }
    }

    #[inline]
    pub(crate) fn is_outstanding(&self) -> bool {
        self.wanted.load(Relaxed) | self.booked.load(Relaxed) != 0
    }

    /// Whether it is at least so urgent, with no change under way.
    pub(crate) fn covers(&self, urgency: Urgency) -> bool {
        self.wanted() >= urgency && self.wanted().0 == self.booked.load(Relaxed)
    }

    pub(crate) fn wanted(&self) -> Urgency {
        Urgency(self.wanted.load(Relaxed))
    }

    /// Returns whether [`Self::settle`] must follow. Whoever does that last applies the latest of these.
    pub(crate) fn want(&self, urgency: Urgency) -> bool {
        let before = self.wanted.load(Relaxed);
        self.wanted.store(urgency.0, Relaxed);
        before != urgency.0 || self.booked.load(Relaxed) != urgency.0
    }

    /// Gives the task the highest of its loans, unless it has ended. May sleep.
    pub(crate) fn settle(&self, renice: Option<Renice>, name: Endpoint) -> Option<Reniced> {
        let Borrower {
            id,
            book,
            own_change,
        } = &*self.borrower;
        let mut book = book.lock();
        let (before, after) = (self.booked.load(Relaxed), self.wanted.load(Relaxed));
        if let Some(entry) = invariant(book.loans.iter_mut().find(|entry| entry.0 == before)) {
            entry.0 = after;
        }
        // Others take what is booked to be in effect, so a fall is booked first and a rise last.
        self.booked.store(before.min(after), Relaxed);
        let Some(task) = book.task.take().or_else(|| id.task()) else {
            self.booked.store(after, Relaxed);
            return None;
        };
        if (book.own_change.take()).is_some_and(|outcome| outcome != Priority::of(&task)) {
            drop(own_change.lock());
        }
        let highest = book.loans.iter().copied().max().unwrap_or_default();
        let change = Change::plan(&task, &mut book.boost, renice, highest);
        book.task = book.boost.map(|_| ARef::from(&*task));

        // A task that is here is starting no other.
        let (boost, is_current) = (change.boost(), task::is_current(&task));
        let former = if is_current {
            boost.granted
        } else {
            change.former()
        };
        book.publish(boost, former);
        if change.outcome().is_some() && is_current && after <= before {
            let _changing = own_change.lock();
            book.own_change = change.outcome();
            drop(book);
            return Some(change.make(&task, name));
        }
        let reniced = change.make(&task, name);
        book.publish(boost, boost.granted);
        self.booked.store(after, Relaxed);
        Some(reniced)
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let mut book = self.borrower.book.lock();
        let booked = self.booked.load(Relaxed);
        invariant(booked == 0);
        if let Some(entry) = invariant(book.loans.iter().position(|entry| entry.0 == booked)) {
            invariant(book.loans.remove(entry).is_ok());
        }
        self.borrower.close_if_unused(&mut book);
    }
}
