// SPDX-License-Identifier: GPL-2.0

//! The file operations of a device, with what the `kernel` crate's `MiscDevice` lacks.

use super::exit::{self, ExitWatch};
use super::helpers;
use super::mapping::{AddressSpace, Fault, NewArea, Outcome};
use super::{task::ThreadGroup, wait::WaitQueue};
use core::{cell::Cell, mem::ManuallyDrop};
use kernel::fs::{file::flags::O_NONBLOCK, File, LocalFile};
use kernel::sync::{aref::ARef, Arc};
use kernel::{bindings, cred::Credential, mm::virt::VmaNew, prelude::*};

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

    /// These three borrow from the file's `Arc`, so they stay in place until after its release.
    fn address_space(&self) -> &AddressSpace;
    fn wait_queue(&self) -> &WaitQueue;
    fn opener(&self) -> (&ThreadGroup, &ExitWatch);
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
pub(crate) struct Epilogue;

impl Drop for Epilogue {
    fn drop(&mut self) {
        // After a failed load, the kernel frees the module even if its files are open.
        helpers::binder_wait_for_module_users();
        // A task may have put an `Ioctl`'s hold, and not yet returned.
        helpers::binder_synchronize_tasks();
    }
}

/// The operations of files whose `opener` calls [`open`] for the same `T`, or fails.
pub(super) const fn operations<T: DeviceFile>(
    opener: unsafe extern "C" fn(*mut bindings::inode, *mut bindings::file) -> c_int,
) -> bindings::file_operations {
    bindings::file_operations {
        owner: super::compat::this_module(),
        open: Some(opener),
        unlocked_ioctl: Some(ioctl::<T>),
        #[cfg(CONFIG_COMPAT)]
        compat_ioctl: bindings::compat_ptr_ioctl,
        poll: Some(poll::<T>),
        mmap: Some(mmap::<T>),
        flush: Some(flush::<T>),
        release: Some(release::<T>),
        ..pin_init::zeroed()
    }
}

/// # Safety
///
/// `file` must be in the course of being opened, with the [`operations`] of `T`.
pub(super) unsafe fn open<T: DeviceFile>(
    file: *mut bindings::file,
    device: &Arc<T::Device>,
) -> c_int {
    // SAFETY: The file is valid, and no other task knows it yet.
    match T::open(device, unsafe { LocalFile::from_raw_file(file) }.cred()) {
        // SAFETY: As above. The file owns the `Arc`, and with it the address space and the
        // watch, until `release`.
        Ok(this) => unsafe {
            helpers::binder_use_mapping(file, this.address_space().raw.get());
            (*file).private_data = Arc::into_raw(this).cast_mut().cast();
            exit::watch::<T>(file);
            0
        },
        Err(error) => error.to_errno(),
    }
}

/// # Safety
///
/// [`open`] must have opened `file` as a `T`, and it must not be released while the result is used.
#[inline(always)]
pub(super) unsafe fn borrow<T: DeviceFile>(file: *mut bindings::file) -> ManuallyDrop<Arc<T>> {
    // SAFETY: `open` stored this `Arc`, and it is not dropped here.
    ManuallyDrop::new(unsafe { Arc::from_raw((*file).private_data.cast_const().cast()) })
}

/// # Safety
///
/// Only for the table in [`operations`].
unsafe extern "C" fn ioctl<T: DeviceFile>(
    file: *mut bindings::file,
    request: c_uint,
    argument: c_ulong,
) -> c_long {
    let hold = Cell::new(None);
    // SAFETY: The system call holds the file, or `hold` does once a descriptor has been closed.
    let (this, file) = unsafe { (borrow::<T>(file), LocalFile::from_raw_file(file)) };
    match T::ioctl(
        &this,
        &Ioctl { file, hold: &hold },
        request,
        argument as u64,
    ) {
        Ok(()) => 0,
        Err(error) => error.to_errno() as c_long,
    }
}

/// # Safety
///
/// Only for the table in [`operations`].
unsafe extern "C" fn poll<T: DeviceFile>(
    file: *mut bindings::file,
    table: *mut bindings::poll_table,
) -> bindings::__poll_t {
    // SAFETY: The caller holds the file.
    let this = unsafe { borrow::<T>(file) };
    // SAFETY: Every kind of poll leaves the queue before the file is released.
    unsafe { helpers::binder_poll_wait(file, this.wait_queue().raw.get(), table) };
    match T::is_readable(&this) {
        Ok(true) => bindings::POLLIN,
        Ok(false) => 0,
        Err(_) => bindings::POLLERR,
    }
}

/// # Safety
///
/// Only for the table in [`operations`].
unsafe extern "C" fn mmap<T: DeviceFile>(
    file: *mut bindings::file,
    area: *mut bindings::vm_area_struct,
) -> c_int {
    // SAFETY: The caller holds the file, and is setting up the VMA.
    let (this, area) = unsafe { (borrow::<T>(file), NewArea(VmaNew::from_raw(area))) };
    let allowed = this.may_map().then_some(()).ok_or(EINVAL);
    if let Err(error) = allowed
        .and_then(|()| area.restrict())
        .and_then(|()| this.map(&area))
    {
        return error.to_errno();
    }
    // SAFETY: It is restricted, and maps `file`.
    unsafe { area.attach::<T>() };
    0
}

/// # Safety
///
/// Only for the table in [`operations`].
unsafe extern "C" fn flush<T: DeviceFile>(
    file: *mut bindings::file,
    _: bindings::fl_owner_t,
) -> c_int {
    // SAFETY: The caller holds the file.
    unsafe { borrow::<T>(file) }.flush();
    0
}

/// # Safety
///
/// Only for the table in [`operations`].
unsafe extern "C" fn release<T: DeviceFile>(
    _: *mut bindings::inode,
    file: *mut bindings::file,
) -> c_int {
    // SAFETY: This is the file's last operation, and it has no VMA left. Once the watch that
    // `open` began has ended, its `Arc` is ours.
    let this = unsafe {
        exit::unwatch::<T>(&borrow::<T>(file));
        helpers::binder_restore_mapping(file);
        ManuallyDrop::into_inner(borrow::<T>(file))
    };
    this.release();
    0
}
