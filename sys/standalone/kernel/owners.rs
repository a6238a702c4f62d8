// SPDX-License-Identifier: GPL-2.0

//! Tasks, their address spaces and their credentials.

pub mod cred {
    use crate::sync::aref::counted;

    counted!(shared Credential(cred), get_cred, put_cred);
}

pub mod mm {
    use crate::sync::aref::counted;

    counted!(shared Mm(mm_struct), mmgrab, mmdrop);

    impl Mm {
        pub fn as_raw(&self) -> *mut crate::bindings::mm_struct {
            self.as_ptr()
        }
    }
}

pub mod task {
    use crate::{bindings, mm::Mm, sync::aref::counted, types::NotThreadSafe};

    counted!(shared Task(task_struct), get_task_struct, put_task_struct);

    /// The task that has the value, which therefore cannot leave it.
    pub struct CurrentTask(NotThreadSafe);

    /// The current task's address space.
    #[repr(transparent)]
    pub struct MmWithUser(Mm);

    impl CurrentTask {
        pub const THIS: Self = Self(NotThreadSafe);

        pub fn mm(&self) -> Option<&MmWithUser> {
            // SAFETY: A task keeps its address space while it runs the driver's code.
            unsafe { bindings::current_mm().cast::<MmWithUser>().as_ref() }
        }
    }

    impl core::ops::Deref for CurrentTask {
        type Target = Task;

        fn deref(&self) -> &Task {
            // SAFETY: A task outlives what it runs.
            unsafe { &*bindings::current().cast() }
        }
    }

    impl core::ops::Deref for MmWithUser {
        type Target = Mm;

        fn deref(&self) -> &Mm {
            &self.0
        }
    }

    #[macro_export]
    macro_rules! current {
        () => {
            &$crate::task::CurrentTask::THIS
        };
    }
}

#[cfg(security_hooks)]
pub mod security {
    use crate::error::{to_result, Result};
    use crate::{bindings, cred::Credential, fs::File};

    #[inline]
    pub fn binder_set_context_mgr(manager: &Credential) -> Result {
        // SAFETY: The argument is valid.
        to_result(unsafe { bindings::security_binder_set_context_mgr(manager.as_ptr()) })
    }

    #[inline]
    pub fn binder_transaction(from: &Credential, to: &Credential) -> Result {
        // SAFETY: The arguments are valid.
        to_result(unsafe { bindings::security_binder_transaction(from.as_ptr(), to.as_ptr()) })
    }

    #[inline]
    pub fn binder_transfer_binder(from: &Credential, to: &Credential) -> Result {
        // SAFETY: The arguments are valid.
        to_result(unsafe { bindings::security_binder_transfer_binder(from.as_ptr(), to.as_ptr()) })
    }

    #[inline]
    pub fn binder_transfer_file(from: &Credential, to: &Credential, file: &File) -> Result {
        // SAFETY: The arguments are valid.
        to_result(unsafe {
            bindings::security_binder_transfer_file(from.as_ptr(), to.as_ptr(), file.as_ptr())
        })
    }
}
