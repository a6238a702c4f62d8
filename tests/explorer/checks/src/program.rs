// SPDX-License-Identifier: GPL-2.0

//! What the processes of one run set out to do. A step that makes no sense when its turn comes is
//! passed over, so every program is valid.

use kernel::machine::{Limits, Priority};
use std::rc::Rc;

/// Of each open. Everybody starts with handles to the first two; the others are only sent later.
pub const OBJECTS: usize = 4;
pub const PUBLISHED: usize = 2;

/// [`OBJECTS`] times the number of its open, plus its own. 0 is the context manager.
pub type ObjectId = usize;

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub processes: Vec<Process>,
    pub always_inherit_rt: bool,
}

#[derive(Clone, Debug)]
pub struct Process {
    /// Each of its threads serves all of these.
    pub opens: usize,
    pub buffer_size: usize,
    /// Of the thread that opens them.
    pub nice: i8,
    pub object_flags: [u32; OBJECTS],
    pub max_threads: u32,
    pub limits: Limits,
    pub descriptor_limit: u32,
    pub threads: Vec<Thread>,
}

#[derive(Clone, Debug, Default)]
pub struct Thread {
    pub priority: Priority,
    pub habits: Habits,
    pub steps: Vec<Step>,
    pub then: Role,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Habits {
    pub defers_completions: bool,
    pub frees_before_serving: bool,
    /// And does not leave its commands for the next read.
    pub writes_at_once: bool,
    pub reads_little: bool,
    pub dwells_on_notices: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Role {
    #[default]
    Nothing,
    Reads,
    Polls,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Topic {
    Death,
    Freeze,
}

/// A number is that of a process, unless it has a name.
#[derive(Clone, Debug)]
pub enum Step {
    Call(Rc<Call>),
    /// So many of them.
    Flood(Rc<Call>, usize),
    /// Takes one piece of the pool's work.
    Serve,
    /// Sleeps in userspace for a while.
    Pause,
    /// Goes on with its next open.
    Turn,
    /// Leaves the payload that it serves for another step to free.
    Keep,
    FreeKept,
    Watch(ObjectId, Topic),
    Unwatch(ObjectId, Topic),
    Weaken(ObjectId),
    Release {
        object: ObjectId,
        unwatches: bool,
    },
    Choose(Priority),
    ChooseSlack,
    Fork,
    JoinPool,
    LeavePool,
    /// Another thread takes its place, if it `has_heir`.
    Exit {
        says_so: bool,
        has_heir: bool,
    },
    Freeze {
        process: usize,
        waits: bool,
    },
    Thaw(usize),
    Signal {
        task: usize,
    },
    Reclaim(usize),
    MoveCgroup(usize),
    /// Closes a second descriptor of its open.
    Flush,
    Unmap,
    Close,
    Kill(usize),
    Ask {
        question: usize,
    },
    Blunder {
        kind: usize,
    },
}

#[derive(Clone, Debug, Default)]
pub struct Call {
    pub target: ObjectId,
    pub flags: u32,
    pub parcel: Parcel,
    /// What its server does before it replies.
    pub handler: Vec<Step>,
    pub reply: Parcel,
    /// Its sender exits without waiting.
    pub is_abandoned: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Parcel {
    pub filler: usize,
    pub cargo: Vec<Cargo>,
}

#[derive(Clone, Copy, Debug)]
pub enum Cargo {
    Object {
        object: ObjectId,
        is_strong: bool,
    },
    File,
    /// Two, in a scatter-gather buffer.
    Files,
    Flaw {
        kind: usize,
    },
}
