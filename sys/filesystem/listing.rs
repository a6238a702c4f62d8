// SPDX-License-Identifier: GPL-2.0

//! A directory of numbered text files that exist only while somebody looks at them.

use super::attached::{Attached, Role};
use super::{glue, TextFile};
use crate::sys::errno;
use kernel::{bindings, prelude::*, str::CString};

/// The positions of `.` and `..` come before those of the numbers.
const DOTS: i64 = 2;

/// The contents of such a directory. Both functions run in the task that asks.
pub(crate) trait Listing: Send + Sync + 'static {
    /// A file that is open in one task can be found and opened by any other.
    type File: TextFile;

    /// The files' names, each once, in rising order.
    fn numbers(&self) -> Result<KVVec<u32>>;

    fn file(&self, number: u32) -> Self::File;
}

/// A [`Listing`], whatever its files' type.
pub(super) trait AnyListing {
    fn names(&self) -> Result<KVVec<u32>>;
    fn find(&self, name: &CStr) -> Result<Attached>;
}

impl<T: Listing> AnyListing for T {
    fn names(&self) -> Result<KVVec<u32>> {
        self.numbers()
    }

    fn find(&self, name: &CStr) -> Result<Attached> {
        let number = parse(name).ok_or(ENOENT)?;
        if !self.numbers()?.contains(&number) {
            return Err(ENOENT);
        }
        Attached::text(self.file(number))
    }
}

/// Reads a number that has no sign and no leading zero, so that a file has one name only.
fn parse(name: &CStr) -> Option<u32> {
    let name = name.to_str().ok()?;
    name.parse().ok().filter(|_| !name.starts_with(['0', '+']))
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_lookup(
    attached: *const c_void,
    name: *const c_char,
    found: *mut *mut c_void,
) -> c_int {
    // SAFETY: The directory is in use, and a name does not change while it is being looked up.
    let (Some(Role::Listing(listing)), name) =
        (unsafe { (Attached::role_of(attached), CStr::from_char_ptr(name)) })
    else {
        return ENOTDIR.to_errno();
    };
    let file = listing.find(name).map(Attached::into_raw);
    // SAFETY: `found` is valid for writing.
    errno(file.map(|file| unsafe { found.write(file) }))
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_list(
    attached: *const c_void,
    cursor: *mut bindings::dir_context,
    next: *mut i64,
) -> c_int {
    // SAFETY: The directory is open.
    let Some(Role::Listing(listing)) = (unsafe { Attached::role_of(attached) }) else {
        return ENOTDIR.to_errno();
    };
    let list = || {
        for &number in listing.names()?.iter() {
            let position = DOTS.saturating_add(number.into());
            // SAFETY: The cursor and its position are this call's alone, and the kernel copies the name.
            unsafe {
                if position < *next {
                    continue;
                }
                *next = position;
                let name = CString::try_from_fmt(fmt!("{number}"))?;
                if !glue::binder_emit_file(cursor, name.as_char_ptr(), number.into()) {
                    break;
                }
                *next = position.saturating_add(1);
            }
        }
        Ok(())
    };
    errno(list())
}
