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
agree!(miscdevice);
agree!(spinlock);
agree!(vm_operations_struct);
agree!(wait_queue_head);
agree!(file.f_cred);
agree!(file.f_flags);
agree!(file.private_data);
agree!(shrink_control.nr_to_scan);
agree!(shrinker.scan_objects);
