// SPDX-License-Identifier: GPL-2.0

//! A call as plain data.
//!
//! Pids are those of the initial namespace, and 0 means "nobody". The ids of calls, nodes and
//! processes are unique across devices and never 0.

use kernel::time::Jiffies;

/// One end of a call.
#[derive(Clone, Copy, Default)]
pub(crate) struct Endpoint {
    pub(crate) pid: i32,
    pub(crate) tid: i32,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum CallKind {
    #[default]
    TwoWay,
    OneWay,
    Reply,
}

/// A call or a reply.
#[derive(Clone, Copy, Default)]
pub(crate) struct Call {
    pub(crate) id: u32,
    pub(crate) kind: CallKind,
    pub(crate) from: Endpoint,
    pub(crate) to: Endpoint,
    /// The id of the receiver's process.
    pub(crate) receiver: u32,
    /// The target, and the sender's handle to it. Both are 0 in a reply.
    pub(crate) node: u32,
    pub(crate) handle: u32,
    pub(crate) code: u32,
    pub(crate) flags: u32,
    /// The sender's nice value.
    pub(crate) nice: i8,
    pub(crate) data_size: u64,
    pub(crate) offsets_size: u64,
    pub(crate) sent: Jiffies,
}

/// Why a call did not fit into the receiver's buffer. Sizes are in bytes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shortage {
    pub(crate) asked: usize,
    pub(crate) size: usize,
    /// What this kind of call could have used, in all and in one piece.
    pub(crate) free: usize,
    pub(crate) largest_free: usize,
    /// The sender that holds the most, and how much.
    pub(crate) holder: i32,
    pub(crate) held: usize,
}

/// A call or a reply that failed.
#[derive(Clone, Copy)]
pub(crate) struct FailedCall {
    pub(crate) call: Call,
    /// For a reply, the id of the call that it answers; otherwise 0.
    pub(crate) answers: u32,
    /// The `BR_` code and the negative errno of `BINDER_GET_EXTENDED_ERROR`.
    pub(crate) command: u32,
    pub(crate) errno: i32,
    /// A stable word for programs, such as `buffer_full`; `docs/snapshot.md` lists them.
    pub(crate) reason: &'static str,
    /// The same for people. It holds no pid, because readers see pids of their own namespace.
    pub(crate) cause: &'static str,
    pub(crate) shortage: Option<Shortage>,
    /// The value of the limit that was reached.
    pub(crate) limit: Option<usize>,
}
