// SPDX-License-Identifier: GPL-2.0

//! Text files in debugfs. Unlike the kernel crate's, these say when they could not be made.

use crate::sys::filesystem::{Attached, TextFile};
use core::ptr;
use kernel::{bindings, error::from_err_ptr, prelude::*, sync::Arc};

// The bindings' structures end in unions and empty types, which this lint rejects.
#[allow(improper_ctypes)]
extern "C" {
    fn rust_binder_add_debugfs_text(
        name: *const c_char,
        parent: *mut bindings::dentry,
        attached: *mut c_void,
    ) -> *mut bindings::dentry;
}

/// # Invariants
///
/// debugfs made `dentry`, and nobody else removes it: a child keeps its parent.
struct Entry {
    dentry: *mut bindings::dentry,
    _parent: Option<Arc<Entry>>,
}

// SAFETY: debugfs does its own locking, and any thread may remove an entry.
unsafe impl Send for Entry {}
// SAFETY: As above.
unsafe impl Sync for Entry {}

impl Drop for Entry {
    fn drop(&mut self) {
        // SAFETY: By the invariants. This waits for those who are opening the file.
        unsafe { bindings::debugfs_remove(self.dentry) };
    }
}

/// A directory, removed once it and everything in it have been dropped.
pub(crate) struct Directory(Arc<Entry>);

/// A file that only root may read, removed when it is dropped.
pub(crate) struct File {
    // Dropped first, because the inode points to the source.
    _entry: Entry,
    _source: Attached,
}

impl Directory {
    /// Fails with `EEXIST` if the name is taken.
    pub(crate) fn new(name: &CStr, parent: Option<&Directory>) -> Result<Self> {
        let place = parent.map_or(ptr::null_mut(), |parent| parent.0.dentry);
        // SAFETY: The parent is null or a live directory, and the kernel copies the name.
        let dentry = unsafe { bindings::debugfs_create_dir(name.as_char_ptr(), place) };
        let entry = Entry {
            dentry: from_err_ptr(dentry)?,
            _parent: parent.map(|parent| parent.0.clone()),
        };
        Ok(Self(Arc::new(entry, GFP_KERNEL)?))
    }

    pub(crate) fn add_text(&self, name: &CStr, source: impl TextFile) -> Result<File> {
        let source = Attached::text(source)?;
        // SAFETY: The directory is live. The source is freed only after the file has been removed;
        // an open file no longer needs it.
        let dentry = unsafe {
            rust_binder_add_debugfs_text(name.as_char_ptr(), self.0.dentry, source.as_raw())
        };
        let entry = Entry {
            dentry: from_err_ptr(dentry)?,
            _parent: Some(self.0.clone()),
        };
        Ok(File {
            _entry: entry,
            _source: source,
        })
    }
}
