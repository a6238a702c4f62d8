// SPDX-License-Identifier: GPL-2.0

//! A misc device with a name that is known only at run time.

use super::device::{self, DeviceFile};
use kernel::{bindings, error::to_result, prelude::*, sync::Arc, types::Opaque};

#[repr(C)]
struct Entry<T: DeviceFile> {
    /// First, so that a pointer to it is one to the whole.
    raw: Opaque<bindings::miscdevice>,
    device: Arc<T::Device>,
    name: KVec<u8>,
}

/// # Invariants
///
/// `raw` is registered.
pub(crate) struct MiscDevice<T: DeviceFile>(Pin<KBox<Entry<T>>>);

// SAFETY: Any thread may deregister it.
unsafe impl<T: DeviceFile> Send for MiscDevice<T> {}
// SAFETY: Only its minor is read, which does not change once it is registered.
unsafe impl<T: DeviceFile> Sync for MiscDevice<T> {}

impl<T: DeviceFile> MiscDevice<T> {
    pub(crate) fn register(name: &[u8], device: Arc<T::Device>) -> Result<Self> {
        if is_taken(name)? {
            return Err(EEXIST);
        }
        let mut terminated = KVec::new();
        terminated.extend_from_slice(name, GFP_KERNEL)?;
        terminated.push(0, GFP_KERNEL)?;
        let raw = Opaque::new(bindings::miscdevice {
            minor: bindings::MISC_DYNAMIC_MINOR as c_int,
            name: terminated.as_ptr(),
            fops: &const { device::operations::<T>(open::<T>) },
            ..pin_init::zeroed()
        });
        let entry = KBox::pin(
            Entry {
                raw,
                device,
                name: terminated,
            },
            GFP_KERNEL,
        )?;
        // SAFETY: The entry is pinned, and it and its name last until `drop` has deregistered it.
        to_result(unsafe { bindings::misc_register(entry.raw.get()) })?;
        Ok(Self(entry))
    }

    pub(crate) fn number(&self) -> (u32, u32) {
        // SAFETY: It is registered, and so has its minor.
        let minor = unsafe { (*self.0.raw.get()).minor };
        (bindings::MISC_MAJOR, minor.unsigned_abs())
    }
}

/// Asks sysfs, if it is mounted, because `misc_register` refuses a taken name with a stack dump.
fn is_taken(name: &[u8]) -> Result<bool> {
    let mut path = KVec::new();
    for part in [b"/sys/class/misc/", name, b"\0"] {
        path.extend_from_slice(part, GFP_KERNEL)?;
    }
    // SAFETY: The path ends in a NUL.
    Ok(unsafe { super::helpers::binder_path_exists(path.as_ptr()) })
}

impl<T: DeviceFile> Drop for MiscDevice<T> {
    fn drop(&mut self) {
        // SAFETY: It is registered.
        unsafe { bindings::misc_deregister(self.0.raw.get()) };
    }
}

/// # Safety
///
/// Only for the table in [`MiscDevice::register`].
unsafe extern "C" fn open<T: DeviceFile>(
    _: *mut bindings::inode,
    file: *mut bindings::file,
) -> c_int {
    // SAFETY: `misc_open` has pointed the file at the entry, and holds the mutex that
    // `misc_deregister` needs.
    unsafe { device::open::<T>(file, &(*(*file).private_data.cast::<Entry<T>>()).device) }
}
