// SPDX-License-Identifier: GPL-2.0

//! Read-only files whose text is made when they are opened.
//!
//! A reader thus gets one consistent text however it reads, made with its own namespaces and
//! charged to its own cgroup.

use super::attached::{Attached, Role};
use crate::sys::{charged, errno};
use core::{fmt, mem::MaybeUninit};
use kernel::prelude::*;

/// A growing text, for `write!` and `writeln!`.
#[derive(Default)]
pub(crate) struct Text(KVVec<u8>);

impl Text {
    pub(crate) fn write_fmt(&mut self, arguments: fmt::Arguments<'_>) -> Result {
        fmt::write(self, arguments).map_err(|_| ENOMEM)
    }

    pub(crate) fn append(&mut self, other: &Self) -> Result {
        self.push(&other.0)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn push(&mut self, bytes: &[u8]) -> Result {
        Ok(self.0.extend_from_slice(bytes, charged())?)
    }
}

impl fmt::Write for Text {
    fn write_str(&mut self, piece: &str) -> fmt::Result {
        self.push(piece.as_bytes()).map_err(|_| fmt::Error)
    }
}

/// The source of a file's text.
pub(crate) trait TextFile: Send + Sync + 'static {
    /// Runs in the task that opens the file.
    fn render(&self, out: &mut Text) -> Result;
}

impl Attached {
    pub(in crate::sys) fn text(source: impl TextFile) -> Result<Self> {
        Self::new(source, |it| Role::Text(it))
    }
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_text_open(
    attached: *const c_void,
    private: *mut *mut Text,
) -> c_int {
    // SAFETY: The source lasts for as long as its file can be opened.
    let Some(Role::Text(source)) = (unsafe { Attached::role_of(attached) }) else {
        return ENODEV.to_errno();
    };
    let open = || {
        let mut text = KBox::new(Text::default(), charged())?;
        source.render(&mut text)?;
        // SAFETY: It is the private data of a file that nobody else can reach yet.
        unsafe { private.write(KBox::into_raw(text)) };
        Ok(())
    };
    errno(open())
}

#[no_mangle]
extern "C" fn binder_on_text_read(Text(text): &Text, size: &mut MaybeUninit<usize>) -> *const u8 {
    size.write(text.len());
    text.as_ptr()
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_text_release(text: *mut Text) {
    // SAFETY: The open left the box there, and this is its last use.
    drop(unsafe { KBox::from_raw(text) });
}
