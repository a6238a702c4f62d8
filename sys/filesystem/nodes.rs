// SPDX-License-Identifier: GPL-2.0

//! Character devices whose file operations come with the inode, so no `cdev` stands behind them.

use super::{
    errno,
    inode::{Attached, NewInode},
    DeviceNumber, Directory,
};
use crate::sys::device::{self, DeviceFile};
use core::marker::PhantomData;
use kernel::{bindings, prelude::*, sync::Arc};

/// A node that users may unlink. It is dropped once it has no name and is not open.
pub(crate) trait Device: Send + Sync + 'static {
    type File: DeviceFile;

    fn number(&self) -> &DeviceNumber;

    /// What an open of the node opens.
    fn target(&self) -> &Arc<<Self::File as DeviceFile>::Device>;
}

/// A permanent node that only answers ioctls, the same for 32-bit callers.
pub(crate) trait Control: Send + Sync + 'static {
    fn number(&self) -> &DeviceNumber;

    fn ioctl(&self, root: &Directory<'_>, command: u32, argument: UserPtr) -> Result;
}

impl Directory<'_> {
    pub(crate) fn add_device<T: Device>(&self, name: &CStr, device: T) -> Result {
        // SAFETY: The operations are for a `T`, which is attached next.
        let inode = unsafe { self.node(device.number(), DeviceOperations::<T>::TABLE) }?;
        self.link(name, inode.attach_removable(device)?).map(drop)
    }

    pub(crate) fn add_control<T: Control>(&self, name: &CStr, control: T) -> Result {
        // SAFETY: The operations are for a `T`, which is attached next.
        let inode = unsafe { self.node(control.number(), ControlOperations::<T>::TABLE) }?;
        self.link(name, inode.attach(control)?).map(drop)
    }

    /// # Safety
    ///
    /// The operations are right for the value that is attached before the inode gets a name, and
    /// the inode does not outlive `self`.
    unsafe fn node(
        &self,
        number: &DeviceNumber,
        operations: &'static bindings::file_operations,
    ) -> Result<NewInode> {
        // SAFETY: The caller's promise and `Directory`'s invariants; the inode is not shared yet.
        unsafe {
            let inode = NewInode::new(self.block(), bindings::S_IFCHR | 0o600, operations)?;
            (*inode.as_ptr()).i_rdev = number.raw();
            Ok(inode)
        }
    }
}

struct DeviceOperations<T>(PhantomData<T>);

impl<T: Device> DeviceOperations<T> {
    const TABLE: &'static bindings::file_operations = &device::operations::<T::File>(Self::open);

    /// # Safety
    ///
    /// `inode` has a `T` attached, and `file` is being opened with `TABLE`.
    unsafe extern "C" fn open(inode: *mut bindings::inode, file: *mut bindings::file) -> c_int {
        // SAFETY: The caller's promise.
        unsafe { device::open::<T::File>(file, Attached::<T>::of(inode).target()) }
    }
}

struct ControlOperations<T>(PhantomData<T>);

impl<T: Control> ControlOperations<T> {
    const TABLE: &'static bindings::file_operations = &bindings::file_operations {
        owner: crate::sys::compat::this_module(),
        open: Some(bindings::nonseekable_open),
        unlocked_ioctl: Some(Self::ioctl),
        compat_ioctl: Some(Self::ioctl),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// `file` is open, and its inode has a `T` attached.
    unsafe extern "C" fn ioctl(
        file: *mut bindings::file,
        command: c_uint,
        argument: c_ulong,
    ) -> c_long {
        // SAFETY: An open file keeps its inode and its mount, and with that the mount's root.
        let (control, root) = unsafe {
            let inode = (*file).f_inode;
            let root = Directory::from_raw((*(*inode).i_sb).s_root);
            (Attached::<T>::of(inode), root)
        };
        errno(control.ioctl(&root, command, UserPtr::from_addr(argument))) as c_long
    }
}
