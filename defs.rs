// SPDX-License-Identifier: GPL-2.0

//! The codes and structures of `binder.h`, but for a payload's objects, which `plain` has.

use crate::plain::payload::Flat;
use kernel::ioctl::{_IO, _IOR, _IOW, _IOWR};
use kernel::prelude::*;
use zerocopy_derive::Immutable;

pub(crate) const PROTOCOL_VERSION: i32 = 8;

/// The requests of `ioctl`.
pub(crate) mod request {
    use super::*;

    const B: u32 = b'b' as u32;

    pub(crate) const WRITE_READ: u32 = _IOWR::<WriteRead>(B, 1);
    pub(crate) const SET_MAX_THREADS: u32 = _IOW::<u32>(B, 5);
    pub(crate) const SET_CONTEXT_MGR: u32 = _IOW::<i32>(B, 7);
    pub(crate) const THREAD_EXIT: u32 = _IOW::<i32>(B, 8);
    pub(crate) const VERSION: u32 = _IOWR::<i32>(B, 9);
    pub(crate) const GET_NODE_DEBUG_INFO: u32 = _IOWR::<NodeDebugInfo>(B, 11);
    pub(crate) const GET_NODE_INFO_FOR_REF: u32 = _IOWR::<NodeInfoForRef>(B, 12);
    pub(crate) const SET_CONTEXT_MGR_EXT: u32 = _IOW::<Flat>(B, 13);
    pub(crate) const FREEZE: u32 = _IOW::<FreezeInfo>(B, 14);
    pub(crate) const GET_FROZEN_INFO: u32 = _IOWR::<FrozenStatus>(B, 15);
    pub(crate) const ENABLE_ONEWAY_SPAM_DETECTION: u32 = _IOW::<u32>(B, 16);
    pub(crate) const GET_EXTENDED_ERROR: u32 = _IOWR::<ExtendedError>(B, 17);
}

/// The commands that userspace writes.
pub(crate) mod bc {
    use super::*;

    const C: u32 = b'c' as u32;

    pub(crate) const TRANSACTION: u32 = _IOW::<Header>(C, 0);
    pub(crate) const REPLY: u32 = _IOW::<Header>(C, 1);
    pub(crate) const FREE_BUFFER: u32 = _IOW::<u64>(C, 3);
    pub(crate) const INCREFS: u32 = _IOW::<u32>(C, 4);
    pub(crate) const ACQUIRE: u32 = _IOW::<u32>(C, 5);
    pub(crate) const RELEASE: u32 = _IOW::<u32>(C, 6);
    pub(crate) const DECREFS: u32 = _IOW::<u32>(C, 7);
    pub(crate) const INCREFS_DONE: u32 = _IOW::<ObjectName>(C, 8);
    pub(crate) const ACQUIRE_DONE: u32 = _IOW::<ObjectName>(C, 9);
    pub(crate) const REGISTER_LOOPER: u32 = _IO(C, 11);
    pub(crate) const ENTER_LOOPER: u32 = _IO(C, 12);
    pub(crate) const EXIT_LOOPER: u32 = _IO(C, 13);
    pub(crate) const REQUEST_DEATH_NOTIFICATION: u32 = _IOW::<HandleCookie>(C, 14);
    pub(crate) const CLEAR_DEATH_NOTIFICATION: u32 = _IOW::<HandleCookie>(C, 15);
    pub(crate) const DEAD_BINDER_DONE: u32 = _IOW::<u64>(C, 16);
    pub(crate) const TRANSACTION_SG: u32 = _IOW::<LongHeader>(C, 17);
    pub(crate) const REPLY_SG: u32 = _IOW::<LongHeader>(C, 18);
    pub(crate) const REQUEST_FREEZE_NOTIFICATION: u32 = _IOW::<HandleCookie>(C, 19);
    pub(crate) const CLEAR_FREEZE_NOTIFICATION: u32 = _IOW::<HandleCookie>(C, 20);
    pub(crate) const FREEZE_NOTIFICATION_DONE: u32 = _IOW::<u64>(C, 21);
}

/// The returns that userspace reads.
pub(crate) mod br {
    use super::*;

    const R: u32 = b'r' as u32;

    pub(crate) const OK: u32 = _IO(R, 1);
    pub(crate) const TRANSACTION_SEC_CTX: u32 = _IOR::<LongHeader>(R, 2);
    pub(crate) const TRANSACTION: u32 = _IOR::<Header>(R, 2);
    pub(crate) const REPLY: u32 = _IOR::<Header>(R, 3);
    pub(crate) const DEAD_REPLY: u32 = _IO(R, 5);
    pub(crate) const TRANSACTION_COMPLETE: u32 = _IO(R, 6);
    pub(crate) const INCREFS: u32 = _IOR::<ObjectName>(R, 7);
    pub(crate) const ACQUIRE: u32 = _IOR::<ObjectName>(R, 8);
    pub(crate) const RELEASE: u32 = _IOR::<ObjectName>(R, 9);
    pub(crate) const DECREFS: u32 = _IOR::<ObjectName>(R, 10);
    pub(crate) const NOOP: u32 = _IO(R, 12);
    pub(crate) const SPAWN_LOOPER: u32 = _IO(R, 13);
    pub(crate) const DEAD_BINDER: u32 = _IOR::<u64>(R, 15);
    pub(crate) const CLEAR_DEATH_NOTIFICATION_DONE: u32 = _IOR::<u64>(R, 16);
    pub(crate) const FAILED_REPLY: u32 = _IO(R, 17);
    pub(crate) const FROZEN_REPLY: u32 = _IO(R, 18);
    pub(crate) const ONEWAY_SPAM_SUSPECT: u32 = _IO(R, 19);
    pub(crate) const TRANSACTION_PENDING_FROZEN: u32 = _IO(R, 20);
    pub(crate) const FROZEN_BINDER: u32 = _IOR::<FrozenState>(R, 21);
    pub(crate) const CLEAR_FREEZE_NOTIFICATION_DONE: u32 = _IOR::<u64>(R, 22);
}

/// The flags of a call or a reply.
pub(crate) mod tf {
    pub(crate) const ONE_WAY: u32 = 0x01;
    pub(crate) const ACCEPT_FDS: u32 = 0x10;
    pub(crate) const CLEAR_BUF: u32 = 0x20;
    pub(crate) const UPDATE_TXN: u32 = 0x40;
    pub(crate) const DEFER_COMPLETE: u32 = 0x80;
}

/// The flags of an object.
pub(crate) mod object_flag {
    pub(crate) const ACCEPTS_FDS: u32 = 0x100;
    pub(crate) const POLICY_SHIFT: u32 = 9;
    pub(crate) const INHERIT_RT: u32 = 0x800;
    pub(crate) const WANTS_CONTEXT: u32 = 0x1000;
}

macro_rules! wire {
    ($($(#[$attribute:meta])* struct $name:ident { $($field:ident: $type:ty),* $(,)? })*) => {$(
        $(#[$attribute])*
        #[repr(C)]
        #[derive(Clone, Copy, Default, FromBytes, Immutable, IntoBytes)]
        pub(crate) struct $name { $(pub(crate) $field: $type),* }
    )*};
}

wire! {
    struct WriteRead {
        write_size: u64,
        write_consumed: u64,
        write_buffer: u64,
        read_size: u64,
        read_consumed: u64,
        read_buffer: u64,
    }

    /// `binder_transaction_data`. The target is a handle on the way in, and a pointer on the way out.
    struct Header {
        target: u64,
        cookie: u64,
        code: u32,
        flags: u32,
        sender_pid: i32,
        sender_euid: u32,
        data_size: u64,
        offsets_size: u64,
        data: u64,
        offsets: u64,
    }

    /// With the size of the scatter-gather buffers on the way in, or a security context's address
    /// on the way out.
    struct LongHeader { header: Header, extra: u64 }

    /// `binder_ptr_cookie`.
    struct ObjectName { pointer: u64, cookie: u64 }

    struct NodeDebugInfo { name: ObjectName, has_strong: u32, has_weak: u32 }

    struct NodeInfoForRef { handle: u32, strong: u32, weak: u32, reserved: [u32; 3] }

    struct FreezeInfo { pid: i32, enable: u32, timeout_ms: u32 }

    struct FrozenStatus { pid: i32, sync_received: u32, async_received: u32 }

    struct FrozenState { cookie: u64, is_frozen: u32, reserved: u32 }

    struct ExtendedError { id: u32, command: u32, errno: i32 }
}

#[repr(C, packed)]
#[derive(Clone, Copy, FromBytes)]
pub(crate) struct HandleCookie {
    pub(crate) handle: u32,
    pub(crate) cookie: u64,
}

impl Header {
    pub(crate) fn handle(&self) -> u32 {
        let [first_half, _]: [u32; 2] = zerocopy::transmute!(self.target);
        first_half
    }
}

impl ExtendedError {
    pub(crate) fn none(id: u32) -> Self {
        Self {
            id,
            command: br::OK,
            errno: 0,
        }
    }
}
