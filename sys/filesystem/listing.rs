// SPDX-License-Identifier: GPL-2.0

//! A directory of numbered text files that exist only while somebody looks at them.

use super::{
    errno, glue,
    inode::{Attached, NewInode},
    text, Directory, TextFile,
};
use core::marker::PhantomData;
use kernel::{bindings, prelude::*, str::CString};

/// The positions of `.` and `..` come before those of the numbers.
const DOTS: bindings::loff_t = 2;

/// The contents of such a directory. Both functions run in the task that asks.
pub(crate) trait Listing: Send + Sync + 'static {
    /// A file that is open in one task can be found and opened by any other.
    type File: TextFile;

    /// The files' names, each once, in rising order.
    fn numbers(&self) -> Result<KVVec<u32>>;

    fn file(&self, number: u32) -> Self::File;
}

impl Directory<'_> {
    pub(crate) fn add_listing<T: Listing>(&self, name: &CStr, listing: T) -> Result {
        let (operations, children) = (Operations::<T>::TABLE, Operations::<T>::CHILDREN);
        // SAFETY: By `Directory`'s invariants. The tables are for a `T`, which is attached next.
        let inode = unsafe { NewInode::directory(self.block(), 0o555, operations, children) }?;
        self.link(name, inode.attach(listing)?).map(drop)
    }
}

/// Reads a number that has no sign and no leading zero, so that a file has one name only.
fn parse(name: &CStr) -> Option<u32> {
    let name = name.to_str().ok()?;
    name.parse().ok().filter(|_| !name.starts_with(['0', '+']))
}

struct Operations<T>(PhantomData<T>);

impl<T: Listing> Operations<T> {
    const TABLE: &'static bindings::file_operations = &bindings::file_operations {
        owner: crate::sys::compat::this_module(),
        iterate_shared: Some(Self::iterate),
        read: Some(bindings::generic_read_dir),
        llseek: Some(bindings::default_llseek),
        ..pin_init::zeroed()
    };

    const CHILDREN: &'static bindings::inode_operations = &bindings::inode_operations {
        lookup: Some(Self::lookup),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// The arguments are those of `inode_operations::lookup`, and `parent` has a `T` attached.
    unsafe extern "C" fn lookup(
        parent: *mut bindings::inode,
        child: *mut bindings::dentry,
        _flags: c_uint,
    ) -> *mut bindings::dentry {
        // SAFETY: The caller's promise. A name does not change while it is being looked up.
        let (listing, name) = unsafe {
            let name = CStr::from_char_ptr(glue::rust_binder_dentry_name(child));
            (Attached::<T>::of(parent), name)
        };
        let find = || {
            let number = parse(name).ok_or(ENOENT)?;
            if !listing.numbers()?.contains(&number) {
                return Err(ENOENT);
            }
            // SAFETY: The parent's superblock is one of ours, and in use during the lookup.
            unsafe { text::new_inode((*parent).i_sb, listing.file(number)) }
        };
        match find() {
            // SAFETY: The child is negative, and takes the inode over.
            Ok(inode) => unsafe { bindings::d_splice_alias(inode.into_raw(), child) },
            Err(error) => error.to_ptr(),
        }
    }

    /// # Safety
    ///
    /// The arguments are those of `file_operations::iterate_shared`, and the file's inode has a
    /// `T` attached.
    unsafe extern "C" fn iterate(
        file: *mut bindings::file,
        cursor: *mut bindings::dir_context,
    ) -> c_int {
        let iterate = || {
            // SAFETY: The caller's promise.
            if !unsafe { glue::rust_binder_emit_dots(file, cursor) } {
                return Ok(());
            }
            // SAFETY: The caller's promise.
            for &number in &unsafe { Attached::<T>::of((*file).f_inode) }.numbers()? {
                let position = DOTS.saturating_add(number.into());
                // SAFETY: The cursor is this call's alone, and the kernel copies the name.
                unsafe {
                    if position < (*cursor).pos {
                        continue;
                    }
                    (*cursor).pos = position;
                    let name = CString::try_from_fmt(fmt!("{number}"))?;
                    if !glue::rust_binder_emit_file(cursor, name.as_char_ptr(), number.into()) {
                        break;
                    }
                    (*cursor).pos = position.saturating_add(1);
                }
            }
            Ok(())
        };
        errno(iterate())
    }
}
