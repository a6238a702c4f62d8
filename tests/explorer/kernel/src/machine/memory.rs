// SPDX-License-Identifier: GPL-2.0

//! The kernel's allocations and pages, and the memory of userspace.

use super::{fails, with, Machine, Mishap};
use crate::alloc::AllocError;
use crate::ffi::c_void;
use crate::page::PAGE_SIZE;
use std::alloc::{alloc, dealloc, Layout};
use std::collections::BTreeMap;
use std::ops::Range;
use std::ptr;

/// Where each task sees its `memory`.
pub const USER_START: u64 = 0x1_0000;

/// What only a payload that is to be wiped holds.
pub const SECRET: u8 = 0xfe;

pub struct Page {
    references: usize,
    pub cgroup: u64,
}

#[derive(Default)]
pub struct Memory {
    pub allocations: usize,
    pub has_freed_secret: bool,
    pub pages: BTreeMap<*mut u8, Page>,
    /// The pages that each receive buffer shows, by their indices.
    pub mappings: Vec<BTreeMap<usize, *mut u8>>,
}

impl Memory {
    pub fn map(&mut self, mapping: usize, index: usize, page: *mut u8) {
        if self.mappings[mapping].insert(index, page).is_none() {
            self.pages
                .get_mut(&page)
                .expect("a freed page is mapped")
                .references += 1;
        }
    }

    pub fn unmap(&mut self, mapping: usize, indices: Range<usize>) {
        for index in indices {
            if let Some(page) = self.mappings[mapping].remove(&index) {
                self.put(page);
            }
        }
    }

    /// What the mapping shows of a page, if that is mapped.
    pub fn page(&self, mapping: usize, index: usize) -> Option<&[u8; PAGE_SIZE]> {
        // SAFETY: The mapping holds a reference to it, and no task runs while `self` is borrowed.
        (self.mappings[mapping].get(&index)).map(|page| unsafe { &*page.cast() })
    }

    fn put(&mut self, page: *mut u8) {
        let entry = self.pages.get_mut(&page).expect("a page is freed twice");
        entry.references -= 1;
        if entry.references == 0 {
            self.pages.remove(&page);
            // SAFETY: It is from `binder_alloc_pages`, and this was its last reference.
            let bytes = unsafe { Box::<[u8; PAGE_SIZE]>::from_raw(page.cast()) };
            self.has_freed_secret |= bytes.chunks(8).any(|word| word == [SECRET; 8]);
        }
    }
}

impl Machine {
    /// The cgroup that the current task's allocations are charged to.
    pub fn payer(&mut self) -> u64 {
        self.me().active_cgroup.unwrap_or(self.process_mut().cgroup)
    }

    pub fn user_bytes(&mut self, address: u64, len: usize) -> Option<&mut [u8]> {
        let start = usize::try_from(address.checked_sub(USER_START)?).ok()?;
        self.me().memory.get_mut(start..start.checked_add(len)?)
    }
}

/// Puts bytes in the current task's memory, which grows for them.
pub fn store(address: u64, bytes: &[u8]) {
    with(|machine| {
        let (memory, start) = (&mut machine.me().memory, (address - USER_START) as usize);
        memory.resize(memory.len().max(start + bytes.len()), 0);
        memory[start..start + bytes.len()].copy_from_slice(bytes);
    });
}

pub fn load(address: u64, len: usize) -> Vec<u8> {
    with(|machine| {
        machine
            .user_bytes(address, len)
            .expect("its own memory")
            .to_vec()
    })
}

/// Counts one of the kernel's, for as long as it lives.
pub struct Allocation(());

impl Allocation {
    #[track_caller]
    pub fn new() -> Result<Self, AllocError> {
        if fails(Mishap::Allocation) {
            return Err(AllocError);
        }
        with(|machine| machine.memory.allocations += 1);
        Ok(Self(()))
    }

    /// For one that was forgotten.
    pub(crate) fn adopt() -> Self {
        Self(())
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        with(|machine| machine.memory.allocations -= 1);
    }
}

fn layout(size: usize) -> Layout {
    Layout::from_size_align(size, 8).expect("an absurd size")
}

#[no_mangle]
extern "C" fn binder_allocate(size: usize, _is_imposed: bool) -> *mut u8 {
    // SAFETY: The driver never asks for no bytes.
    Allocation::new()
        .map(std::mem::forget)
        .map_or(ptr::null_mut(), |()| unsafe { alloc(layout(size)) })
}

#[no_mangle]
unsafe extern "C" fn binder_free(memory: *mut u8, size: usize) {
    // Linux may have used vmalloc.
    super::might_sleep();
    drop(Allocation::adopt());
    // SAFETY: It is from `binder_allocate`, of that size.
    unsafe { dealloc(memory, layout(size)) };
}

#[no_mangle]
extern "C" fn binder_alloc_pages(order: u32) -> *mut u8 {
    if order != 0 || fails(Mishap::Allocation) {
        return ptr::null_mut();
    }
    let page = Box::into_raw(Box::new([0u8; PAGE_SIZE])).cast();
    with(|machine| {
        let cgroup = machine.payer();
        machine.memory.pages.insert(
            page,
            Page {
                references: 1,
                cgroup,
            },
        )
    });
    page
}

#[no_mangle]
unsafe extern "C" fn binder_put_pages(pages: *mut *mut u8, count: usize) {
    // SAFETY: The driver passes that many.
    for &page in unsafe { std::slice::from_raw_parts(pages, count) } {
        with(|machine| machine.memory.put(page));
    }
}

#[no_mangle]
unsafe extern "C" fn binder_write_page(part: *mut u8, from: *const u8, size: usize) {
    // SAFETY: The driver vouches for both.
    unsafe { part.copy_from(from, size) };
}

#[no_mangle]
unsafe extern "C" fn binder_wipe_page(part: *mut u8, size: usize) {
    // SAFETY: The driver vouches for it.
    unsafe { part.write_bytes(0, size) };
}

/// Returns how many bytes were not copied.
///
/// # Safety
///
/// `into` must be valid for writing `len` bytes.
#[track_caller]
pub unsafe fn _copy_from_user(into: *mut c_void, address: *const c_void, len: usize) -> usize {
    let fails = fails(Mishap::Copy);
    with(|machine| {
        machine.me().reads.push(address as u64);
        let Some(bytes) = machine.user_bytes(address as u64, len).filter(|_| !fails) else {
            return len;
        };
        // SAFETY: The caller vouches for `into`.
        unsafe { into.cast::<u8>().copy_from(bytes.as_ptr(), len) };
        0
    })
}

/// Returns how many bytes were not copied.
///
/// # Safety
///
/// `from` must be valid for reading `len` bytes.
#[track_caller]
pub unsafe fn _copy_to_user(address: *mut c_void, from: *const c_void, len: usize) -> usize {
    let fails = fails(Mishap::Copy);
    with(|machine| {
        let Some(bytes) = machine.user_bytes(address as u64, len).filter(|_| !fails) else {
            machine.me().failed_write = Some(address as u64);
            return len;
        };
        // SAFETY: The caller vouches for `from`.
        unsafe { bytes.as_mut_ptr().copy_from(from.cast(), len) };
        0
    })
}
