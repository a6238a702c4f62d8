// SPDX-License-Identifier: GPL-2.0

//! The kernel's log, and `seq_file`. Without `CONFIG_RUST`, C cannot format Rust's arguments.

use crate::bindings;
use core::fmt::{self, Arguments, Write};

/// One line of the log. What does not fit is left off, as `printk` would.
struct Line {
    bytes: [u8; 768],
    len: usize,
}

impl Write for Line {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        for (place, byte) in self.bytes.iter_mut().skip(self.len).zip(piece.bytes()) {
            *place = byte;
            self.len = self.len.wrapping_add(1);
        }
        Ok(())
    }
}

/// `level` is the digit of a `KERN_` level.
#[inline(never)]
pub fn log(level: u8, text: Arguments<'_>) {
    let mut line = Line {
        bytes: [0; 768],
        len: 0,
    };
    let _ = line.write_fmt(text);
    // SAFETY: There are that many bytes.
    unsafe { bindings::printk(level, line.bytes.as_ptr(), line.len as i32) };
}

#[macro_export]
macro_rules! pr_err {
    ($($text:tt)*) => { $crate::print::log(b'3', format_args!($($text)*)) };
}

#[macro_export]
macro_rules! pr_warn {
    ($($text:tt)*) => { $crate::print::log(b'4', format_args!($($text)*)) };
}

#[macro_export]
macro_rules! pr_info {
    ($($text:tt)*) => { $crate::print::log(b'6', format_args!($($text)*)) };
}

#[panic_handler]
fn panic(info: &core::panic::PanicInfo<'_>) -> ! {
    pr_err!("{info}\n");
    // objtool knows which functions never return only from a list, so this one must seem to.
    loop {
        // SAFETY: It can be called in any context.
        unsafe { bindings::bug_on(true) };
    }
}

pub mod seq_file {
    use super::*;
    use crate::types::{NotThreadSafe, Opaque};

    #[repr(transparent)]
    pub struct SeqFile(Opaque<bindings::seq_file>, NotThreadSafe);

    impl SeqFile {
        pub unsafe fn from_raw<'a>(raw: *mut bindings::seq_file) -> &'a Self {
            // SAFETY: The caller has it to itself for that long.
            unsafe { &*raw.cast() }
        }

        pub fn print(mut self: &Self, text: Arguments<'_>) {
            let _ = self.write_fmt(text);
        }
    }

    /// The file notes an overflow itself, and is then read again with more room.
    impl Write for &SeqFile {
        fn write_str(&mut self, piece: &str) -> fmt::Result {
            // SAFETY: The file is valid, and there are that many bytes.
            unsafe { bindings::seq_write(self.0.get(), piece.as_ptr().cast(), piece.len()) };
            Ok(())
        }
    }

    #[macro_export]
    macro_rules! seq_print {
        ($out:expr, $($text:tt)*) => { $out.print(format_args!($($text)*)) };
    }
}
