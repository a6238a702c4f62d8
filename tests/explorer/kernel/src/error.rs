// SPDX-License-Identifier: GPL-2.0

//! Errnos.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Error(pub i32);

pub type Result<T = (), E = Error> = core::result::Result<T, E>;

impl Error {
    pub fn to_errno(self) -> i32 {
        -self.0
    }
}

impl From<crate::alloc::AllocError> for Error {
    fn from(_: crate::alloc::AllocError) -> Self {
        code::ENOMEM
    }
}

macro_rules! codes {
    ($($name:ident = $number:literal),*) => {
        pub mod code {$(pub const $name: super::Error = super::Error($number);)*}
    };
}

codes! {
    EPERM = 1, ESRCH = 3, EINTR = 4, EBADF = 9, EAGAIN = 11, ENOMEM = 12, EFAULT = 14, EBUSY = 16,
    EINVAL = 22, EMFILE = 24, ENOSPC = 28, ELOOP = 40, EPROTO = 71, ERESTARTSYS = 512
}
