// SPDX-License-Identifier: GPL-2.0

//! An array of pointers that takes memory only where it is used, and needs no lock.

use super::Storage;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering::*};
use kernel::prelude::*;

const GROUP: usize = 16;

type Group = [AtomicPtr<u8>; GROUP];

/// # Invariants
///
/// Each pointer is null, or comes from a leaked `KBox` that is freed only in `drop`.
pub(super) struct Slots(Storage<AtomicPtr<Group>>);

impl Slots {
    /// At least `count` of them, all null.
    pub(super) fn new(count: usize) -> Result<Self> {
        let mut groups = Storage::with_capacity(count.div_ceil(GROUP)).ok_or(ENOMEM)?;
        while groups.push(AtomicPtr::default()).is_ok() {}
        Ok(Self(groups))
    }

    /// A slot that has no memory yet stands for null.
    pub(super) fn get(&self, index: usize) -> Option<&AtomicPtr<u8>> {
        let group = self.0.get(index / GROUP)?.load(Acquire);
        // SAFETY: By the invariant.
        unsafe { group.as_ref() }?.get(index % GROUP)
    }

    /// May sleep.
    pub(super) fn get_or_allocate(&self, index: usize) -> Result<&AtomicPtr<u8>> {
        let place = self.0.get(index / GROUP).ok_or(EINVAL)?;
        if place.load(Relaxed).is_null() {
            let group = KBox::into_raw(KBox::new(Group::default(), super::charged())?);
            if place
                .compare_exchange(ptr::null_mut(), group, Release, Relaxed)
                .is_err()
            {
                // SAFETY: It was just leaked, and nobody else has seen it.
                drop(unsafe { KBox::from_raw(group) });
            }
        }
        self.get(index).ok_or(EINVAL)
    }

    /// The slots that have memory, among those with these indices.
    pub(super) fn present(
        &self,
        indices: core::ops::Range<usize>,
    ) -> impl Iterator<Item = &AtomicPtr<u8>> {
        let groups = indices.start / GROUP..indices.end.div_ceil(GROUP).min(self.0.len());
        groups
            .map(|group| group.wrapping_mul(GROUP))
            .filter(|&first| self.get(first).is_some())
            .flat_map(move |first| {
                first.max(indices.start)..first.wrapping_add(GROUP).min(indices.end)
            })
            .filter_map(|index| self.get(index))
    }
}

impl Drop for Slots {
    fn drop(&mut self) {
        for group in self
            .0
            .iter_mut()
            .map(AtomicPtr::get_mut)
            .filter(|group| !group.is_null())
        {
            // SAFETY: By the invariant.
            drop(unsafe { KBox::from_raw(*group) });
        }
    }
}
