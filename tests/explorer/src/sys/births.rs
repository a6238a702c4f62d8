// SPDX-License-Identifier: GPL-2.0

//! The borrowers of priority, for the tasks that they start.

use super::task::{Priority, TaskId};
use kernel::machine::{self, memory::Allocation};
use kernel::{prelude::*, task::Task};
use std::cell::RefCell;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Default)]
pub(crate) struct Boost {
    pub(crate) own: Priority,
    pub(crate) granted: Priority,
    pub(crate) own_slack: u64,
}

#[derive(Clone, Copy)]
pub(crate) struct Parent {
    pub(crate) boost: Boost,
    pub(crate) now: Priority,
    pub(crate) former: Priority,
}

pub(crate) trait Births {
    fn born(child: &Task, parent: Parent);
}

thread_local! {
    static RECORDS: RefCell<BTreeMap<usize, (Boost, Priority)>> = RefCell::default();
}

pub(crate) fn are_watched() -> bool {
    true
}

pub(crate) struct Record {
    task: usize,
    _memory: Allocation,
}

impl Record {
    pub(crate) fn new(id: &TaskId) -> Result<Self> {
        let (task, _memory) = (id.0 .0, Allocation::new()?);
        let other = RECORDS.with_borrow_mut(|records| records.insert(task, Default::default()));
        assert!(other.is_none(), "a task has two records");
        Ok(Self { task, _memory })
    }

    pub(crate) fn set(&self, boost: Boost, former: Priority) {
        RECORDS.with_borrow_mut(|records| records.insert(self.task, (boost, former)));
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        RECORDS.with_borrow_mut(|records| records.remove(&self.task));
    }
}

/// The current task, if it is a borrower.
pub(crate) fn parent() -> Option<Parent> {
    let (boost, former) =
        RECORDS.with_borrow(|records| records.get(&machine::current().0).copied())?;
    Some(Parent {
        boost,
        now: Priority::current(),
        former,
    })
}

pub(crate) fn is_borrower() -> bool {
    parent().is_some()
}
