// SPDX-License-Identifier: GPL-2.0

//! Directories, and the rules for removing and renaming what is in them.

use super::{
    glue,
    inode::{is_removable, NewInode},
};
use core::marker::PhantomData;
use kernel::{bindings, error::from_err_ptr, prelude::*};

/// A directory of a mount. Users can remove or rename only its [`super::Device`]s.
///
/// # Invariants
///
/// `dentry` is a directory, and valid during `'a`: it cannot be removed, and its superblock, which
/// evicts with `inode::evict`, is in use for that long.
pub(crate) struct Directory<'a> {
    dentry: *mut bindings::dentry,
    mount: PhantomData<&'a bindings::super_block>,
}

const CHILDREN: &bindings::inode_operations = &bindings::inode_operations {
    lookup: Some(bindings::simple_lookup),
    unlink: Some(unlink),
    rename: Some(rename),
    ..pin_init::zeroed()
};

impl<'a> Directory<'a> {
    /// # Safety
    ///
    /// `dentry` meets the invariants.
    pub(super) unsafe fn from_raw(dentry: *mut bindings::dentry) -> Self {
        let mount = PhantomData;
        Self { dentry, mount }
    }

    /// # Safety
    ///
    /// `block` has no root, is the caller's alone, evicts with `inode::evict` and outlives `'a`.
    pub(super) unsafe fn make_root(block: *mut bindings::super_block) -> Result<Self> {
        // SAFETY: The caller's promise. `d_make_root` takes the inode even if it fails, and the
        // superblock keeps its root.
        unsafe {
            let root = bindings::d_make_root(plain_directory(block, 0o755)?.into_raw());
            if root.is_null() {
                return Err(ENOMEM);
            }
            (*block).s_root = root;
            Ok(Self::from_raw(root))
        }
    }

    pub(super) fn block(&self) -> *mut bindings::super_block {
        // SAFETY: The dentry is valid, and never changes its superblock.
        unsafe { (*self.dentry).d_sb }
    }

    /// Whether the mount belongs to the initial user namespace.
    pub(crate) fn is_privileged(&self) -> bool {
        // SAFETY: The superblock is valid, and never changes its namespace.
        unsafe { (*self.block()).s_user_ns == &raw mut bindings::init_user_ns }
    }

    pub(crate) fn add_directory(&self, name: &CStr, permissions: u16) -> Result<Directory<'a>> {
        // SAFETY: By the invariants, which the new directory meets as this one does.
        unsafe {
            let inode = plain_directory(self.block(), permissions)?;
            Ok(Self::from_raw(self.link(name, inode)?))
        }
    }

    /// Names an inode of this mount. Fails with `EEXIST`, or `EACCES` for an impossible name.
    pub(super) fn link(&self, name: &CStr, inode: NewInode) -> Result<*mut bindings::dentry> {
        // SAFETY: The directory is valid. It stays locked from `simple_start_creating`, which
        // returns a negative dentry, until `simple_done_creating`.
        unsafe {
            let parent = (*self.dentry).d_inode;
            let child = bindings::simple_start_creating(self.dentry, name.as_char_ptr());
            let child = from_err_ptr(child)?;
            if u32::from((*inode.as_ptr()).i_mode) & bindings::S_IFMT == bindings::S_IFDIR {
                bindings::inc_nlink(parent);
            }
            bindings::d_make_persistent(child, inode.into_raw());
            glue::rust_binder_notify_created(parent, child);
            bindings::simple_done_creating(child);
            Ok(child)
        }
    }
}

/// # Safety
///
/// `block` evicts with `inode::evict` and outlives the result.
unsafe fn plain_directory(block: *mut bindings::super_block, permissions: u16) -> Result<NewInode> {
    let operations = &raw const bindings::simple_dir_operations;
    // SAFETY: The caller's promise. Both tables are static, and need no attached value.
    unsafe { NewInode::directory(block, permissions, operations, CHILDREN) }
}

/// # Safety
///
/// The arguments are those of `inode_operations::unlink`.
unsafe extern "C" fn unlink(parent: *mut bindings::inode, child: *mut bindings::dentry) -> c_int {
    // SAFETY: The child is positive, and the parent is locked.
    unsafe {
        if !is_removable((*child).d_inode) {
            return EPERM.to_errno();
        }
        bindings::simple_unlink(parent, child)
    }
}

/// # Safety
///
/// The arguments are those of `inode_operations::rename`.
unsafe extern "C" fn rename(
    idmap: *mut bindings::mnt_idmap,
    old_parent: *mut bindings::inode,
    old: *mut bindings::dentry,
    new_parent: *mut bindings::inode,
    new: *mut bindings::dentry,
    flags: c_uint,
) -> c_int {
    // SAFETY: `old` is positive, and both parents are locked.
    unsafe {
        let replaced = (*new).d_inode;
        let allowed =
            is_removable((*old).d_inode) && (replaced.is_null() || is_removable(replaced));
        if !allowed || old_parent != new_parent {
            return EPERM.to_errno();
        }
        bindings::simple_rename(idmap, old_parent, old, new_parent, new, flags)
    }
}
