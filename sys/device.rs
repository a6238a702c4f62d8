// SPDX-License-Identifier: GPL-2.0

//! The file operations of a device, with what the `kernel` crate's `MiscDevice` lacks.

use super::exit::ExitWatch;
use super::mapping::{Fault, NewArea, Outcome};
use super::{helpers, task::ThreadGroup, wait::WaitQueue, Open};
use core::{cell::Cell, mem::ManuallyDrop};
use kernel::fs::{file::flags::O_NONBLOCK, File, LocalFile};
use kernel::sync::{aref::ARef, Arc};
use kernel::{bindings, cred::Credential, prelude::*, types::Opaque};

/// One open of a device. Every method may sleep.
pub(crate) trait DeviceFile: Sized + Send + Sync + 'static {
    type Device: Send + Sync;

    fn open(device: &Arc<Self::Device>, opener: &Credential) -> Result<Arc<Self>>;
    fn ioctl(this: &Arc<Self>, ioctl: &Ioctl<'_>, request: u32, argument: u64) -> Result;
    /// Whether the current thread has something to read.
    fn is_readable(this: &Arc<Self>) -> Result<bool>;
    /// A descriptor of the file is being closed.
    fn flush(&self);
    fn release(&self);

    /// Whether the current task may try to map it.
    fn may_map(&self) -> bool;
    fn map(&self, area: &NewArea<'_>) -> Result;
    fn fault(&self, fault: Fault<'_>) -> Outcome;
    /// The mapping, or a part of it, has gone or moved, or the opener has exited.
    fn unmapped(&self);

    /// Asked once, after the open. An [`OpenFile`] that another file has used fails it.
    fn file(&self) -> &OpenFile;
    fn wait_queue(&self) -> &WaitQueue;
}

/// What the kernel keeps pointers to while a file is open.
///
/// With an `address_space` for each open, the driver can take pages out of a mapping without
/// looking for another process's VMA or taking its `mmap_lock`.
#[pin_data]
#[repr(C)]
pub(crate) struct OpenFile {
    /// First, so that the file's `f_mapping` leads back here.
    #[pin]
    mapping: Opaque<bindings::address_space>,
    watch: ExitWatch,
}

// SAFETY: An address space belongs to no thread.
unsafe impl Send for OpenFile {}
// SAFETY: It has locks of its own.
unsafe impl Sync for OpenFile {}

impl OpenFile {
    pub(crate) fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            // SAFETY: The slot is valid for writing, and pinned.
            mapping <- Opaque::ffi_init(|slot| unsafe { helpers::binder_init_mapping(slot) }),
            watch: ExitWatch::new(),
        })
    }

    pub(crate) fn opener(&self) -> &ThreadGroup {
        self.watch.group()
    }

    /// Takes these pages of the file out of every mapping, so that the next access faults. May sleep.
    pub(crate) fn unmap(&self, first: usize, count: usize) {
        // SAFETY: It is initialised. This looks at its VMAs only, and not at the inode, which may be gone.
        unsafe { helpers::binder_unmap_pages(self.mapping.get(), first, count) };
    }
}

/// An ioctl under way.
pub(crate) struct Ioctl<'a> {
    file: &'a LocalFile,
    /// Dropped after everything else that the ioctl uses.
    hold: &'a Cell<Option<ARef<LocalFile>>>,
}

impl Ioctl<'_> {
    #[inline]
    pub(crate) fn is_nonblocking(&self) -> bool {
        self.file.flags() & O_NONBLOCK != 0
    }

    /// The file behind one of the current task's descriptors, in a form that another task may use.
    pub(crate) fn share(&self, descriptor: u32) -> Option<ARef<File>> {
        let file = LocalFile::fget(descriptor).ok()?;
        // SAFETY: This task is in an ioctl, and so in no `fdget_pos`.
        Some(unsafe { LocalFile::assume_no_fdget_pos(file) })
    }

    /// Closes one of the current task's descriptors.
    pub(crate) fn close(&self, descriptor: u32) {
        // It may be the ioctl's own, through which a task without threads only borrows the file.
        self.hold.set(Some(self.file.into()));
        // SAFETY: The one file that this system call may have borrowed is now held.
        unsafe { bindings::close_fd(descriptor) };
    }
}

/// Waits until nobody runs the module's code. To be dropped once nothing can be opened any more.
pub(crate) struct UnloadBarrier;

impl Drop for UnloadBarrier {
    fn drop(&mut self) {
        // After a failed load, the kernel frees the module even if its files are open.
        helpers::binder_wait_for_module_users();
        // A task may have put an `Ioctl`'s hold, and not yet returned.
        helpers::binder_synchronize_tasks();
    }
}

/// # Safety
///
/// `file` must be in the course of being opened, with one of the tables of `device.c`.
pub(super) unsafe fn open(
    file: *mut bindings::file,
    device: &Arc<<Open as DeviceFile>::Device>,
) -> c_int {
    // SAFETY: The file is valid, and no other task knows it yet.
    let this = match Open::open(device, unsafe { LocalFile::from_raw_file(file) }.cred()) {
        Ok(this) => Arc::into_raw(this),
        Err(error) => return error.to_errno(),
    };
    // SAFETY: The file owns the `Arc`, and so keeps what is borrowed from it, until its release
    // has ended the watch. A watch begins only once, so no other file has the address space.
    unsafe {
        let own = DeviceFile::file(&*this);
        if !own.watch.begin(this.cast()) {
            Arc::from_raw(this).release();
            return EBUSY.to_errno();
        }
        helpers::binder_adopt_file(
            file,
            this.cast(),
            core::ptr::from_ref(own).cast_mut().cast(),
        );
    }
    0
}

/// # Safety
///
/// `open` must be the private data of a file that [`open`] opened, and that is not released while
/// the result is used.
pub(super) unsafe fn borrow(open: *const c_void) -> ManuallyDrop<Arc<Open>> {
    // SAFETY: It came from `Arc::into_raw`, and is not dropped here.
    ManuallyDrop::new(unsafe { Arc::from_raw(open.cast()) })
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_ioctl(
    file: *mut bindings::file,
    request: c_uint,
    argument: c_ulong,
    open: *const c_void,
) -> c_long {
    let hold = Cell::new(None);
    // SAFETY: The system call holds the file, or `hold` does once a descriptor has been closed.
    let (this, file) = unsafe { (borrow(open), LocalFile::from_raw_file(file)) };
    let ioctl = Ioctl { file, hold: &hold };
    super::errno(Open::ioctl(&this, &ioctl, request, argument as u64)) as c_long
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_poll(
    file: *mut bindings::file,
    table: *mut bindings::poll_table,
    open: *const c_void,
) -> c_uint {
    // SAFETY: The caller holds the file.
    let this = unsafe { borrow(open) };
    // SAFETY: The queue is borrowed from the file's `Arc`, and every kind of poll leaves it before
    // the file is released.
    unsafe { helpers::binder_poll_wait(file, this.wait_queue().raw.get(), table) };
    match Open::is_readable(&this) {
        Ok(true) => bindings::POLLIN,
        Ok(false) => 0,
        Err(_) => bindings::POLLERR,
    }
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_flush(open: *const c_void) {
    // SAFETY: The caller holds the file.
    unsafe { borrow(open) }.flush();
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_release(open: *const c_void, own: *const OpenFile) {
    // SAFETY: This is the file's last operation, and it has no VMA left. Once the watch that
    // `open` began has ended, its `Arc` is ours.
    let this = unsafe {
        (*own).watch.end();
        ManuallyDrop::into_inner(borrow(open))
    };
    this.release();
}
