// SPDX-License-Identifier: GPL-2.0

//! The tracepoints of `events.h`: for each, a module with `enabled` and `fire`.

use core::marker::PhantomData;
use kernel::prelude::*;

/// A string as C takes it.
///
/// # Invariants
///
/// It points to a NUL-terminated string that lasts for `'a`.
#[repr(transparent)]
pub(crate) struct Word<'a>(*const c_char, PhantomData<&'a CStr>);

impl<'a> From<&'a CStr> for Word<'a> {
    fn from(word: &'a CStr) -> Self {
        Self(word.as_char_ptr(), PhantomData)
    }
}

macro_rules! tracepoints {
    ($($event:ident($($argument:ident: $type:ty),*);)*) => {$(
        pub(crate) mod $event {
            // The bindings' structures end in unions and empty types, which this lint rejects.
            #[allow(improper_ctypes)]
            extern "C" {
                #[cfg(CONFIG_TRACEPOINTS)]
                #[link_name = concat!("__tracepoint_", stringify!($event))]
                static TRACEPOINT: kernel::bindings::tracepoint;

                #[link_name = concat!("rust_binder_fire_", stringify!($event))]
                fn fire_in_c($($argument: $type),*);
            }

            /// While nobody listens, one `nop`; in a standalone build, a load and a branch.
            pub(crate) fn enabled() -> bool {
                #[cfg(CONFIG_TRACEPOINTS)]
                // SAFETY: `key` is the static key of a tracepoint that `events.c` defines.
                return unsafe {
                    kernel::jump_label::static_branch_unlikely!(
                        TRACEPOINT,
                        kernel::bindings::tracepoint,
                        key
                    )
                };
                #[cfg(not(CONFIG_TRACEPOINTS))]
                false
            }

            #[cold]
            #[allow(clippy::too_many_arguments)]
            pub(crate) fn fire($($argument: $type),*) {
                // SAFETY: `events.c` has the same parameters: numbers, and strings that it copies.
                unsafe { fire_in_c($($argument),*) }
            }
        }
    )*};
}

tracepoints! {
    binder_transaction(
        id: u32, node: u32, pid: i32, tid: i32, is_reply: bool, code: u32, flags: u32
    );
    binder_transaction_alloc_buf(id: u32, data: usize, offsets: usize, extra: usize);
    binder_transaction_received(id: u32);
    binder_command(code: u32, name: super::Word<'_>);
    binder_return(code: u32, name: super::Word<'_>);
    binder_set_priority(pid: i32, tid: i32, old: i32, new: i32, desired: i32);
    binder_call(
        call: u32, from_pid: i32, to_open: u32, to_pid: i32, object: u32, code: u32, flags: u32,
        size: u64
    );
    binder_call_reply(call: u32, flags: u32, size: u64);
    binder_call_failed(
        call: u32, from_pid: i32, to_open: u32, to_pid: i32, object: u32, code: u32, flags: u32,
        size: u64, cause: super::Word<'_>
    );
}
