// SPDX-License-Identifier: GPL-2.0

//! Who is to blame when a buffer runs short.

use super::Space;
use crate::records::call::Shortage;

/// The share of the whole buffer below which one-way space counts as short.
const SHORT: usize = 10;
/// A sender is a suspect with more than this share of the whole buffer, or this many payloads.
const SUSPECT_SHARE: usize = 4;
const SUSPECT_COUNT: usize = 50;

impl<C> Space<C> {
    /// After a one-way call from `sender` got its space: whether to warn it. Only one call is warned
    /// for as long as space stays short.
    #[inline(always)]
    pub(crate) fn suspects_spam(&mut self, sender: i32) -> bool {
        let is_short = self.free_for_one_way() < self.size() / SHORT;
        let warns = is_short && !self.spam_was_reported && self.is_flooding(sender);
        self.spam_was_reported = is_short && (warns || self.spam_was_reported);
        warns
    }

    #[cold]
    fn is_flooding(&self, sender: i32) -> bool {
        let held = self.held_by(sender).one_way;
        held.payloads() > SUSPECT_COUNT || held.bytes() > self.size() / SUSPECT_SHARE
    }

    /// Describes why `asked` bytes did not fit.
    pub(crate) fn shortage(&self, asked: usize, is_one_way: bool) -> Shortage {
        let allowed = if is_one_way {
            self.free_for_one_way()
        } else {
            usize::MAX
        };
        let (holder, held) = self.largest_holder();
        Shortage {
            asked,
            size: self.size(),
            free: self.ranges.free_bytes().min(allowed),
            largest_free: self.ranges.largest_gap().min(allowed),
            holder,
            held,
        }
    }
}
