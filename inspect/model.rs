// SPDX-License-Identifier: GPL-2.0

//! A copy of one process's state, which the logs are printed from.

use crate::records::call::{Call, CallKind};
use crate::records::counters::Counters;
use kernel::{prelude::*, time::Jiffies};

/// Where a piece of work lies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Place {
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
pub(super) enum Work {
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
pub(super) struct Thread {
    pub(super) tid: i32,
    /// It sent `BC_REGISTER_LOOPER`, `BC_ENTER_LOOPER` or `BC_EXIT_LOOPER`.
    pub(super) registered: bool,
    pub(super) entered: bool,
    pub(super) exited: bool,
    /// It sleeps in the driver, for a reply or for work.
    pub(super) waiting: bool,
    /// It sleeps, and would take work from the process's queue.
    pub(super) ready: bool,
    pub(super) polls: bool,
    /// It has taken a one-way call, and has not come back for more work.
    pub(super) serves_one_way: bool,
    /// Its next read returns at once.
    pub(super) must_return: bool,
}

/// An object of this process. Its holders are found among the others' handles.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub(super) id: u32,
    pub(super) pointer: u64,
    pub(super) cookie: u64,
    /// The owner was told to hold a strong or a weak reference.
    pub(super) has_strong: bool,
    pub(super) has_weak: bool,
    /// References that are not handles: buffers, and requests not yet confirmed.
    pub(super) local_strong: u32,
    pub(super) local_weak: u32,
    /// A one-way call to it is under way.
    pub(super) one_way_busy: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Handle {
    pub(super) number: u32,
    /// The [`Report::id`] of the node's owner, even if that is gone.
    pub(super) owner: u32,
    pub(super) node: u32,
    pub(super) dead: bool,
    pub(super) strong: u32,
    pub(super) weak: u32,
    pub(super) watches_death: bool,
    pub(super) watches_freeze: bool,
}

/// An allocated range of the receive buffer.
#[derive(Clone, Copy, Default)]
pub(super) struct Buffer {
    pub(super) offset: usize,
    /// All that it takes, padding included.
    pub(super) size: usize,
    pub(super) data_size: usize,
    pub(super) offsets_size: usize,
    pub(super) extra_size: usize,
    pub(super) sender: i32,
    pub(super) kind: CallKind,
    /// The id of its call or reply, that of a call's node, and when it was sent.
    pub(super) call: u32,
    pub(super) node: u32,
    pub(super) sent: Jiffies,
    /// Userspace has it, and may free it.
    pub(super) delivered: bool,
}

/// The receive buffer as a whole.
#[derive(Clone, Copy, Default)]
pub(super) struct Space {
    pub(super) size: usize,
    pub(super) free_one_way: usize,
    /// Pages that are backed by memory, now and at most.
    pub(super) pages: usize,
    pub(super) most_pages: usize,
}

/// One open of a device, at one moment.
#[derive(Default)]
pub(super) struct Report {
    pub(super) id: u32,
    pub(super) pid: i32,
    /// The id of the node behind handle 0, or 0 if that is not this process's.
    pub(super) manager_node: u32,
    pub(super) frozen: bool,
    pub(super) max_threads: u32,
    /// Threads asked for by `BR_SPAWN_LOOPER` that have not registered yet, and those that have.
    pub(super) requested_threads: u32,
    pub(super) started_threads: u32,
    /// A notice was read and has not been confirmed.
    pub(super) delivered_death: bool,
    pub(super) delivered_freeze: bool,
    pub(super) space: Space,
    pub(super) counters: Counters,
    pub(super) threads: KVVec<Thread>,
    pub(super) nodes: KVVec<Node>,
    pub(super) handles: KVVec<Handle>,
    pub(super) buffers: KVVec<Buffer>,
    /// Places may come in any order; the work of each is in its own order.
    pub(super) work: KVVec<(Place, Work)>,
    /// The last few calls and replies that it received, in any order.
    pub(super) recent: KVVec<Call>,
}
