// SPDX-License-Identifier: GPL-2.0

//! The names of the protocol's codes, and names from userspace made safe to print.

use core::fmt::{self, Write};
use kernel::{ioctl::_IOC_NR, prelude::*};

/// By `_IOC_NR`.
#[rustfmt::skip]
pub(crate) static COMMANDS: [&CStr; 22] = [
    c"BC_TRANSACTION", c"BC_REPLY", c"BC_ACQUIRE_RESULT", c"BC_FREE_BUFFER", c"BC_INCREFS",
    c"BC_ACQUIRE", c"BC_RELEASE", c"BC_DECREFS", c"BC_INCREFS_DONE", c"BC_ACQUIRE_DONE",
    c"BC_ATTEMPT_ACQUIRE", c"BC_REGISTER_LOOPER", c"BC_ENTER_LOOPER", c"BC_EXIT_LOOPER",
    c"BC_REQUEST_DEATH_NOTIFICATION", c"BC_CLEAR_DEATH_NOTIFICATION", c"BC_DEAD_BINDER_DONE",
    c"BC_TRANSACTION_SG", c"BC_REPLY_SG", c"BC_REQUEST_FREEZE_NOTIFICATION",
    c"BC_CLEAR_FREEZE_NOTIFICATION", c"BC_FREEZE_NOTIFICATION_DONE",
];

/// By `_IOC_NR`.
#[rustfmt::skip]
pub(crate) static RETURNS: [&CStr; 23] = [
    c"BR_ERROR", c"BR_OK", c"BR_TRANSACTION", c"BR_REPLY", c"BR_ACQUIRE_RESULT", c"BR_DEAD_REPLY",
    c"BR_TRANSACTION_COMPLETE", c"BR_INCREFS", c"BR_ACQUIRE", c"BR_RELEASE", c"BR_DECREFS",
    c"BR_ATTEMPT_ACQUIRE", c"BR_NOOP", c"BR_SPAWN_LOOPER", c"BR_FINISHED", c"BR_DEAD_BINDER",
    c"BR_CLEAR_DEATH_NOTIFICATION_DONE", c"BR_FAILED_REPLY", c"BR_FROZEN_REPLY",
    c"BR_ONEWAY_SPAM_SUSPECT", c"BR_TRANSACTION_PENDING_FROZEN", c"BR_FROZEN_BINDER",
    c"BR_CLEAR_FREEZE_NOTIFICATION_DONE",
];

#[cold]
pub(crate) fn of(names: &[&'static CStr], code: u32) -> &'static CStr {
    names.get(_IOC_NR(code) as usize).unwrap_or(&c"unknown")
}

/// A call's code. Those that every object answers spell four letters, such as `_PNG`.
pub(super) struct Code(pub(super) u32);

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0.to_be_bytes() {
            bytes @ [b'_', b'A'..=b'Z', b'A'..=b'Z', b'A'..=b'Z'] => Escaped(&bytes).fmt(f),
            _ => write!(f, "{}", self.0),
        }
    }
}

/// Prints bytes up to the first NUL so that they can end neither a line nor a JSON string.
pub(crate) struct Escaped<'a>(pub(crate) &'a [u8]);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut bytes = self.0.iter().take_while(|&&byte| byte != 0);
        bytes.try_for_each(|&byte| match byte {
            b'"' | b'\\' | ..b' ' | 0x7f.. => write!(f, "\\u{byte:04x}"),
            _ => f.write_char(byte.into()),
        })
    }
}
