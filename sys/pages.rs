// SPDX-License-Identifier: GPL-2.0

//! The pages behind a receive buffer.
//!
//! Whoever copies into them or maps one holds a [`Pages`], and needs no lock. Pages leave only
//! while every [`Pages`] is borrowed exclusively, so they stay in place for as long as anyone uses them.

use super::{account::Account, mapping::Fault, slots::Slots, user};
use core::ops::Range;
use core::ptr::{self, NonNull};
use core::sync::atomic::{fence, AtomicPtr, AtomicUsize, Ordering::*};
use kernel::{page::PAGE_SIZE, prelude::*};

unsafe extern "C" {
    safe fn binder_alloc_pages(order: c_uint) -> *mut u8;
    fn binder_put_pages(pages: *mut *mut u8, count: c_ulong);
    fn binder_write_page(part: *mut u8, from: *const u8, size: usize);
    fn binder_wipe_page(part: *mut u8, size: usize);
}

/// How many pages are mapped, or freed, in one go.
pub(crate) const RUN: usize = 64;
/// And how many are allocated.
const BLOCK: usize = 8;

static RESIDENT: AtomicUsize = AtomicUsize::new(0);

/// How many pages all receive buffers have together.
pub(crate) fn resident() -> usize {
    RESIDENT.load(Relaxed)
}

/// Pages that have left their buffer, and are freed together.
///
/// # Invariants
///
/// It owns a reference to each of the first `len`.
pub(crate) struct LoosePages {
    pages: [*mut u8; RUN],
    len: usize,
}

impl LoosePages {
    pub(crate) fn new() -> Self {
        Self {
            pages: [ptr::null_mut(); RUN],
            len: 0,
        }
    }

    /// Returns how many there were.
    pub(crate) fn free(&mut self) -> usize {
        let count = core::mem::take(&mut self.len);
        if count != 0 {
            // SAFETY: It owned these references.
            unsafe { binder_put_pages(self.pages.as_mut_ptr(), count) };
            RESIDENT.fetch_sub(count, Relaxed);
        }
        count
    }
}

impl Drop for LoosePages {
    fn drop(&mut self) {
        self.free();
    }
}

struct Shared {
    /// How many [`Pages`] there are. Each is on a kernel stack or in a process, so they are few.
    users: AtomicUsize,
    most_resident: AtomicUsize,
    resident: AtomicUsize,
    /// No page is missing before this byte.
    backed: AtomicUsize,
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
            backed: AtomicUsize::new(0),
            slots: Slots::new(count),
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

    /// The first of these pages that it has.
    pub(crate) fn first_among(&self, indices: Range<usize>) -> Option<usize> {
        (indices.start..indices.end.min(self.shared().slots.reach())).find(|&index| self.has(index))
    }

    /// Whether these bytes are known to need no [`Self::populate`].
    #[inline(always)]
    pub(crate) fn backs(&self, bytes: Range<usize>) -> bool {
        bytes.is_empty() || bytes.end <= self.shared().backed.load(Acquire)
    }

    /// Backs these bytes with memory, where they are not yet. Returns whether any was missing. May sleep.
    ///
    /// The `receiver` pays: a sender must not, for pages that it cannot free.
    pub(crate) fn populate(&self, bytes: Range<usize>, receiver: &Account) -> Result<bool> {
        let end = bytes.end.div_ceil(PAGE_SIZE);
        match (bytes.start / PAGE_SIZE..end).find(|&index| !self.has(index)) {
            Some(first) => receiver.charge(|| self.install(first..end).map(|()| true)),
            None => Ok(false),
        }
    }

    #[cold]
    fn install(&self, mut indices: Range<usize>) -> Result {
        let shared = self.shared();
        shared.slots.extend_to(indices.end)?;
        while let Some(first) = indices.find(|&index| !self.has(index)) {
            let others = indices.clone().take(BLOCK.wrapping_sub(1));
            let missing = others.take_while(|&index| !self.has(index)).count();
            self.install_block(first, missing.wrapping_add(1).checked_ilog2().unwrap_or(0))?;
        }
        let mut backed = shared.backed.load(Acquire) / PAGE_SIZE;
        while self.has(backed) {
            backed = backed.wrapping_add(1);
        }
        shared
            .backed
            .fetch_max(backed.wrapping_mul(PAGE_SIZE), Release);
        Ok(())
    }

    /// Fills 2 to the `order` slots from `first` on if so many pages lie ready, and otherwise one.
    fn install_block(&self, first: usize, order: u32) -> Result {
        let (start, count) = match binder_alloc_pages(order) {
            none if none.is_null() && order != 0 => (binder_alloc_pages(0), 1),
            start => (start, 1usize.wrapping_shl(order)),
        };
        if start.is_null() {
            return Err(ENOMEM);
        }
        let (shared, mut added) = (self.shared(), 0usize);
        for step in 0..count {
            let mut page = start.wrapping_add(step.wrapping_mul(PAGE_SIZE));
            let fill = |slot: &AtomicPtr<u8>| {
                slot.compare_exchange(ptr::null_mut(), page, Release, Relaxed)
                    .is_ok()
            };
            if shared.slots.get(first.wrapping_add(step)).is_some_and(fill) {
                added = added.wrapping_add(1);
            } else {
                // SAFETY: It was just allocated, and nobody else has seen it.
                unsafe { binder_put_pages(&mut page, 1) };
            }
        }
        RESIDENT.fetch_add(added, Relaxed);
        let now = shared
            .resident
            .fetch_add(added, Relaxed)
            .wrapping_add(added);
        shared.most_resident.fetch_max(now, Relaxed);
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
                unsafe { binder_write_page(part, bytes.as_ptr().add(done), len) };
                true
            },
        );
        super::invariant(written.is_ok());
    }

    /// Clears bytes, up to the first that is not populated.
    pub(crate) fn wipe(&self, bytes: Range<usize>) {
        let _ = self.for_each_part(bytes, |part, len, _| {
            // SAFETY: The part is valid for `len` bytes.
            unsafe { binder_wipe_page(part, len) };
            true
        });
    }

    /// Maps a page for a fault, and those that follow it, since a payload is mostly read in order.
    ///
    /// A missing page is charged to the current task: a fault that is refused memory is only repeated.
    pub(crate) fn map(&self, index: usize, fault: Fault<'_>) -> super::mapping::Outcome {
        match (!self.has(index)).then(|| self.install(index..index.saturating_add(1))) {
            Some(Err(error)) if error == ENOMEM => return fault.out_of_memory(),
            _ => {}
        }
        let (mut run, mut count) = ([ptr::null_mut(); RUN], 0usize);
        for place in &mut run {
            let Some(page) = self.page(index.saturating_add(count)) else {
                break;
            };
            (*place, count) = (page.as_ptr(), count.wrapping_add(1));
        }
        match run.get_mut(..count) {
            // SAFETY: The pages stay while `self` is borrowed.
            Some(pages @ [_, ..]) => unsafe { fault.insert(pages) },
            _ => fault.refuse(),
        }
    }

    /// Whether there is a clone other than `own`.
    pub(crate) fn is_in_use(&self, own: Option<&Self>) -> bool {
        let has_own = own.is_some_and(|own| own.0 == self.0);
        self.shared().users.load(Acquire) != if has_own { 2 } else { 1 }
    }

    /// Takes out the pages with these indices, as far as `into` has room, unless there is a clone
    /// other than `own`.
    pub(crate) fn take(
        &mut self,
        indices: Range<usize>,
        own: Option<&mut Self>,
        into: &mut LoosePages,
    ) -> Option<()> {
        if self.is_in_use(own.as_deref()) {
            return None;
        }
        let (shared, before) = (self.shared(), into.len);
        if !indices.is_empty() {
            shared
                .backed
                .fetch_min(indices.start.saturating_mul(PAGE_SIZE), Relaxed);
        }
        for slot in indices.map_while(|index| shared.slots.get(index)) {
            let page = slot.load(Relaxed);
            if let Some(place) = into.pages.get_mut(into.len).filter(|_| !page.is_null()) {
                // INVARIANT: The slot owned this reference. Nobody is using the page through it,
                // because every clone is borrowed exclusively.
                slot.store(ptr::null_mut(), Relaxed);
                (*place, into.len) = (page, into.len.wrapping_add(1));
            }
        }
        shared
            .resident
            .fetch_sub(into.len.wrapping_sub(before), Relaxed);
        Some(())
    }

    #[cold]
    fn destroy(&mut self) {
        fence(Acquire);
        self.shared().users.store(1, Relaxed);
        let mut first = 0usize;
        while self.resident().0 != 0 && super::invariant(first < self.shared().slots.reach()) {
            let end = first.wrapping_add(RUN);
            self.take(first..end, None, &mut LoosePages::new());
            first = end;
        }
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
