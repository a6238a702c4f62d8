// SPDX-License-Identifier: GPL-2.0

//! A misc device with a name that is known only at run time.

use super::device::{self, DeviceFile};
use super::{helpers, Open};
use kernel::{bindings, error::to_result, prelude::*, sync::Arc, types::Opaque};

#[repr(C)]
struct Entry {
    /// First, so that a pointer to it is one to the whole.
    raw: Opaque<bindings::miscdevice>,
    device: Arc<<Open as DeviceFile>::Device>,
    name: KVec<u8>,
    /// Its path below `/dev`.
    node: KVec<u8>,
}

/// # Invariants
///
/// `raw` is registered.
pub(crate) struct MiscDevice(Pin<KBox<Entry>>);

// SAFETY: Any thread may deregister it.
unsafe impl Send for MiscDevice {}
// SAFETY: Only its minor is read, which does not change once it is registered.
unsafe impl Sync for MiscDevice {}

impl MiscDevice {
    /// Its node is in `/dev`, below `folder`, which is empty or ends in a slash.
    pub(crate) fn register(
        folder: &[u8],
        name: &[u8],
        device: Arc<<Open as DeviceFile>::Device>,
    ) -> Result<Self> {
        if is_taken(name)? {
            return Err(EEXIST);
        }
        let entry = KBox::pin(
            Entry {
                raw: Opaque::uninit(),
                device,
                name: terminated(b"", name)?,
                node: terminated(folder, name)?,
            },
            GFP_KERNEL,
        )?;
        // SAFETY: The entry is pinned, and it and its strings last until `drop` has deregistered it.
        to_result(unsafe {
            helpers::binder_register_misc(entry.raw.get(), entry.name.as_ptr(), entry.node.as_ptr())
        })?;
        Ok(Self(entry))
    }

    pub(crate) fn number(&self) -> (u32, u32) {
        // SAFETY: It is registered, and so has its minor.
        let minor = unsafe { helpers::binder_misc_minor(self.0.raw.get()) };
        (bindings::MISC_MAJOR, minor)
    }
}

fn terminated(folder: &[u8], name: &[u8]) -> Result<KVec<u8>> {
    let mut path = KVec::new();
    for part in [folder, name, b"\0"] {
        path.extend_from_slice(part, GFP_KERNEL)?;
    }
    Ok(path)
}

/// Asks sysfs, if it is mounted, because `misc_register` refuses a taken name with a stack dump.
fn is_taken(name: &[u8]) -> Result<bool> {
    let path = terminated(b"/sys/class/misc/", name)?;
    // SAFETY: The path ends in a NUL.
    Ok(unsafe { helpers::binder_path_exists(path.as_ptr()) })
}

impl Drop for MiscDevice {
    fn drop(&mut self) {
        // SAFETY: It is registered.
        unsafe { bindings::misc_deregister(self.0.raw.get()) };
    }
}

/// # Safety
///
/// Only for `device.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_misc_open(file: *mut bindings::file, entry: *const Entry) -> c_int {
    // SAFETY: `misc_open` has found the entry, and holds the mutex that `misc_deregister` needs.
    unsafe { device::open(file, &(*entry).device) }
}
