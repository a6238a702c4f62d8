// SPDX-License-Identifier: GPL-2.0

//! Whether a process is frozen, and the calls that would keep it from being so.

use crate::sys::invariant;

/// Whether a process is frozen. Two tasks may announce that at once, so announcements are numbered.
#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))] // Every notice holds one.
pub(crate) struct FreezeNews {
    number: u64,
    is_frozen: bool,
}

impl FreezeNews {
    pub(crate) fn is_frozen(self) -> bool {
        self.is_frozen
    }

    pub(crate) fn is_newer_than(self, other: Self) -> bool {
        self.number > other.number
    }
}

#[derive(Default)]
pub(crate) struct Freezer {
    /// Also while a freeze waits for calls to end, and may still fail.
    is_frozen: bool,
    /// What was sent to it while it was frozen.
    got_sync: bool,
    got_one_way: bool,
    /// What its watchers were last told.
    announced: FreezeNews,
    /// Calls and replies that it has not read, and calls that it has not answered.
    unfinished: u32,
    /// Its threads' calls that have no answer yet.
    awaited: u32,
}

impl Freezer {
    pub(crate) fn is_frozen(&self) -> bool {
        self.is_frozen
    }

    /// A synchronous call has come. Returns whether it must fail.
    pub(crate) fn refuses_call(&mut self) -> bool {
        self.got_sync |= self.is_frozen;
        self.is_frozen
    }

    /// A one-way call has come. Returns whether it must wait for a thaw.
    pub(crate) fn delays_one_way(&mut self) -> bool {
        self.got_one_way |= self.is_frozen;
        self.is_frozen
    }

    pub(crate) fn begin_work(&mut self) {
        self.unfinished = self.unfinished.wrapping_add(1);
    }

    /// Returns whether a freeze may have been waiting for this.
    #[must_use]
    pub(crate) fn end_work(&mut self) -> bool {
        self.unfinished = invariant(self.unfinished.checked_sub(1)).unwrap_or(0);
        self.is_frozen && self.unfinished == 0
    }

    pub(crate) fn begin_wait(&mut self) {
        self.awaited = self.awaited.wrapping_add(1);
    }

    pub(crate) fn end_wait(&mut self) {
        self.awaited = invariant(self.awaited.checked_sub(1)).unwrap_or(0);
    }

    pub(crate) fn has_work(&self) -> bool {
        self.unfinished != 0
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.has_work() || self.awaited != 0
    }

    /// Freezes or thaws it, and forgets what it was sent. Nobody is told yet.
    pub(crate) fn set(&mut self, is_frozen: bool) {
        (self.is_frozen, self.got_sync, self.got_one_way) = (is_frozen, false, false);
    }

    pub(crate) fn abandon_freeze(&mut self) {
        self.is_frozen = false;
    }

    /// What to tell its watchers now.
    pub(crate) fn announce(&mut self) -> FreezeNews {
        self.announced = FreezeNews {
            number: self.announced.number.wrapping_add(1),
            is_frozen: self.is_frozen,
        };
        self.announced
    }

    /// What to tell a new watcher. A second freeze that failed has thawed it without an announcement.
    pub(crate) fn latest_news(&self) -> FreezeNews {
        FreezeNews {
            is_frozen: self.announced.is_frozen && self.is_frozen,
            ..self.announced
        }
    }

    /// `sync_recv` and `async_recv` of `BINDER_GET_FROZEN_INFO`.
    pub(crate) fn status(&self) -> (u32, u32) {
        (
            u32::from(self.got_sync) | (u32::from(self.is_busy()) << 1),
            self.got_one_way.into(),
        )
    }
}
