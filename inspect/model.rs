// SPDX-License-Identifier: GPL-2.0

//! Plain data that the protocol hands to the logs.
//!
//! Pids are those of the initial namespace, and 0 means "nobody". The ids of calls, nodes and
//! processes are unique across devices and never 0.

use kernel::{prelude::*, time::Jiffies};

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
    /// The receiver's [`Report::id`].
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

/// Where a piece of work lies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Place {
    /// On the call stack of the thread with this tid, innermost call first.
    Stack(i32),
    /// In the queue of the thread with this tid.
    Thread(i32),
    /// Among the one-way calls that wait their turn at the node with this id.
    Node(u32),
    /// In the queue that any thread of the pool serves.
    Process,
}

#[derive(Clone, Copy)]
pub(crate) enum Work {
    /// A call of this thread's that has no reply yet.
    Outgoing(Call),
    /// A call that is queued or being served, with its buffer's offset unless that was freed.
    Incoming(Call, Option<usize>),
    /// A `BR_` code that tells of a failure.
    Error(u32),
    Complete,
    /// News of the references to the node with this id.
    Node(u32),
    Death,
    DeathCleared,
    Freeze,
    FreezeCleared,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Thread {
    pub(crate) tid: i32,
    /// It sent `BC_REGISTER_LOOPER`, `BC_ENTER_LOOPER` or `BC_EXIT_LOOPER`.
    pub(crate) registered: bool,
    pub(crate) entered: bool,
    pub(crate) exited: bool,
    /// It sleeps in the driver, for a reply or for work.
    pub(crate) waiting: bool,
    /// It sleeps, and would take work from the process's queue.
    pub(crate) ready: bool,
    pub(crate) polls: bool,
    /// Its next read returns at once.
    pub(crate) must_return: bool,
}

/// An object of this process. Its holders are found among the others' handles.
#[derive(Clone, Copy, Default)]
pub(crate) struct Node {
    pub(crate) id: u32,
    pub(crate) pointer: u64,
    pub(crate) cookie: u64,
    /// The owner was told to hold a strong or a weak reference.
    pub(crate) has_strong: bool,
    pub(crate) has_weak: bool,
    /// References that are not handles: buffers, and requests not yet confirmed.
    pub(crate) local_strong: u32,
    pub(crate) local_weak: u32,
    /// A one-way call to it is under way.
    pub(crate) one_way_busy: bool,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Handle {
    pub(crate) number: u32,
    /// The [`Report::id`] of the node's owner, even if that is gone.
    pub(crate) owner: u32,
    pub(crate) node: u32,
    pub(crate) dead: bool,
    pub(crate) strong: u32,
    pub(crate) weak: u32,
    pub(crate) watches_death: bool,
    pub(crate) watches_freeze: bool,
}

/// An allocated range of the receive buffer.
#[derive(Clone, Copy, Default)]
pub(crate) struct Buffer {
    pub(crate) offset: usize,
    /// All that it takes, padding included.
    pub(crate) size: usize,
    pub(crate) data_size: usize,
    pub(crate) offsets_size: usize,
    pub(crate) extra_size: usize,
    pub(crate) sender: i32,
    pub(crate) one_way: bool,
    /// Userspace has it, and may free it.
    pub(crate) delivered: bool,
}

/// The receive buffer as a whole.
#[derive(Clone, Copy, Default)]
pub(crate) struct Space {
    pub(crate) size: usize,
    pub(crate) free_one_way: usize,
    /// Pages that are backed by memory, now and at most.
    pub(crate) pages: usize,
    pub(crate) most_pages: usize,
}

/// What a process has done since it opened the device. Every count wraps.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counters {
    /// By the `_IOC_NR` of the `BC_` code.
    pub(crate) commands: [u32; 22],
    /// By the `_IOC_NR` of the `BR_` code.
    pub(crate) returns: [u32; 23],
    /// How many of these it has ever had.
    pub(crate) threads: u32,
    pub(crate) nodes: u32,
    pub(crate) handles: u32,
}

/// One open of a device, at one moment.
#[derive(Default)]
pub(crate) struct Report {
    pub(crate) id: u32,
    pub(crate) pid: i32,
    /// The id of the node behind handle 0, or 0 if that is not this process's.
    pub(crate) manager_node: u32,
    pub(crate) frozen: bool,
    pub(crate) max_threads: u32,
    /// Threads asked for by `BR_SPAWN_LOOPER` that have not registered yet, and those that have.
    pub(crate) requested_threads: u32,
    pub(crate) started_threads: u32,
    /// A notice was read and has not been confirmed.
    pub(crate) delivered_death: bool,
    pub(crate) delivered_freeze: bool,
    pub(crate) space: Space,
    pub(crate) counters: Counters,
    pub(crate) threads: KVVec<Thread>,
    pub(crate) nodes: KVVec<Node>,
    pub(crate) handles: KVVec<Handle>,
    pub(crate) buffers: KVVec<Buffer>,
    /// Places may come in any order; the work of each is in its own order.
    pub(crate) work: KVVec<(Place, Work)>,
    /// The last few calls and replies that it received, in any order.
    pub(crate) recent: KVVec<Call>,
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
pub(crate) struct Failure {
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
}
