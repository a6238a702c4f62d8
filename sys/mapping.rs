// SPDX-License-Identifier: GPL-2.0

//! A read-only mapping whose pages are found through the open file.

use super::device::{self, DeviceFile};
use super::helpers;
use core::marker::PhantomData;
use kernel::{bindings, mm::Mm, prelude::*};

/// A mapping that `mmap` is about to make.
///
/// # Invariants
///
/// The VMA is valid, and this task's alone.
pub(crate) struct NewArea<'a>(*mut bindings::vm_area_struct, PhantomData<&'a ()>);

impl NewArea<'_> {
    pub(crate) fn start(&self) -> usize {
        // SAFETY: By the invariant.
        unsafe { helpers::binder_area_start(self.0) }
    }

    pub(crate) fn size(&self) -> usize {
        // SAFETY: By the invariant.
        unsafe { helpers::binder_area_end(self.0) }.wrapping_sub(self.start())
    }

    /// What [`Fault::page_offset`] will be for its first page.
    pub(crate) fn page_offset(&self) -> usize {
        // SAFETY: By the invariant.
        unsafe { helpers::binder_area_pgoff(self.0) }
    }

    pub(crate) fn is_in(&self, memory: &Mm) -> bool {
        // SAFETY: By the invariant.
        memory.as_raw() == unsafe { helpers::binder_area_mm(self.0) }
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

    /// Maps the first page for the fault, and as many as it can of the others after it.
    ///
    /// # Safety
    ///
    /// `pages` must be the addresses of allocated pages that userspace may read. They are overwritten.
    pub(super) unsafe fn insert(self, pages: &mut [*mut u8]) -> Outcome {
        // SAFETY: The area is `VM_MIXEDMAP` and can never be written. It takes its own references.
        Outcome(unsafe { helpers::binder_fault_insert(self.0, pages.as_mut_ptr(), pages.len()) })
    }
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_mmap(
    open: *const c_void,
    area: *mut bindings::vm_area_struct,
) -> c_int {
    // SAFETY: The caller holds the file, and is setting up the VMA.
    let (this, is_writable) =
        unsafe { (device::borrow(open), helpers::binder_area_is_writable(area)) };
    let mapped = if !this.may_map() {
        Err(EINVAL)
    } else if is_writable {
        Err(EPERM)
    } else {
        this.map(&NewArea(area, PhantomData))
    };
    // SAFETY: As above. It is not writable, and this keeps it from becoming so.
    super::errno(mapped.map(|()| unsafe { helpers::binder_adopt_area(area) }))
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_fault(
    open: *const c_void,
    fault: *mut bindings::vm_fault,
) -> bindings::vm_fault_t {
    // SAFETY: The fault's VMA is locked, and holds the file.
    unsafe { device::borrow(open) }
        .fault(Fault(fault, PhantomData))
        .0
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_unmap(open: *const c_void) {
    // SAFETY: The VMA puts its file only after this.
    unsafe { device::borrow(open) }.unmapped();
}
