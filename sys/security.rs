// SPDX-License-Identifier: GPL-2.0

//! What the security modules have to say.

use kernel::{bindings, cred::Credential, prelude::*};

#[cfg(security_hooks)]
pub(crate) use kernel::security::{
    binder_set_context_mgr as may_manage, binder_transaction as may_call,
    binder_transfer_binder as may_pass_object, binder_transfer_file as may_pass_file,
};

/// The kernel does not export the hooks; `parameters::check` has dealt with what that means.
#[cfg(not(security_hooks))]
mod unhooked {
    use super::*;

    pub(crate) fn may_manage(_: &Credential) -> Result {
        Ok(())
    }

    pub(crate) fn may_call(_: &Credential, _: &Credential) -> Result {
        Ok(())
    }

    pub(crate) use may_call as may_pass_object;

    pub(crate) fn may_pass_file(_: &Credential, _: &Credential, _: &kernel::fs::File) -> Result {
        Ok(())
    }
}

#[cfg(not(security_hooks))]
pub(crate) use unhooked::*;

/// Room for the kernel's record of a context, which `security.c` checks.
#[repr(C)]
#[derive(Default)]
struct RawLabel([u64; 2]);

// The bindings' structures end in unions and empty types, which this lint rejects.
#[allow(improper_ctypes)]
extern "C" {
    fn binder_label_number(credential: *const bindings::cred) -> u32;
    fn binder_label_of_number(number: u32, label: &mut RawLabel) -> c_int;
    fn binder_label_of_task(label: &mut RawLabel) -> c_int;
    fn binder_label_text(label: &RawLabel, size: &mut u32) -> *const u8;
    fn binder_release_label(label: &mut RawLabel);
}

/// A security context.
///
/// # Invariants
///
/// A security module has filled it in.
pub(crate) struct Label(RawLabel);

impl Label {
    /// That of the current task, whose open has these credentials; none if no module has one.
    /// May sleep.
    pub(crate) fn of_sender(opener: &Credential) -> Result<Option<Self>> {
        let mut label = RawLabel::default();
        // SAFETY: The credentials are valid.
        let status = match unsafe { binder_label_number(opener.as_ptr()) } {
            // SELinux and Smack have a number for all credentials. AppArmor only labels tasks.
            // SAFETY: `label` has room.
            0 => match unsafe { binder_label_of_task(&mut label) } {
                status if status >= 0 || status == ENOMEM.to_errno() => status,
                _ => return Ok(None),
            },
            // SAFETY: As above.
            number => unsafe { binder_label_of_number(number, &mut label) },
        };
        kernel::error::to_result(status).map(|()| Some(Self(label)))
    }

    /// Without the terminator, which some modules count and others do not.
    pub(crate) fn text(&self) -> &[u8] {
        let mut size = 0;
        // SAFETY: It is filled in.
        let text = unsafe { binder_label_text(&self.0, &mut size) };
        if text.is_null() {
            return &[];
        }
        // SAFETY: The module has put that many bytes there, which stay until `drop`.
        let bytes = unsafe { core::slice::from_raw_parts(text, size as usize) };
        bytes.strip_suffix(&[0]).unwrap_or(bytes)
    }
}

impl Drop for Label {
    fn drop(&mut self) {
        // SAFETY: It was filled in, and is released once.
        unsafe { binder_release_label(&mut self.0) };
    }
}
