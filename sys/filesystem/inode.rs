// SPDX-License-Identifier: GPL-2.0

//! Inodes that own a Rust value.

use super::glue;
use crate::sys::charged;
use core::{mem::ManuallyDrop, ptr::NonNull};
use kernel::{bindings, prelude::*};

/// The part of an [`Attached`] that can be read without knowing its type.
struct Header {
    free: unsafe fn(*mut c_void),
    /// Whether users may unlink and rename the inode.
    removable: bool,
}

/// What `i_private` points to.
#[repr(C)]
pub(in crate::sys) struct Attached<T> {
    header: Header,
    value: T,
}

impl<T: Send + Sync + 'static> Attached<T> {
    pub(in crate::sys) fn new(value: T) -> Result<KBox<Self>> {
        let header = Header {
            free: Self::free,
            removable: false,
        };
        Ok(KBox::new(Self { header, value }, charged())?)
    }

    /// # Safety
    ///
    /// `this` came from `KBox::<Self>::into_raw`, and is not used again.
    unsafe fn free(this: *mut c_void) {
        // SAFETY: The caller's promise.
        drop(unsafe { KBox::<Self>::from_raw(this.cast()) });
    }

    /// # Safety
    ///
    /// During `'a`, `inode` is valid and its private data is an `Attached<T>`.
    pub(super) unsafe fn of<'a>(inode: *mut bindings::inode) -> &'a T {
        // SAFETY: The caller's promise.
        unsafe { &(*(*inode).i_private.cast::<Self>()).value }
    }
}

/// An inode that has no name yet.
///
/// # Invariants
///
/// It holds the only reference to the inode, whose superblock evicts with [`evict`]. The private
/// data is null or an owned [`Attached`].
pub(super) struct NewInode(NonNull<bindings::inode>);

impl NewInode {
    /// The inode belongs to the root user of the mount's namespace.
    ///
    /// # Safety
    ///
    /// `block` evicts with [`evict`] and outlives the result. The operations are static, and right
    /// for the value that is attached before the inode gets a name.
    pub(super) unsafe fn new(
        block: *mut bindings::super_block,
        mode: u32,
        operations: *const bindings::file_operations,
    ) -> Result<Self> {
        // SAFETY: The superblock is valid.
        let this = Self(NonNull::new(unsafe { bindings::new_inode(block) }).ok_or(ENOMEM)?);
        let inode = this.as_ptr();
        // SAFETY: Nobody else can reach the inode yet.
        unsafe {
            (*inode).i_ino = bindings::get_next_ino().into();
            (*inode).i_mode = mode as bindings::umode_t;
            // A namespace need not have a root user.
            for id in [&mut (*inode).i_uid.val, &mut (*inode).i_gid.val] {
                if *id == u32::MAX {
                    *id = 0;
                }
            }
            bindings::simple_inode_init_ts(inode);
            glue::rust_binder_inode_set_file_operations(inode, operations);
        }
        Ok(this)
    }

    /// # Safety
    ///
    /// As for [`Self::new`], for both tables.
    pub(super) unsafe fn directory(
        block: *mut bindings::super_block,
        permissions: u16,
        operations: *const bindings::file_operations,
        children: *const bindings::inode_operations,
    ) -> Result<Self> {
        let mode = bindings::S_IFDIR | u32::from(permissions & 0o777);
        // SAFETY: The caller's promise; nobody else can reach the inode yet.
        unsafe {
            let this = Self::new(block, mode, operations)?;
            (*this.as_ptr()).i_op = children;
            bindings::set_nlink(this.as_ptr(), 2);
            Ok(this)
        }
    }

    /// Gives the inode a value, which is dropped when the inode is evicted.
    pub(super) fn attach<T: Send + Sync + 'static>(self, value: T) -> Result<Self> {
        Ok(self.own(Attached::new(value)?))
    }

    /// Like [`Self::attach`], and lets users unlink and rename the inode.
    pub(super) fn attach_removable<T: Send + Sync + 'static>(self, value: T) -> Result<Self> {
        let mut attached = Attached::new(value)?;
        attached.header.removable = true;
        Ok(self.own(attached))
    }

    fn own<T>(self, attached: KBox<Attached<T>>) -> Self {
        // SAFETY: Nobody else can reach the inode yet.
        unsafe { (*self.as_ptr()).i_private = KBox::into_raw(attached).cast() };
        self
    }

    pub(super) fn as_ptr(&self) -> *mut bindings::inode {
        self.0.as_ptr()
    }

    /// Hands the reference over.
    pub(super) fn into_raw(self) -> *mut bindings::inode {
        ManuallyDrop::new(self).as_ptr()
    }
}

impl Drop for NewInode {
    fn drop(&mut self) {
        // SAFETY: This owns a reference.
        unsafe { bindings::iput(self.as_ptr()) };
    }
}

/// # Safety
///
/// `inode` was made as a [`NewInode`], and has lost its last user.
pub(super) unsafe extern "C" fn evict(inode: *mut bindings::inode) {
    // SAFETY: The private data is null or an `Attached`, which starts with its header.
    unsafe {
        bindings::clear_inode(inode);
        let attached = (*inode).i_private;
        if !attached.is_null() {
            ((*attached.cast::<Header>()).free)(attached);
        }
    }
}

/// # Safety
///
/// `inode` is valid, and was made as a [`NewInode`].
pub(super) unsafe fn is_removable(inode: *mut bindings::inode) -> bool {
    // SAFETY: The private data is null or an `Attached`, which starts with its header.
    unsafe { (*inode).i_private.cast::<Header>().as_ref() }.is_some_and(|header| header.removable)
}
