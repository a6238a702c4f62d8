// SPDX-License-Identifier: GPL-2.0

//! How much of a buffer each sender holds. A sender is a process, however often it opens the device.
//!
//! The payloads in the table's first few places are added up when somebody asks, and the others are
//! counted as they come. So most calls keep no account, and no answer takes a long walk.

use super::quota::{Amount, Quota};
use super::{Buffer, Space};
use crate::limits;
use crate::parts::ids::BufferId;
use crate::plain::{growth::Grow, map::Map, ranges::Range};
use crate::sys::invariant;

const UNCOUNTED: usize = 64;

#[derive(Clone, Copy, Default)]
pub(super) struct Holding {
    pid: i32,
    all: Amount,
    pub(super) one_way: Amount,
}

fn sender_of<C>(range: &Range<Buffer<C>>) -> i32 {
    range.contents().payload.call.from.pid
}

impl Holding {
    /// One payload.
    #[inline(always)]
    fn of<C>(range: &Range<Buffer<C>>) -> Self {
        let all = Amount::of(range.span().len());
        let one_way = (range.contents().quota != Quota::None).then_some(all);
        Self {
            pid: sender_of(range),
            all,
            one_way: one_way.unwrap_or_default(),
        }
    }

    fn add(&mut self, other: Self) {
        self.all.add(other.all);
        self.one_way.add(other.one_way);
    }
}

/// By pid. None is empty.
pub(super) type Senders = Map<Holding>;

fn key_of(pid: i32) -> u64 {
    pid.unsigned_abs().into()
}

impl<C> Space<C> {
    /// Unless the next payload is sure to need no counting.
    #[inline(always)]
    pub(crate) fn room_for_sender(&mut self) -> Option<&mut impl Grow> {
        self.table().id_at(UNCOUNTED.wrapping_sub(1))?;
        Some(&mut self.senders)
    }

    #[inline(always)]
    pub(super) fn count_for_sender(&mut self, id: BufferId) {
        if id.index() >= UNCOUNTED {
            invariant(self.count(id));
        }
    }

    #[inline(never)]
    fn count(&mut self, id: BufferId) -> Option<()> {
        let new = Holding::of(self.table().get(id)?);
        match self.senders.find(key_of(new.pid)) {
            Some(entry) => self.senders.get_mut(entry)?.add(new),
            None => drop(self.senders.insert(key_of(new.pid), || new).ok()?),
        }
        Some(())
    }

    #[inline(always)]
    pub(super) fn uncount_for_sender(&mut self, id: BufferId) {
        if id.index() >= UNCOUNTED {
            invariant(self.uncount(id));
        }
    }

    #[inline(never)]
    fn uncount(&mut self, id: BufferId) -> Option<()> {
        let freed = Holding::of(self.table().get(id)?);
        let entry = self.senders.find(key_of(freed.pid))?;
        let held = self.senders.get_mut(entry)?;
        held.all.remove(freed.all);
        held.one_way.remove(freed.one_way);
        if held.all.payloads() == 0 {
            self.senders.discard(entry);
        }
        Some(())
    }

    fn uncounted(&self) -> impl Iterator<Item = &Range<Buffer<C>>> {
        self.table().first(UNCOUNTED)
    }

    fn counted(&self, pid: i32) -> Holding {
        let nothing = Holding {
            pid,
            ..Default::default()
        };
        (self.senders.find_entry(key_of(pid))).map_or(nothing, |(_, &held)| held)
    }

    pub(super) fn held_by(&self, pid: i32) -> Holding {
        let mut held = self.counted(pid);
        for range in self.uncounted().filter(|range| sender_of(range) == pid) {
            held.add(Holding::of(range));
        }
        held
    }

    /// Its pid and bytes. Of more than a batch of senders, it looks at only so many.
    pub(super) fn largest_holder(&self) -> (i32, usize) {
        let mut totals = [None::<(i32, u32)>; UNCOUNTED];
        for range in self.uncounted() {
            let pid = sender_of(range);
            let is_its = |total: &&mut Option<_>| total.is_none_or(|(other, _)| other == pid);
            if let Some(total) = totals.iter_mut().find(is_its) {
                let (_, bytes) =
                    total.get_or_insert_with(|| (pid, self.counted(pid).all.bytes() as u32));
                *bytes = bytes.wrapping_add(range.span().len() as u32);
            }
        }
        let uncounted = totals
            .iter()
            .map_while(|total| total.map(|(pid, bytes)| (pid, bytes as usize)));
        let counted = (self.senders.first(limits::BATCH)).map(|held| (held.pid, held.all.bytes()));
        (uncounted.chain(counted).max_by_key(|&(_, bytes)| bytes)).unwrap_or_default()
    }
}
