// SPDX-License-Identifier: GPL-2.0

//! An array of pointers that is small until more than its start is used, and needs no lock.

use super::Storage;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering::*};
use kernel::prelude::*;

type Slot = AtomicPtr<u8>;

const FIRST: usize = 8;

/// # Invariants
///
/// `rest` is null, or the start of a [`Storage`] of `len - FIRST` slots that is freed only in `drop`.
pub(super) struct Slots {
    first: [Slot; FIRST],
    rest: AtomicPtr<Slot>,
    len: usize,
}

impl Slots {
    /// At least `count` of them, all null.
    pub(super) fn new(count: usize) -> Self {
        Self {
            first: Default::default(),
            rest: AtomicPtr::default(),
            len: count.max(FIRST),
        }
    }

    /// A slot that has no memory yet stands for null.
    #[inline(always)]
    pub(super) fn get(&self, index: usize) -> Option<&Slot> {
        self.first.get(index).or_else(|| {
            let rest = self.rest.load(Acquire);
            let has_memory = !rest.is_null() && index < self.len;
            // SAFETY: By the invariant, since `FIRST <= index < len`.
            has_memory.then(|| unsafe { &*rest.add(index.wrapping_sub(FIRST)) })
        })
    }

    /// How many have memory.
    pub(super) fn reach(&self) -> usize {
        if self.rest.load(Acquire).is_null() {
            FIRST
        } else {
            self.len
        }
    }

    /// Gives memory to the first `count`. May sleep.
    pub(super) fn extend_to(&self, count: usize) -> Result {
        if count > self.len {
            return Err(EINVAL);
        } else if count <= self.reach() {
            return Ok(());
        }
        let mut rest = Storage::with_capacity(self.len.wrapping_sub(FIRST)).ok_or(ENOMEM)?;
        while rest.push(Slot::default()).is_ok() {}
        let first =
            self.rest
                .compare_exchange(ptr::null_mut(), rest.as_mut_ptr(), Release, Acquire);
        if first.is_ok() {
            core::mem::forget(rest);
        }
        Ok(())
    }
}

impl Drop for Slots {
    fn drop(&mut self) {
        if let Some(rest) = ptr::NonNull::new(*self.rest.get_mut()) {
            // SAFETY: By the invariant.
            drop(unsafe { Storage::from_forgotten(rest, self.len.wrapping_sub(FIRST)) });
        }
    }
}
