// SPDX-License-Identifier: GPL-2.0

//! Each cgroup's list of those who have pages to spare.

use kernel::machine::{self, memory::Allocation};
use kernel::prelude::*;
use std::cell::RefCell;

#[derive(Clone, Copy, PartialEq)]
struct Entry {
    cgroup: u64,
    owner: u64,
    made_at: u64,
}

thread_local! {
    static LISTED: RefCell<Vec<Entry>> = RefCell::default();
}

pub(crate) trait Reclaim {
    fn count(offers: &Offers<'_>) -> usize;
    fn scan(offers: &Offers<'_>, wanted: usize) -> usize;
}

pub(crate) struct Offer {
    entry: Entry,
    _memory: Allocation,
}

impl Offer {
    pub(crate) fn new(owner: u64) -> Result<Self> {
        let _memory = Allocation::new()?;
        let (cgroup, made_at) = machine::with(|machine| (machine.payer(), machine.steps));
        Ok(Self {
            entry: Entry {
                cgroup,
                owner,
                made_at,
            },
            _memory,
        })
    }

    pub(crate) fn make(&mut self) {
        machine::meter::note(|meter| meter.offers += 1);
        LISTED.with_borrow_mut(|listed| {
            if !listed.contains(&self.entry) {
                listed.push(self.entry);
            }
        });
    }
}

impl Drop for Offer {
    fn drop(&mut self) {
        machine::might_sleep();
        LISTED.with_borrow_mut(|listed| listed.retain(|&entry| entry != self.entry));
    }
}

pub(crate) struct Offers<'a>(u64, std::marker::PhantomData<&'a ()>);

impl Offers<'_> {
    pub(crate) fn of(cgroup: u64) -> Self {
        Self(cgroup, std::marker::PhantomData)
    }

    fn owners(&self) -> Vec<u64> {
        let own = |entry: &Entry| (entry.cgroup == self.0).then_some(entry.owner);
        LISTED.with_borrow(|listed| listed.iter().filter_map(own).collect())
    }

    pub(crate) fn count(&self) -> usize {
        self.owners().len()
    }

    pub(crate) fn peek<'a>(&self, into: &'a mut [u64]) -> &'a [u64] {
        let count = into
            .iter_mut()
            .zip(self.owners())
            .map(|(place, owner)| *place = owner)
            .count();
        &into[..count]
    }

    pub(crate) fn take(&self) -> Option<u64> {
        LISTED.with_borrow_mut(|listed| {
            let first = listed.iter().position(|entry| entry.cgroup == self.0)?;
            Some(listed.remove(first).owner)
        })
    }
}
