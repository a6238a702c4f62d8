// SPDX-License-Identifier: GPL-2.0

//! Open files, and descriptors.

use crate::sync::aref::{counted, ARef};
use crate::{bindings, cred::Credential, error::code::EBADF, error::Result};
use core::{mem::ManuallyDrop, ptr::NonNull};

counted!(shared File(file), get_file, fput);
counted!(
    /// A file that this task may be using without the lock on its position.
    LocalFile(file), get_file, fput
);

impl LocalFile {
    pub fn fget(descriptor: u32) -> Result<ARef<Self>> {
        // SAFETY: It takes any number, and returns null or a new reference.
        NonNull::new(unsafe { bindings::fget(descriptor) }.cast())
            .map(ARef)
            .ok_or(EBADF)
    }

    #[inline]
    pub unsafe fn from_raw_file<'a>(file: *const bindings::file) -> &'a Self {
        // SAFETY: The caller keeps it for that long.
        unsafe { &*file.cast() }
    }

    pub unsafe fn assume_no_fdget_pos(this: ARef<Self>) -> ARef<File> {
        ARef(ManuallyDrop::new(this).0.cast())
    }

    #[inline]
    pub fn flags(&self) -> u32 {
        // SAFETY: The file is valid.
        unsafe { bindings::file_flags(self.as_ptr()) }
    }

    pub fn cred(&self) -> &Credential {
        // SAFETY: A file keeps its opener's credentials, and never changes them.
        unsafe { &*bindings::file_cred(self.as_ptr()).cast() }
    }
}

pub mod file {
    use super::*;
    use crate::{error::to_result, types::NotThreadSafe};

    pub mod flags {
        pub use crate::bindings::{O_CLOEXEC, O_NONBLOCK};
    }

    /// # Invariants
    ///
    /// The number is reserved in this task's table.
    pub struct FileDescriptorReservation(u32, NotThreadSafe);

    impl FileDescriptorReservation {
        pub fn get_unused_fd_flags(flags: u32) -> Result<Self> {
            // SAFETY: It takes any flags.
            let number = unsafe { bindings::get_unused_fd_flags(flags) };
            to_result(number).map(|()| Self(number as u32, NotThreadSafe))
        }

        pub fn reserved_fd(&self) -> u32 {
            self.0
        }

        pub fn fd_install(self, file: ARef<File>) {
            // SAFETY: By the invariant. The table takes over both the number and the reference.
            unsafe {
                bindings::fd_install(ManuallyDrop::new(self).0, ManuallyDrop::new(file).as_ptr())
            };
        }
    }

    impl Drop for FileDescriptorReservation {
        fn drop(&mut self) {
            // SAFETY: By the invariant.
            unsafe { bindings::put_unused_fd(self.0) };
        }
    }
}
