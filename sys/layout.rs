// SPDX-License-Identifier: GPL-2.0

//! Makes the build fail where bindgen and the C compiler disagree about a structure.
//!
//! Each line refers to a symbol whose name ends in Rust's number; `layout.c` defines those that end
//! in C's. An undefined `binder_layout_…` therefore means a faulty bindgen.

use core::mem::offset_of;
use kernel::bindings::*;

macro_rules! agree {
    ($type:ident) => {
        agree!(stringify!($type), size_of::<$type>());
    };
    ($type:ident.$field:ident) => {
        agree!(concat!(stringify!($type), "_", stringify!($field)), offset_of!($type, $field));
    };
    ($name:expr, $value:expr) => {
        core::arch::global_asm!(
            ".pushsection .rodata",
            concat!(".long binder_layout_", $name, "_{} - ."),
            ".popsection",
            const $value,
        );
    };
}

agree!(address_space);
agree!(file_operations);
agree!(file_system_type);
agree!(inode_operations);
agree!(miscdevice);
agree!(spinlock);
agree!(super_operations);
agree!(vm_operations_struct);
agree!(wait_queue_entry);
agree!(wait_queue_head);
agree!(work_struct);
agree!(dentry.d_inode);
agree!(dentry.d_sb);
agree!(dir_context.pos);
agree!(file.f_cred);
agree!(file.f_flags);
agree!(file.f_inode);
agree!(file.private_data);
agree!(inode.i_gid);
agree!(inode.i_ino);
agree!(inode.i_mode);
agree!(inode.i_op);
agree!(inode.i_private);
agree!(inode.i_rdev);
agree!(inode.i_sb);
agree!(inode.i_uid);
agree!(shrink_control.nr_to_scan);
agree!(shrinker.scan_objects);
agree!(super_block.s_blocksize);
agree!(super_block.s_blocksize_bits);
agree!(super_block.s_d_flags);
agree!(super_block.s_fs_info);
agree!(super_block.s_iflags);
agree!(super_block.s_magic);
agree!(super_block.s_op);
agree!(super_block.s_root);
agree!(super_block.s_time_gran);
agree!(super_block.s_user_ns);
agree!(tracepoint.key);
