// SPDX-License-Identifier: GPL-2.0

//! The generic netlink family `binder` and its one multicast group, which only root may join.

use core::{
    mem::ManuallyDrop,
    ptr::NonNull,
    sync::atomic::{
        AtomicU8,
        Ordering::{Acquire, Relaxed, Release},
    },
};
use kernel::{error::to_result, prelude::*};

/// `struct sk_buff`.
#[repr(C)]
struct Buffer([u8; 0]);

extern "C" {
    fn rust_binder_family_register() -> c_int;
    fn rust_binder_family_unregister();
    fn rust_binder_family_has_listeners() -> bool;
    fn rust_binder_message_new(size: usize) -> *mut Buffer;
    fn rust_binder_message_begin(message: *mut Buffer) -> *mut c_void;
    fn rust_binder_message_put(
        message: *mut Buffer,
        attribute: u16,
        value: *const c_void,
        size: u16,
    ) -> c_int;
    fn rust_binder_message_send(message: *mut Buffer, header: *mut c_void);
    fn rust_binder_message_free(message: *mut Buffer);
}

const UNUSED: u8 = 0;
const REGISTERED: u8 = 1;
const USED: u8 = 2;

/// The family is registered at most once, so its numbers never change under a sender.
static STATE: AtomicU8 = AtomicU8::new(UNUSED);

/// Keeps the family registered.
pub(crate) struct Family(());

impl Family {
    /// Fails with `EEXIST` if the name is taken.
    pub(crate) fn register() -> Result<Self> {
        let first = STATE.compare_exchange(UNUSED, USED, Relaxed, Relaxed);
        first.map_err(|_| EBUSY)?;
        // SAFETY: No other call gets this far.
        to_result(unsafe { rust_binder_family_register() })?;
        STATE.store(REGISTERED, Release);
        Ok(Self(()))
    }

    pub(crate) fn is_registered() -> bool {
        STATE.load(Acquire) == REGISTERED
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        STATE.store(USED, Relaxed);
        // SAFETY: `register` registered it.
        unsafe { rust_binder_family_unregister() };
    }
}

/// A `BINDER_CMD_REPORT` in the making.
///
/// # Invariants
///
/// It owns `buffer`, and the family has its numbers. Outside `new`, `header` is the buffer's.
pub(crate) struct Message {
    buffer: NonNull<Buffer>,
    header: *mut c_void,
}

impl Message {
    /// Makes room for `size` bytes of attributes, unless nobody listens or memory is short.
    pub(crate) fn new(size: u16) -> Option<Self> {
        // SAFETY: The family is static, and was registered.
        if !Family::is_registered() || !unsafe { rust_binder_family_has_listeners() } {
            return None;
        }
        let mut message = Self {
            // SAFETY: Any size will do.
            buffer: NonNull::new(unsafe { rust_binder_message_new(size.into()) })?,
            header: core::ptr::null_mut(),
        };
        // SAFETY: The buffer is ours.
        message.header = unsafe { rust_binder_message_begin(message.buffer.as_ptr()) };
        (!message.header.is_null()).then_some(message)
    }

    /// Fails with `EMSGSIZE` if there is no room.
    pub(crate) fn put(&mut self, attribute: u16, value: &[u8]) -> Result {
        // An attribute's length, with its header, must fit in 16 bits.
        let size = i16::try_from(value.len()).map_err(|_| EINVAL)? as u16;
        // SAFETY: The buffer is ours, and `value` has that size.
        to_result(unsafe {
            rust_binder_message_put(self.buffer.as_ptr(), attribute, value.as_ptr().cast(), size)
        })
    }

    /// A listener whose socket is full misses it.
    pub(crate) fn send(self) {
        let this = ManuallyDrop::new(self);
        // SAFETY: By the invariants. The kernel takes the buffer over.
        unsafe { rust_binder_message_send(this.buffer.as_ptr(), this.header) };
    }
}

impl Drop for Message {
    fn drop(&mut self) {
        // SAFETY: The buffer is ours.
        unsafe { rust_binder_message_free(self.buffer.as_ptr()) };
    }
}
