// SPDX-License-Identifier: GPL-2.0

//! What the security modules have to say.

use kernel::{cred::Credential, prelude::*, security::SecurityCtx};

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

/// The security context of these credentials, or none if no module labels them. May sleep.
pub(crate) fn label(credential: &Credential) -> Result<Option<SecurityCtx>> {
    match credential.get_secid() {
        // SELinux and Smack have a number for every task, and it is never this one.
        0 => Ok(None),
        number => SecurityCtx::from_secid(number).map(Some),
    }
}
