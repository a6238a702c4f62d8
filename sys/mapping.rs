// SPDX-License-Identifier: GPL-2.0

//! A read-only mapping whose pages are found through the open file.
//!
//! With an `address_space` for each open, the driver can take pages out of a mapping without
//! looking for another process's VMA or taking its `mmap_lock`.

use super::device::{self, DeviceFile};
use super::helpers;
use core::{marker::PhantomData, ptr::NonNull};
use kernel::mm::{virt::VmaNew, Mm};
use kernel::{bindings, prelude::*, types::Opaque};

#[pin_data]
pub(crate) struct AddressSpace {
    #[pin]
    pub(super) raw: Opaque<bindings::address_space>,
}

// SAFETY: It belongs to no thread.
unsafe impl Send for AddressSpace {}
// SAFETY: It has locks of its own.
unsafe impl Sync for AddressSpace {}

impl AddressSpace {
    pub(crate) fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            // SAFETY: The slot is valid for writing, and pinned.
            raw <- Opaque::ffi_init(|slot| unsafe { helpers::binder_init_mapping(slot) }),
        })
    }

    /// Takes every page out of every mapping, so that the next access faults. May sleep.
    pub(crate) fn unmap_all(&self) {
        // SAFETY: It is initialised. This looks at its VMAs only, and not at the inode, which may be gone.
        unsafe { bindings::unmap_mapping_range(self.raw.get(), 0, 0, 1) };
    }
}

/// A mapping that `mmap` is about to make.
pub(crate) struct NewArea<'a>(pub(super) &'a VmaNew);

impl NewArea<'_> {
    pub(crate) fn start(&self) -> usize {
        self.0.start()
    }

    pub(crate) fn size(&self) -> usize {
        self.0.end().wrapping_sub(self.0.start())
    }

    /// What [`Fault::page_offset`] will be for its first page.
    pub(crate) fn page_offset(&self) -> usize {
        // SAFETY: The VMA is valid.
        unsafe { helpers::binder_area_pgoff(self.0.as_ptr()) }
    }

    pub(crate) fn is_in(&self, memory: &Mm) -> bool {
        self.0.mm().as_raw() == memory.as_raw()
    }

    /// Fails with `EPERM` if it is writable, and otherwise keeps it from becoming so.
    pub(super) fn restrict(&self) -> Result {
        self.0.try_clear_maywrite().map_err(|_| EPERM)?;
        self.0.set_mixedmap();
        self.0.set_dontcopy();
        self.0.set_dontexpand();
        Ok(())
    }

    /// # Safety
    ///
    /// The area must be restricted, and map a file that [`device::open`] opened as a `T`.
    pub(super) unsafe fn attach<T: DeviceFile>(&self) {
        let operations = &const {
            bindings::vm_operations_struct {
                fault: Some(fault::<T>),
                close: Some(close::<T>),
                ..pin_init::zeroed()
            }
        };
        // SAFETY: The VMA is being set up. The table lasts as long as the module, which the VMA's
        // file holds.
        unsafe { helpers::binder_set_area_operations(self.0.as_ptr(), operations) };
    }
}

/// A page fault, which wants one answer.
pub(crate) struct Fault<'a>(*mut bindings::vm_fault, PhantomData<&'a ()>);

pub(crate) struct Outcome(bindings::vm_fault_t);

impl Fault<'_> {
    pub(crate) fn page_offset(&self) -> usize {
        // SAFETY: It is valid during the handler, which `self` cannot outlive.
        unsafe { helpers::binder_fault_pgoff(self.0) }
    }

    pub(crate) fn refuse(self) -> Outcome {
        Outcome(bindings::vm_fault_reason_VM_FAULT_SIGBUS)
    }

    pub(super) fn out_of_memory(self) -> Outcome {
        Outcome(bindings::vm_fault_reason_VM_FAULT_OOM)
    }

    /// # Safety
    ///
    /// `page` must be the address of an allocated page that userspace may read.
    pub(super) unsafe fn insert(self, page: NonNull<u8>) -> Outcome {
        // SAFETY: The area is `VM_MIXEDMAP` and can never be written. It takes its own reference.
        Outcome(unsafe { helpers::binder_fault_insert(self.0, page.as_ptr()) })
    }
}

/// # Safety
///
/// Only for the table in [`NewArea::attach`].
unsafe extern "C" fn fault<T: DeviceFile>(fault: *mut bindings::vm_fault) -> bindings::vm_fault_t {
    // SAFETY: The fault's VMA is locked, and holds a file that was opened as a `T`.
    let this = unsafe {
        device::borrow::<T>(helpers::binder_area_file(helpers::binder_fault_area(fault)))
    };
    this.fault(Fault(fault, PhantomData)).0
}

/// # Safety
///
/// Only for the table in [`NewArea::attach`].
unsafe extern "C" fn close<T: DeviceFile>(area: *mut bindings::vm_area_struct) {
    // SAFETY: The VMA puts its file, which was opened as a `T`, only after this.
    unsafe { device::borrow::<T>(helpers::binder_area_file(area)) }.unmapped();
}
