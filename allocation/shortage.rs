// SPDX-License-Identifier: GPL-2.0

//! Who is filling a buffer. Calls keep no account by sender: it is added up when space is short.

use super::Space;
use crate::plain::map::Map;
use crate::records::call::Shortage;
use crate::{limits, sys};
use kernel::time::{msecs_to_jiffies, Jiffies};

/// The share of the whole buffer below which one-way space counts as short.
const SHORT: usize = 10;
/// A sender is a suspect with more than this share of the whole buffer, or this many payloads.
const SUSPECT_SHARE: usize = 4;
const SUSPECT_COUNT: usize = 50;
/// For how long a large table's holder is not looked for again, so that refusals stay quick.
const REST_MS: u32 = 100;

/// The sender that holds the most of a buffer, as found at some time.
#[derive(Clone, Copy, Default)]
pub(crate) struct Holder {
    pid: i32,
    bytes: usize,
    found: Jiffies,
}

impl Holder {
    /// From each payload's sender and size. Without memory, the largest among the senders that
    /// could be counted. May sleep.
    pub(crate) fn among(payloads: &[(i32, usize)]) -> Self {
        let mut totals = Map::<usize>::new(sys::random());
        let mut largest = Self::default();
        for &(pid, size) in payloads {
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
        Self {
            found: sys::jiffies(),
            ..largest
        }
    }
}

#[derive(Default)]
pub(super) struct Pressure {
    /// A sender was warned during this spell of little one-way space.
    spam_was_reported: bool,
    holder: Option<Holder>,
}

impl<C> Space<C> {
    /// After a one-way call got its space: whether that is short, and nobody has been warned yet.
    pub(crate) fn looks_for_spam(&mut self) -> bool {
        let is_short = self.free_for_one_way() < self.size() / SHORT;
        if !is_short {
            self.pressure.spam_was_reported = false;
        }
        is_short && !self.pressure.spam_was_reported
    }

    /// Whether so many one-way calls of one sender's, of this size together, are too much.
    pub(crate) fn is_spam(&self, count: usize, bytes: usize) -> bool {
        count > SUSPECT_COUNT || bytes > self.size() / SUSPECT_SHARE
    }

    /// Returns false if another sender has been warned meanwhile.
    pub(crate) fn report_spam(&mut self) -> bool {
        !core::mem::replace(&mut self.pressure.spam_was_reported, true)
    }

    /// The largest holder, if it need not be looked for again.
    pub(crate) fn known_holder(&self) -> Option<Holder> {
        let is_large = self.table().id_at(limits::BATCH).is_some();
        let is_fresh =
            |known: &Holder| sys::jiffies().wrapping_sub(known.found) < msecs_to_jiffies(REST_MS);
        self.pressure
            .holder
            .filter(|known| is_large && is_fresh(known))
    }

    /// Describes why `asked` bytes did not fit, and remembers the holder.
    pub(crate) fn shortage(&mut self, asked: usize, is_one_way: bool, holder: Holder) -> Shortage {
        self.pressure.holder = Some(holder);
        let allowed = if is_one_way {
            self.free_for_one_way()
        } else {
            usize::MAX
        };
        Shortage {
            asked,
            size: self.size(),
            free: self.ranges.free_bytes().min(allowed),
            largest_free: self.ranges.largest_gap().min(allowed),
            holder: holder.pid,
            held: holder.bytes,
        }
    }
}
