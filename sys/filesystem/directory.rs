// SPDX-License-Identifier: GPL-2.0

//! Directories, and adding to them.

use super::attached::{Attached, Role};
use super::{glue, Control, Device, Listing, TextFile};
use core::marker::PhantomData;
use kernel::{bindings, error::from_err_ptr, prelude::*};

/// A directory of a mount. Adding fails with `EEXIST`, or with `EACCES` for an impossible name.
///
/// # Invariants
///
/// `dentry` is one of our directories, and valid during `'a`: it cannot be removed, and its
/// superblock is in use for that long.
pub(crate) struct Directory<'a> {
    dentry: *mut bindings::dentry,
    mount: PhantomData<&'a ()>,
}

impl<'a> Directory<'a> {
    /// # Safety
    ///
    /// `dentry` meets the invariants.
    pub(super) unsafe fn from_raw(dentry: *mut bindings::dentry) -> Self {
        let mount = PhantomData;
        Self { dentry, mount }
    }

    /// Whether the mount belongs to the initial user namespace.
    pub(crate) fn is_privileged(&self) -> bool {
        // SAFETY: By the invariants.
        unsafe { glue::binder_is_privileged(self.dentry) }
    }

    pub(crate) fn add_directory(&self, name: &CStr, permissions: u16) -> Result<Directory<'a>> {
        // SAFETY: By the invariants, which the new directory meets as this one does.
        unsafe {
            let child = glue::binder_add_directory(self.dentry, name.as_char_ptr(), permissions);
            Ok(Self::from_raw(from_err_ptr(child)?))
        }
    }

    pub(crate) fn add_text(&self, name: &CStr, permissions: u16, source: impl TextFile) -> Result {
        let (name, attached) = (name.as_char_ptr(), Attached::text(source)?.into_raw());
        // SAFETY: By the invariants.
        from_err_ptr(unsafe { glue::binder_add_text(self.dentry, name, permissions, attached) })
            .map(drop)
    }

    pub(crate) fn add_listing(&self, name: &CStr, listing: impl Listing) -> Result {
        let attached = Attached::new(listing, |it| Role::Listing(it))?.into_raw();
        // SAFETY: By the invariants.
        from_err_ptr(unsafe { glue::binder_add_listing(self.dentry, name.as_char_ptr(), attached) })
            .map(drop)
    }

    pub(crate) fn add_device(&self, name: &CStr, device: impl Device) -> Result {
        let number = device.number().raw();
        self.add_node(
            name,
            Attached::new(device, |it| Role::Device(it))?,
            number,
            false,
        )
    }

    pub(crate) fn add_control(&self, name: &CStr, control: impl Control) -> Result {
        let number = control.number().raw();
        self.add_node(
            name,
            Attached::new(control, |it| Role::Control(it))?,
            number,
            true,
        )
    }

    fn add_node(
        &self,
        name: &CStr,
        attached: Attached,
        number: bindings::dev_t,
        is_control: bool,
    ) -> Result {
        let (name, attached) = (name.as_char_ptr(), attached.into_raw());
        // SAFETY: By the invariants.
        from_err_ptr(unsafe {
            glue::binder_add_node(self.dentry, name, attached, number, is_control)
        })
        .map(drop)
    }
}
