// SPDX-License-Identifier: GPL-2.0

//! The declarations of `glue.c`, and of what else the bindings lack.

use kernel::{
    bindings::{
        dentry, dir_context, file, file_operations, fs_context, fs_parameter, ida, inode,
        super_block,
    },
    ffi::{c_char, c_int, c_void},
};

/// `struct fs_context_operations`, whose layout `glue.c` checks.
#[repr(C)]
pub(super) struct MountOperations {
    pub(super) free: unsafe extern "C" fn(*mut fs_context),
    pub(super) dup: Option<unsafe extern "C" fn()>,
    pub(super) parse_param: unsafe extern "C" fn(*mut fs_context, *mut fs_parameter) -> c_int,
    pub(super) parse_monolithic: Option<unsafe extern "C" fn()>,
    pub(super) get_tree: unsafe extern "C" fn(*mut fs_context) -> c_int,
    pub(super) reconfigure: unsafe extern "C" fn(*mut fs_context) -> c_int,
}

// The bindings' structures end in unions and empty types, which this lint rejects.
#[allow(improper_ctypes)]
extern "C" {
    pub(super) static mut rust_binder_minors: ida;

    pub(super) fn get_tree_nodev(
        context: *mut fs_context,
        fill: unsafe extern "C" fn(*mut super_block, *mut fs_context) -> c_int,
    ) -> c_int;
    pub(super) fn rust_binder_mount_prepare(
        context: *mut fs_context,
        operations: *const MountOperations,
        options: *mut c_void,
    );
    pub(super) fn rust_binder_mount_options(context: *mut fs_context) -> *mut c_void;
    pub(super) fn rust_binder_mount_super_block(context: *mut fs_context) -> *mut super_block;
    pub(super) fn rust_binder_mount_refuse(context: *mut fs_context, why: *const c_char) -> c_int;
    pub(super) fn rust_binder_parameter_key(parameter: *mut fs_parameter) -> *const c_char;
    pub(super) fn rust_binder_parameter_value(parameter: *mut fs_parameter) -> *const c_char;
    pub(super) fn rust_binder_inode_set_file_operations(
        inode: *mut inode,
        operations: *const file_operations,
    );
    pub(super) fn rust_binder_dentry_name(dentry: *mut dentry) -> *const c_char;
    pub(super) fn rust_binder_notify_created(parent: *mut inode, dentry: *mut dentry);
    pub(super) fn rust_binder_emit_dots(file: *mut file, position: *mut dir_context) -> bool;
    pub(super) fn rust_binder_emit_file(
        position: *mut dir_context,
        name: *const c_char,
        inode_number: u64,
    ) -> bool;
}
