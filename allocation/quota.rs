// SPDX-License-Identifier: GPL-2.0

//! How much of the buffer one-way calls get.
//!
//! They get half, so that they cannot crowd out the others. Whoever fills that half would silence
//! every other sender, so beyond it lies a reserve for the small calls of processes that hold little.

use super::Space;
use crate::limits;
use crate::sys::invariant;

/// What a payload is counted against.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Quota {
    None,
    OneWayHalf,
    Reserve,
}

/// Of one buffer's payloads, so neither number is large.
#[derive(Clone, Copy, Default)]
pub(crate) struct Amount {
    bytes: u32,
    payloads: u32,
}

impl Amount {
    #[inline(always)]
    pub(crate) fn add(&mut self, size: usize) {
        self.bytes = self.bytes.wrapping_add(size as u32);
        self.payloads = self.payloads.wrapping_add(1);
    }

    #[inline(always)]
    fn remove(&mut self, size: usize) {
        self.bytes = invariant(self.bytes.checked_sub(size as u32)).unwrap_or(0);
        self.payloads = invariant(self.payloads.checked_sub(1)).unwrap_or(0);
    }

    #[inline(always)]
    fn has_room(self, size: usize, bytes: usize, payloads: usize) -> bool {
        size <= bytes.saturating_sub(self.bytes as usize) && (self.payloads as usize) < payloads
    }
}

#[derive(Default)]
pub(super) struct Quotas {
    half: Amount,
    reserve: Amount,
    /// All that the reserve has ever taken. It wraps.
    admitted: Amount,
}

impl Quotas {
    #[inline(always)]
    pub(super) fn add(&mut self, quota: Quota, size: usize) {
        match quota {
            Quota::None => {}
            Quota::OneWayHalf => self.half.add(size),
            Quota::Reserve => {
                self.reserve.add(size);
                self.admitted.add(size);
            }
        }
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, quota: Quota, size: usize) {
        if quota == Quota::None {
            return;
        }
        match quota {
            Quota::Reserve => self.reserve.remove(size),
            _ => self.half.remove(size),
        }
    }
}

/// A sender's request for room in the reserve, with its one-way calls as far as they are counted.
pub(crate) struct Claim {
    size: usize,
    pub(crate) held: Amount,
    admitted_before: Amount,
}

impl<C> Space<C> {
    pub(crate) fn free_for_one_way(&self) -> usize {
        (self.size() / 2).saturating_sub(self.quotas.half.bytes as usize)
    }

    #[inline(always)]
    pub(super) fn half_has_room(&self, size: usize) -> bool {
        let half = self.quotas.half;
        half.has_room(size, self.size() / 2, limits::BUFFERS / 2)
    }

    pub(crate) fn claim_reserve(&self, size: usize) -> Claim {
        Claim {
            size,
            held: Amount::default(),
            admitted_before: self.quotas.admitted,
        }
    }

    /// Counting a sender's calls lets go of the lock. Whatever the reserve has taken meanwhile is
    /// put down to that sender, so that its threads get no more together than one would.
    pub(crate) fn grants(&self, claim: &Claim) -> bool {
        let (now, before) = (self.quotas.admitted, claim.admitted_before);
        let since =
            |now: u32, before: u32, held: u32| now.wrapping_sub(before).saturating_add(held);
        let held = Amount {
            bytes: since(now.bytes, before.bytes, claim.held.bytes),
            payloads: since(now.payloads, before.payloads, claim.held.payloads),
        };
        let (size, bytes) = (claim.size, self.size() / limits::RESERVE_SHARE);
        let for_one = bytes / limits::SENDERS_SHARE_OF_RESERVE;
        size <= limits::SMALL_CALL
            && self
                .quotas
                .reserve
                .has_room(size, bytes, limits::RESERVE_CALLS)
            && held.has_room(size, for_one, limits::SENDERS_CALLS_IN_RESERVE)
    }
}
