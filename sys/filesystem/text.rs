// SPDX-License-Identifier: GPL-2.0

//! Read-only files whose text is made when they are opened.
//!
//! A reader thus gets one consistent text however it reads, made with its own namespaces and
//! charged to its own cgroup.

use super::{
    errno,
    inode::{Attached, NewInode},
    Directory,
};
use crate::sys::charged;
use core::{fmt, marker::PhantomData};
use kernel::{bindings, prelude::*, types::ForeignOwnable};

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

impl Directory<'_> {
    /// Adds a file that everybody who can enter the directory may read.
    pub(crate) fn add_text(&self, name: &CStr, source: impl TextFile) -> Result {
        // SAFETY: By `Directory`'s invariants.
        let inode = unsafe { new_inode(self.block(), source) }?;
        self.link(name, inode).map(drop)
    }
}

/// # Safety
///
/// `block` evicts with `inode::evict` and outlives the result.
pub(super) unsafe fn new_inode<T: TextFile>(
    block: *mut bindings::super_block,
    source: T,
) -> Result<NewInode> {
    // SAFETY: The caller's promise. The operations are for a `T`, which is attached at once.
    unsafe { NewInode::new(block, bindings::S_IFREG | 0o444, TextOperations::<T>::TABLE) }?
        .attach(source)
}

pub(in crate::sys) struct TextOperations<T>(PhantomData<T>);

impl<T: TextFile> TextOperations<T> {
    /// For an inode whose private data is an `Attached<T>` for as long as it can be opened. The
    /// private data of an open file is a `KBox<Text>`.
    pub(in crate::sys) const TABLE: &'static bindings::file_operations =
        &bindings::file_operations {
            owner: crate::sys::compat::this_module(),
            open: Some(Self::open),
            read: Some(read),
            llseek: Some(bindings::default_llseek),
            release: Some(release),
            ..pin_init::zeroed()
        };

    /// # Safety
    ///
    /// `inode` has a `T` attached, and `file` is being opened with `TABLE`.
    unsafe extern "C" fn open(inode: *mut bindings::inode, file: *mut bindings::file) -> c_int {
        let open = || {
            let mut text = KBox::new(Text::default(), charged())?;
            // SAFETY: The caller's promise.
            unsafe { Attached::<T>::of(inode) }.render(&mut text)?;
            // SAFETY: Nobody else can reach the file yet.
            unsafe { (*file).private_data = text.into_foreign() };
            Ok(())
        };
        errno(open())
    }
}

/// # Safety
///
/// The arguments are those of `file_operations::read`, for a file that `TextOperations` opened.
unsafe extern "C" fn read(
    file: *mut bindings::file,
    to: *mut c_char,
    count: usize,
    position: *mut bindings::loff_t,
) -> isize {
    // SAFETY: The text stays unchanged until `release`, and the kernel checks the user's pointer.
    unsafe {
        let Text(text) = KBox::<Text>::borrow((*file).private_data);
        let from = text.as_ptr().cast();
        bindings::simple_read_from_buffer(to.cast(), count, position, from, text.len())
    }
}

/// # Safety
///
/// `TextOperations` opened `file`, which has lost its last user.
unsafe extern "C" fn release(_: *mut bindings::inode, file: *mut bindings::file) -> c_int {
    // SAFETY: `open` left the box there, and this is its last use.
    drop(unsafe { KBox::<Text>::from_foreign((*file).private_data) });
    0
}
