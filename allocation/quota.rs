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
pub(super) struct Amount {
    bytes: u32,
    payloads: u32,
}

impl Amount {
    /// One payload.
    #[inline(always)]
    pub(super) fn of(size: usize) -> Self {
        Self {
            bytes: size as u32,
            payloads: 1,
        }
    }

    pub(super) fn bytes(self) -> usize {
        self.bytes as usize
    }

    pub(super) fn payloads(self) -> usize {
        self.payloads as usize
    }

    #[inline(always)]
    pub(super) fn add(&mut self, more: Self) {
        self.bytes = self.bytes.wrapping_add(more.bytes);
        self.payloads = self.payloads.wrapping_add(more.payloads);
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, part: Self) {
        self.bytes = invariant(self.bytes.checked_sub(part.bytes)).unwrap_or(0);
        self.payloads = invariant(self.payloads.checked_sub(part.payloads)).unwrap_or(0);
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
}

impl Quotas {
    #[inline(always)]
    pub(super) fn add(&mut self, quota: Quota, size: usize) {
        match quota {
            Quota::None => {}
            Quota::OneWayHalf => self.half.add(Amount::of(size)),
            Quota::Reserve => self.reserve.add(Amount::of(size)),
        }
    }

    #[inline(always)]
    pub(super) fn remove(&mut self, quota: Quota, size: usize) {
        if quota == Quota::None {
            return;
        }
        match quota {
            Quota::Reserve => self.reserve.remove(Amount::of(size)),
            _ => self.half.remove(Amount::of(size)),
        }
    }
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

    /// Whether the reserve takes a call of this sender's.
    pub(crate) fn admits(&self, sender: i32, size: usize) -> bool {
        let bytes = self.size() / limits::RESERVE_SHARE;
        let for_one = bytes / limits::SENDERS_SHARE_OF_RESERVE;
        size <= limits::SMALL_CALL
            && (self.quotas.reserve).has_room(size, bytes, limits::RESERVE_CALLS)
            && (self.held_by(sender).one_way).has_room(
                size,
                for_one,
                limits::SENDERS_CALLS_IN_RESERVE,
            )
    }
}
