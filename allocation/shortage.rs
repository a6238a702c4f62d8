// SPDX-License-Identifier: GPL-2.0

//! Who is filling a buffer. Calls keep no account by sender: it is added up when space is short.

use crate::inspect::model::{CallKind, Shortage};
use crate::locking::Cursor;
use crate::plain::map::Map;
use crate::process::{Locked, Process};
use crate::{limits, sys};
use kernel::prelude::*;
use kernel::time::{msecs_to_jiffies, Jiffies};

/// The share of the whole buffer below which one-way space counts as short.
const SHORT: usize = 10;
/// A sender is a suspect with more than this share of the whole buffer, or this many payloads.
const SUSPECT_SHARE: usize = 4;
const SUSPECT_COUNT: usize = 50;

impl Locked<'_> {
    /// After a one-way call from `sender` got its space: whether to warn it. Only one call is
    /// warned for as long as space stays short.
    #[inline]
    pub(crate) fn suspects_spam(&mut self, sender: i32) -> bool {
        if self.space.free_for_one_way() >= self.space.ranges.size() / SHORT {
            self.space.spam_was_reported = false;
            return false;
        }
        !self.space.spam_was_reported
            && self.is_flooding(sender)
            && !core::mem::replace(&mut self.space.spam_was_reported, true)
    }

    #[cold]
    fn is_flooding(&mut self, sender: i32) -> bool {
        let (mut count, mut bytes) = (0usize, 0usize);
        let mut cursor = Cursor::default();
        while let Some((_, size)) =
            self.next_payload(&mut cursor, |pid, is_one_way| is_one_way && pid == sender)
        {
            (count, bytes) = (count.wrapping_add(1), bytes.wrapping_add(size));
            if count > SUSPECT_COUNT || bytes > self.space.ranges.size() / SUSPECT_SHARE {
                return true;
            }
        }
        false
    }

    /// The sender and the size of the next payload that is `wanted`.
    fn next_payload(
        &mut self,
        cursor: &mut Cursor,
        wanted: impl Fn(i32, bool) -> bool,
    ) -> Option<(i32, usize)> {
        loop {
            let id = self.guard.next(cursor, |state| &state.space.ranges.map)?;
            let entry = self.space.ranges.map.get(id)?;
            let call = &entry.contents.call;
            if wanted(call.from.pid, call.kind == CallKind::OneWay) {
                return Some((call.from.pid, entry.span().len()));
            }
        }
    }
}

/// The sender that holds the most of a buffer, as found at some time.
#[derive(Clone, Copy, Default)]
pub(super) struct Holder {
    pid: i32,
    bytes: usize,
    found: Jiffies,
}

/// For how long a large table's holder is not looked for again, so that refusals stay quick.
const REST_MS: u32 = 100;

impl Process {
    /// Describes why `asked` bytes did not fit. No lock may be held.
    #[cold]
    pub(crate) fn shortage(&self, asked: usize, is_one_way: bool) -> Shortage {
        let mut state = self.lock();
        let holder = state.largest_holder();
        let space = &state.space;
        let allowed = if is_one_way {
            space.free_for_one_way()
        } else {
            usize::MAX
        };
        Shortage {
            asked,
            size: space.ranges.size(),
            free: space.ranges.free_bytes().min(allowed),
            largest_free: space.ranges.largest_gap().min(allowed),
            holder: holder.pid,
            held: holder.bytes,
        }
    }
}

impl Locked<'_> {
    /// Without memory, the largest among the senders that could be counted.
    fn largest_holder(&mut self) -> Holder {
        let is_large = self.space.ranges.map.id_at(limits::BATCH).is_some();
        let is_fresh =
            |known: &Holder| sys::jiffies().wrapping_sub(known.found) < msecs_to_jiffies(REST_MS);
        if let Some(known) = self
            .space
            .holder
            .filter(|known| is_large && is_fresh(known))
        {
            return known;
        }
        let (mut payloads, mut cursor) = (KVVec::new(), Cursor::default());
        while let Some(payload) = self.next_payload(&mut cursor, |_, _| true) {
            if self.guard.collect(&mut payloads, payload).is_err() {
                break;
            }
        }
        let holder = self.unlocked(|| add_up(payloads));
        *self.space.holder.insert(holder)
    }
}

fn add_up(payloads: KVVec<(i32, usize)>) -> Holder {
    let mut totals = Map::new(sys::random());
    let mut largest = Holder::default();
    for &(pid, size) in &payloads {
        let key = u64::from(pid.unsigned_abs());
        let id = totals.find(key).or_else(|| totals.add(key, 0));
        let Some(total) = id.and_then(|id| totals.get_mut(id)) else {
            break;
        };
        *total = size.wrapping_add(*total);
        if *total > largest.bytes {
            (largest.pid, largest.bytes) = (pid, *total);
        }
    }
    Holder {
        found: sys::jiffies(),
        ..largest
    }
}
