// SPDX-License-Identifier: GPL-2.0

//! Character devices whose file operations come with the inode, so no `cdev` stands behind them.

use super::attached::{Attached, Role};
use super::{DeviceNumber, Directory};
use crate::sys::device::{self, DeviceFile};
use crate::sys::{errno, Open};
use kernel::{bindings, prelude::*, sync::Arc};

/// A node that users may unlink. It is dropped once it has no name and is not open.
pub(crate) trait Device: Send + Sync + 'static {
    fn number(&self) -> &DeviceNumber;

    /// What an open of the node opens.
    fn target(&self) -> &Arc<<Open as DeviceFile>::Device>;
}

/// A permanent node that only answers ioctls, the same for 32-bit callers.
pub(crate) trait Control: Send + Sync + 'static {
    fn number(&self) -> &DeviceNumber;

    fn ioctl(&self, root: &Directory<'_>, command: u32, argument: u64) -> Result;
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_node_open(
    file: *mut bindings::file,
    attached: *const c_void,
) -> c_int {
    // SAFETY: The file keeps its inode, and is being opened with the table for nodes.
    unsafe {
        match Attached::role_of(attached) {
            Some(Role::Device(node)) => device::open(file, node.target()),
            _ => ENODEV.to_errno(),
        }
    }
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_control(
    attached: *const c_void,
    root: *mut bindings::dentry,
    request: c_uint,
    argument: c_ulong,
) -> c_int {
    // SAFETY: An open file keeps its inode and its mount, and with that the mount's root.
    match unsafe { (Attached::role_of(attached), Directory::from_raw(root)) } {
        (Some(Role::Control(control)), root) => {
            errno(control.ioctl(&root, request, argument as u64))
        }
        _ => ENODEV.to_errno(),
    }
}
