// SPDX-License-Identifier: GPL-2.0

//! What the security modules have to say.

use super::helpers;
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

/// A security context.
///
/// # Invariants
///
/// A security module has filled it in.
pub(crate) struct Label(bindings::lsm_context);

impl Label {
    /// That of the current task, whose open has these credentials; none if no module has one.
    /// May sleep.
    pub(crate) fn of_sender(opener: &Credential) -> Result<Option<Self>> {
        let mut context = pin_init::zeroed();
        let status = match opener.get_secid() {
            // SELinux and Smack have a number for all credentials. AppArmor only labels tasks.
            // SAFETY: `context` is valid for writing.
            0 => match unsafe { helpers::binder_current_label(&mut context) } {
                status if status >= 0 || status == ENOMEM.to_errno() => status,
                _ => return Ok(None),
            },
            // SAFETY: As above.
            number => unsafe { bindings::security_secid_to_secctx(number, &mut context) },
        };
        kernel::error::to_result(status).map(|()| Some(Self(context)))
    }

    /// Without the terminator, which some modules count and others do not.
    pub(crate) fn text(&self) -> &[u8] {
        if self.0.context.is_null() {
            return &[];
        }
        // SAFETY: The module has put `len` bytes there, which stay until `drop`.
        let bytes =
            unsafe { core::slice::from_raw_parts(self.0.context.cast(), self.0.len as usize) };
        bytes.strip_suffix(&[0]).unwrap_or(bytes)
    }
}

impl Drop for Label {
    fn drop(&mut self) {
        // SAFETY: It was filled in, and is released once.
        unsafe { bindings::security_release_secctx(&mut self.0) };
    }
}
