// SPDX-License-Identifier: GPL-2.0

//! Makes the build fail where the bindings and the C compiler disagree about a structure.
//!
//! Each line refers to a symbol whose name ends in Rust's number; `layout.c` defines those that end
//! in C's. An undefined `binder_layout_…` therefore means faulty bindings.
//!
//! The driver itself touches no field of the kernel's, and could not: the stand-in declares none.

use kernel::bindings::*;

macro_rules! agree {
    ($type:ident) => {
        agree!(concat!(stringify!($type), "_size"), size_of::<$type>());
        agree!(concat!(stringify!($type), "_alignment"), align_of::<$type>());
    };
    ($type:ident.$field:ident) => {
        agree!(
            concat!(stringify!($type), "_", stringify!($field)),
            core::mem::offset_of!($type, $field)
        );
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

// What Rust holds by value.
agree!(address_space);
agree!(miscdevice);
agree!(mutex);
agree!(spinlock);
agree!(wait_queue_entry);
agree!(wait_queue_head);
agree!(work_struct);

agree!(tracepoint.key);

/// What the `kernel` crate reads for the driver. The stand-in asks C.
#[cfg(not(standalone))]
mod read_by_the_crate {
    use super::*;

    agree!(file.f_cred);
    agree!(file.f_flags);
    agree!(task_struct.flags);
    agree!(task_struct.mm);
}
