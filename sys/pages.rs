// SPDX-License-Identifier: GPL-2.0

//! The pages behind a receive buffer.
//!
//! Whoever copies into them or maps one holds a [`Pages`], and needs no lock. Pages leave only
//! through a [`Pages`] that has no clone, so they stay in place for as long as anyone uses them.

use super::{account::Account, helpers, mapping::Fault, slots::Slots, user};
use core::ops::Range;
use core::ptr::{self, NonNull};
use core::sync::atomic::{fence, AtomicUsize, Ordering::*};
use kernel::{page::PAGE_SIZE, prelude::*};

static RESIDENT: AtomicUsize = AtomicUsize::new(0);

/// How many pages all receive buffers have together.
pub(crate) fn resident() -> usize {
    RESIDENT.load(Relaxed)
}

struct Shared {
    /// How many [`Pages`] there are. Each is on a kernel stack or in a process, so they are few.
    users: AtomicUsize,
    most_resident: AtomicUsize,
    resident: AtomicUsize,
    /// Of the task that chose the size. A sender must not pay for pages that it cannot free.
    account: Account,
    /// Each is null, or the address of a page to which it owns a reference.
    slots: Slots,
}

/// A counted reference like `Arc`, which cannot tell whether it is the only one.
///
/// Rust neither reads nor writes the pages. C writes them, as it does any memory of userspace's,
/// and nothing in the kernel reads them. Two writes to the same bytes can garble those, and no more.
///
/// # Invariants
///
/// It points to a leaked `KBox`, and is counted in `users`.
pub(crate) struct Pages(NonNull<Shared>);

// SAFETY: `Shared` is made of atomics, and any thread may free it.
unsafe impl Send for Pages {}
// SAFETY: As above.
unsafe impl Sync for Pages {}

impl Pages {
    pub(crate) fn new(count: usize) -> Result<Self> {
        let shared = Shared {
            users: AtomicUsize::new(1),
            most_resident: AtomicUsize::new(0),
            resident: AtomicUsize::new(0),
            account: Account::current(),
            slots: Slots::new(count)?,
        };
        Ok(Self(
            KBox::leak(KBox::new(shared, super::charged())?).into(),
        ))
    }

    fn shared(&self) -> &Shared {
        // SAFETY: It is freed only once `users` is 0.
        unsafe { self.0.as_ref() }
    }

    /// How many pages it has now, and has had at most.
    pub(crate) fn resident(&self) -> (usize, usize) {
        (
            self.shared().resident.load(Relaxed),
            self.shared().most_resident.load(Relaxed),
        )
    }

    fn page(&self, index: usize) -> Option<NonNull<u8>> {
        NonNull::new(self.shared().slots.get(index)?.load(Acquire))
    }

    pub(crate) fn has(&self, index: usize) -> bool {
        self.page(index).is_some()
    }

    /// Backs these bytes with memory, where they are not yet. May sleep.
    pub(crate) fn populate(&self, bytes: Range<usize>) -> Result {
        let mut position = bytes.start;
        while position < bytes.end {
            let index = position / PAGE_SIZE;
            if !self.has(index) {
                self.shared().account.charge(|| self.install(index))?;
            }
            position = (position | PAGE_SIZE.wrapping_sub(1)).wrapping_add(1);
        }
        Ok(())
    }

    #[cold]
    fn install(&self, index: usize) -> Result {
        let slot = self.shared().slots.get_or_allocate(index)?;
        let page = NonNull::new(helpers::binder_alloc_page())
            .ok_or(ENOMEM)?
            .as_ptr();
        if slot
            .compare_exchange(ptr::null_mut(), page, Release, Relaxed)
            .is_ok()
        {
            RESIDENT.fetch_add(1, Relaxed);
            let now = self.shared().resident.fetch_add(1, Relaxed).wrapping_add(1);
            self.shared().most_resident.fetch_max(now, Relaxed);
        } else {
            // SAFETY: It was just allocated, and nobody else has seen it.
            unsafe { helpers::binder_put_page(page) };
        }
        Ok(())
    }

    /// Calls `visit` with a pointer to each part of `bytes` that lies in one page, valid for the
    /// length given with it, and with the length of the parts before. Fails at a missing page.
    #[inline(always)]
    fn for_each_part(
        &self,
        bytes: Range<usize>,
        mut visit: impl FnMut(*mut u8, usize, usize) -> bool,
    ) -> Result {
        let mut position = bytes.start;
        while position < bytes.end {
            let inside = position % PAGE_SIZE;
            let len = PAGE_SIZE
                .wrapping_sub(inside)
                .min(bytes.end.wrapping_sub(position));
            let page = self.page(position / PAGE_SIZE).ok_or(EFAULT)?;
            if !visit(
                page.as_ptr().wrapping_add(inside),
                len,
                position.wrapping_sub(bytes.start),
            ) {
                return Err(EFAULT);
            }
            position = position.wrapping_add(len);
        }
        Ok(())
    }

    /// Fills `bytes`, which are populated, from the current task's memory. May sleep.
    #[inline(always)]
    pub(crate) fn copy_from_user(&self, bytes: Range<usize>, address: u64) -> Result {
        // SAFETY: The part is valid for `len` bytes while `self` is borrowed.
        self.for_each_part(bytes, |part, len, done| unsafe {
            user::copy_in(part, address.wrapping_add(done as u64), len) == 0
        })
    }

    /// Writes to bytes that are populated.
    pub(crate) fn write(&self, position: usize, bytes: &[u8]) {
        let written = self.for_each_part(
            position..position.saturating_add(bytes.len()),
            |part, len, done| {
                // SAFETY: The part is valid for `len` bytes, and `done + len <= bytes.len()`.
                unsafe { helpers::binder_write_page(part, bytes.as_ptr().add(done), len) };
                true
            },
        );
        super::invariant(written.is_ok());
    }

    /// Clears bytes, up to the first that is not populated.
    pub(crate) fn wipe(&self, bytes: Range<usize>) {
        let _ = self.for_each_part(bytes, |part, len, _| {
            // SAFETY: The part is valid for `len` bytes.
            unsafe { helpers::binder_wipe_page(part, len) };
            true
        });
    }

    /// Maps a page for a fault, and allocates it first if need be.
    pub(crate) fn map(&self, index: usize, fault: Fault<'_>) -> super::mapping::Outcome {
        let start = index.saturating_mul(PAGE_SIZE);
        match self
            .populate(start..start.saturating_add(1))
            .map(|()| self.page(index))
        {
            // SAFETY: The page stays while `self` is borrowed.
            Ok(Some(page)) => unsafe { fault.insert(page) },
            Err(error) if error == ENOMEM => fault.out_of_memory(),
            _ => fault.refuse(),
        }
    }

    pub(crate) fn is_shared(&self) -> bool {
        self.shared().users.load(Acquire) != 1
    }

    /// Gives back the pages with these indices, unless there is a clone. Returns how many there were.
    pub(crate) fn discard(&mut self, indices: Range<usize>) -> usize {
        if self.is_shared() {
            return 0;
        }
        let mut count = 0usize;
        for slot in self.shared().slots.present(indices) {
            if let Some(page) = NonNull::new(slot.load(Relaxed)) {
                slot.store(ptr::null_mut(), Relaxed);
                // SAFETY: The slot owned this reference. Nobody is using the page through it,
                // because `self` has no clone and is borrowed exclusively.
                unsafe { helpers::binder_put_page(page.as_ptr()) };
                count = count.wrapping_add(1);
            }
        }
        if count != 0 {
            RESIDENT.fetch_sub(count, Relaxed);
            self.shared().resident.fetch_sub(count, Relaxed);
        }
        count
    }

    #[cold]
    fn destroy(&mut self) {
        fence(Acquire);
        self.shared().users.store(1, Relaxed);
        self.discard(0..usize::MAX / PAGE_SIZE);
    }
}

impl Clone for Pages {
    fn clone(&self) -> Self {
        self.shared().users.fetch_add(1, Relaxed);
        Self(self.0)
    }
}

/// The last one may sleep.
impl Drop for Pages {
    fn drop(&mut self) {
        if self.shared().users.fetch_sub(1, Release) == 1 {
            self.destroy();
            // SAFETY: It came from `KBox::leak`, and this was its last user.
            drop(unsafe { KBox::from_raw(self.0.as_ptr()) });
        }
    }
}
