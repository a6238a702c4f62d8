//! The structures and numbers of Linux's `binder.h`, protocol version 8.

use std::os::fd::{AsRawFd, BorrowedFd};

use bytemuck::{Pod, Zeroable};
use rustix::ioctl::{
    Opcode,
    opcode::{none, read, read_write, write},
};

pub const PROTOCOL_VERSION: i32 = 8;

const fn object_type(kind: [u8; 2]) -> u32 {
    u32::from_be_bytes([kind[0], kind[1], b'*', 0x85])
}

pub const TYPE_BINDER: u32 = object_type(*b"sb");
pub const TYPE_HANDLE: u32 = object_type(*b"sh");
pub const TYPE_FD: u32 = object_type(*b"fd");
pub const TYPE_BUFFER: u32 = object_type(*b"pt");

pub const BUFFER_HAS_PARENT: u32 = 1;

/// As an object's minimum priority, this leaves the serving thread at the caller's.
pub const OBJECT_LOWEST_PRIORITY: u32 = 19;
pub const OBJECT_ACCEPTS_FDS: u32 = 0x100;
pub const OBJECT_INHERIT_RT: u32 = 0x800;
pub const OBJECT_SECURITY_CTX: u32 = 0x1000;

pub const TF_ONE_WAY: u32 = 0x01;
pub const TF_STATUS_CODE: u32 = 0x08;
pub const TF_ACCEPT_FDS: u32 = 0x10;
pub const TF_CLEAR_BUF: u32 = 0x20;
pub const TF_DEFER_COMPLETE: u32 = 0x80;

// A handle or a descriptor is the first half of a 64-bit union, which only then is the low one.
const _: () = assert!(
    cfg!(target_endian = "little"),
    "Binder parcels are little-endian"
);

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct FlatObject {
    pub kind: u32,
    pub flags: u32,
    /// A local object's id, a handle or a descriptor.
    pub value: u64,
    pub cookie: u64,
}

impl FlatObject {
    pub fn of_descriptor(fd: BorrowedFd<'_>) -> Self {
        Self {
            kind: TYPE_FD,
            value: fd.as_raw_fd() as u64,
            ..Self::default()
        }
    }

    pub const NULL: Self = Self {
        kind: TYPE_BINDER,
        flags: 0,
        value: 0,
        cookie: 0,
    };
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BufferObject {
    pub kind: u32,
    pub flags: u32,
    pub address: u64,
    pub length: u64,
    /// Which of the parcel's objects is the buffer that points to this one.
    pub parent: u64,
    pub offset_in_parent: u64,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Transaction {
    pub target: u64,
    pub cookie: u64,
    pub code: u32,
    pub flags: u32,
    pub sender_pid: u32,
    pub sender_euid: u32,
    pub data_size: u64,
    pub offsets_size: u64,
    pub data: u64,
    pub offsets: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct TransactionWithBuffers {
    pub transaction: Transaction,
    pub buffers_size: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct LabelledTransaction {
    pub transaction: Transaction,
    pub security_context: u64,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct WriteRead {
    pub write_size: u64,
    pub write_consumed: u64,
    pub write_buffer: u64,
    pub read_size: u64,
    pub read_consumed: u64,
    pub read_buffer: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    pub id: u64,
    pub cookie: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
pub struct HandleCookie {
    pub handle: u32,
    pub cookie: u64,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct FrozenState {
    pub cookie: u64,
    pub is_frozen: u32,
    pub reserved: u32,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct NodeInfo {
    pub handle: u32,
    pub strong_count: u32,
    pub weak_count: u32,
    pub reserved: [u32; 3],
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Freeze {
    pub pid: u32,
    pub enable: u32,
    pub timeout_ms: u32,
}

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct ExtendedError {
    pub id: u32,
    pub command: u32,
    pub negative_errno: i32,
}

pub const WRITE_READ: Opcode = read_write::<WriteRead>(b'b', 1);
pub const SET_MAX_THREADS: Opcode = write::<u32>(b'b', 5);
pub const THREAD_EXIT: Opcode = write::<i32>(b'b', 8);
pub const VERSION: Opcode = read_write::<i32>(b'b', 9);
pub const GET_NODE_INFO_FOR_REF: Opcode = read_write::<NodeInfo>(b'b', 12);
pub const SET_CONTEXT_MGR_EXT: Opcode = write::<FlatObject>(b'b', 13);
pub const FREEZE: Opcode = write::<Freeze>(b'b', 14);
pub const ENABLE_ONEWAY_SPAM_DETECTION: Opcode = write::<u32>(b'b', 16);
pub const GET_EXTENDED_ERROR: Opcode = read_write::<ExtendedError>(b'b', 17);

pub const BC_TRANSACTION: u32 = code(write::<Transaction>(b'c', 0));
pub const BC_REPLY: u32 = code(write::<Transaction>(b'c', 1));
pub const BC_FREE_BUFFER: u32 = code(write::<u64>(b'c', 3));
pub const BC_ACQUIRE: u32 = code(write::<u32>(b'c', 5));
pub const BC_RELEASE: u32 = code(write::<u32>(b'c', 6));
pub const BC_INCREFS_DONE: u32 = code(write::<Node>(b'c', 8));
pub const BC_ACQUIRE_DONE: u32 = code(write::<Node>(b'c', 9));
pub const BC_REGISTER_LOOPER: u32 = code(none(b'c', 11));
pub const BC_ENTER_LOOPER: u32 = code(none(b'c', 12));
pub const BC_REQUEST_DEATH_NOTIFICATION: u32 = code(write::<HandleCookie>(b'c', 14));
pub const BC_CLEAR_DEATH_NOTIFICATION: u32 = code(write::<HandleCookie>(b'c', 15));
pub const BC_DEAD_BINDER_DONE: u32 = code(write::<u64>(b'c', 16));
pub const BC_TRANSACTION_SG: u32 = code(write::<TransactionWithBuffers>(b'c', 17));
pub const BC_REQUEST_FREEZE_NOTIFICATION: u32 = code(write::<HandleCookie>(b'c', 19));
pub const BC_CLEAR_FREEZE_NOTIFICATION: u32 = code(write::<HandleCookie>(b'c', 20));
pub const BC_FREEZE_NOTIFICATION_DONE: u32 = code(write::<u64>(b'c', 21));

pub const BR_ERROR: u32 = code(read::<i32>(b'r', 0));
pub const BR_TRANSACTION_SEC_CTX: u32 = code(read::<LabelledTransaction>(b'r', 2));
pub const BR_TRANSACTION: u32 = code(read::<Transaction>(b'r', 2));
pub const BR_REPLY: u32 = code(read::<Transaction>(b'r', 3));
pub const BR_DEAD_REPLY: u32 = code(none(b'r', 5));
pub const BR_TRANSACTION_COMPLETE: u32 = code(none(b'r', 6));
pub const BR_INCREFS: u32 = code(read::<Node>(b'r', 7));
pub const BR_ACQUIRE: u32 = code(read::<Node>(b'r', 8));
pub const BR_RELEASE: u32 = code(read::<Node>(b'r', 9));
pub const BR_NOOP: u32 = code(none(b'r', 12));
pub const BR_SPAWN_LOOPER: u32 = code(none(b'r', 13));
pub const BR_DEAD_BINDER: u32 = code(read::<u64>(b'r', 15));
pub const BR_FAILED_REPLY: u32 = code(none(b'r', 17));
pub const BR_FROZEN_REPLY: u32 = code(none(b'r', 18));
pub const BR_ONEWAY_SPAM_SUSPECT: u32 = code(none(b'r', 19));
pub const BR_TRANSACTION_PENDING_FROZEN: u32 = code(none(b'r', 20));
pub const BR_FROZEN_BINDER: u32 = code(read::<FrozenState>(b'r', 21));

/// Commands and returns are numbered like ioctls, whose type is signed in Android's C library.
#[allow(clippy::unnecessary_cast)]
pub const fn code(opcode: Opcode) -> u32 {
    opcode as u32
}

/// How many bytes follow a command or a return.
pub const fn payload_size(code: u32) -> usize {
    ((code >> 16) & 0x1fff) as usize
}
