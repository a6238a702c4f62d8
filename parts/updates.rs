// SPDX-License-Identifier: GPL-2.0

//! The one-way calls with `TF_UPDATE_TXN` that wait at their nodes, by what makes two of them alike.

use super::ids::{tag, BufferId};
use crate::plain::list::{Linked, List};
use crate::plain::{growth::Grow, map::Map};
use crate::records::call::Call;
use crate::sys::invariant;

/// The object, the sender, the code and the flags.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Likeness([u64; 2]);

impl Likeness {
    pub(crate) fn of(call: &Call) -> Self {
        let pair = |high: u32, low: u32| (u64::from(high) << 32) | u64::from(low);
        Self([
            pair(call.node, call.from.pid.unsigned_abs()),
            pair(call.code, call.flags),
        ])
    }
}

/// Its links are those among calls that are alike.
pub(crate) trait Alike: Linked<tag::Buffer> {
    /// If the call has the flag.
    fn likeness(&self, id: BufferId) -> Option<Likeness>;
}

/// Each list is in the order of arrival, and none is empty.
pub(crate) struct Updates(Map<List<tag::Buffer>>);

impl Updates {
    pub(crate) const fn new(seed: u64) -> Self {
        Self(Map::new(seed))
    }

    /// What must have room before [`Self::add`].
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.0
    }

    fn key(&self, Likeness([first, second]): Likeness) -> u64 {
        self.0.digest(first, second)
    }

    /// For a call that has begun to wait. Returns the oldest earlier one like it.
    pub(crate) fn add(&mut self, calls: &mut impl Alike, id: BufferId) -> Option<BufferId> {
        let likeness = calls.likeness(id)?;
        let key = self.key(likeness);
        let entry = (self.0.find(key)).or_else(|| self.0.insert(key, List::new).ok());
        let list = invariant(entry.and_then(|entry| self.0.get_mut(entry)))?;
        let oldest = list.first();
        list.push(calls, id);
        oldest.filter(|&oldest| calls.likeness(oldest) == Some(likeness))
    }

    /// For any one-way call that has ceased to wait.
    #[inline(always)]
    pub(crate) fn remove(&mut self, calls: &mut impl Alike, id: BufferId) {
        if self.0.len() != 0 {
            self.unlist(calls, id);
        }
    }

    #[cold]
    fn unlist(&mut self, calls: &mut impl Alike, id: BufferId) -> Option<()> {
        let entry = invariant(self.0.find(self.key(calls.likeness(id)?)))?;
        let list = self.0.get_mut(entry)?;
        list.remove(calls, id);
        list.first().is_none().then(|| self.0.discard(entry))
    }
}
