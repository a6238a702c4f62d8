// SPDX-License-Identifier: GPL-2.0

//! Why a call can fail: what its sender is told, and what people are.

use super::call::{Call, FailedCall, Shortage};
use super::history::History;
use crate::defs::{br, ExtendedError};
use crate::limits;
use crate::plain::payload::Flaw;
use crate::sys::compat::{ELOOP, EPROTO};
use crate::sys::inspect::tasks::{self, Identity};
use crate::sys::{log, task};
use kernel::{prelude::*, str::BStr};

pub(crate) struct Cause {
    command: u32,
    error: Option<Error>,
    /// A stable word for programs.
    reason: &'static str,
    sentence: &'static str,
    limit: Limit,
}

/// The limit that a failure has reached.
enum Limit {
    None,
    Fixed(usize),
    /// That of the receiver, in whose task such a failure is reported.
    OpenFiles,
}

pub(crate) type Failure = &'static Cause;

macro_rules! failures {
    ($($name:ident = $command:ident $($error:ident)?, $reason:literal, $sentence:literal $(, $limit:expr)?;)*) => {$(
        pub(crate) const $name: Failure = &Cause {
            command: br::$command,
            error: failures!(@option $($error)?),
            reason: $reason,
            sentence: $sentence,
            limit: failures!(@limit $($limit)?),
        };
    )*};
    (@option) => { None };
    (@option $error:ident) => { Some($error) };
    (@limit) => { Limit::None };
    (@limit $limit:expr) => { $limit };
}

// The errno is ABI: libbinder aborts on EINVAL unless the command is BR_DEAD_REPLY.
failures! {
    NO_MANAGER = DEAD_REPLY EINVAL, "no_context_manager", "No context manager on this device";
    OWNER_DEAD = DEAD_REPLY EINVAL, "dead", "the object's process is dead";
    RECEIVER_DIED = DEAD_REPLY, "dead", "the receiver died while it was being sent";
    CALLER_GONE = DEAD_REPLY, "dead", "the thread that made the call has exited";
    NOT_ANSWERED = DEAD_REPLY ESRCH, "dead", "the receiver exited without answering";
    NOT_MAPPED = DEAD_REPLY ESRCH, "not_mapped", "the receiver's buffer is not mapped";
    FROZEN = FROZEN_REPLY, "frozen", "the receiver is frozen";

    BAD_TARGET = FAILED_REPLY EINVAL, "bad_handle", "the sender holds no strong handle with that number";
    CALL_TO_SELF = FAILED_REPLY EINVAL, "call_to_self", "the context manager's own process called handle 0";
    NOTHING_TO_ANSWER = FAILED_REPLY EPROTO, "protocol", "the thread is not serving a call";
    STILL_WAITING = FAILED_REPLY EPROTO, "protocol", "the thread's previous call has no answer yet";
    TOO_DEEP = FAILED_REPLY ELOOP, "limit", "calls are nested too deeply", Limit::Fixed(limits::NESTING as usize);
    TOO_MANY_NODES = FAILED_REPLY ENOSPC, "limit", "the sender has too many objects", Limit::Fixed(limits::NODES);
    TOO_MANY_RETURNS = FAILED_REPLY ENOSPC, "limit", "the sending thread has too many unread returns", Limit::Fixed(limits::UNREAD_RETURNS);
    TOO_MANY_HANDLES = FAILED_REPLY ENOSPC, "limit", "the receiver has too many handles", Limit::Fixed(limits::HANDLES);

    TOO_LARGE = FAILED_REPLY ENOSPC, "too_large", "it is too large for the receiver's buffer";
    ONE_WAY_TOO_LARGE = FAILED_REPLY ENOSPC, "too_large", "it is too large for the one-way half of the receiver's buffer";
    BUFFER_FULL = FAILED_REPLY ENOSPC, "buffer_full", "the receiver's buffer is full";
    TOO_MANY_BUFFERS = FAILED_REPLY ENOSPC, "buffer_full", "the receiver holds too many payloads", Limit::Fixed(limits::BUFFERS);
    ONE_WAY_FULL = FAILED_REPLY ENOSPC, "oneway_full", "one-way calls have filled their half of the receiver's buffer";
    NO_MEMORY = FAILED_REPLY ENOMEM, "no_memory", "the kernel or the sender's cgroup is out of memory";
    RECEIVER_HAS_NO_MEMORY = FAILED_REPLY ENOMEM, "no_memory", "the kernel or the receiver's cgroup is out of memory";

    CALL_DENIED = FAILED_REPLY EPERM, "denied", "a security module forbids the call";
    OBJECT_DENIED = FAILED_REPLY EPERM, "denied", "a security module forbids passing objects";
    FILE_DENIED = FAILED_REPLY EPERM, "denied", "a security module forbids passing that file";
    FILES_UNWANTED = FAILED_REPLY EPERM, "denied", "the receiver does not accept descriptors";
    NO_LABEL = FAILED_REPLY EINVAL, "no_label", "the security module could not name the sender's context";

    BAD_HANDLE = FAILED_REPLY EINVAL, "bad_handle", "it carries a handle that the sender does not hold";
    BAD_DESCRIPTOR = FAILED_REPLY EBADF, "bad_descriptor", "it carries a descriptor that is not open";
    NO_DESCRIPTORS = FAILED_REPLY EMFILE, "no_descriptors", "its descriptors could not be opened in the receiver", Limit::OpenFiles;
    WRONG_COOKIE = FAILED_REPLY EINVAL, "malformed", "it carries an object that was sent before with another cookie";
    SIZE_OVERFLOW = FAILED_REPLY EINVAL, "malformed", "its sizes overflow";
    UNALIGNED_SIZE = FAILED_REPLY EINVAL, "malformed", "the size of its offsets or buffers is no multiple of 8";
    MISPLACED_OFFSET = FAILED_REPLY EFAULT, "malformed", "an object's offset is out of order or beyond the data";
    BAD_OBJECT = FAILED_REPLY EINVAL, "malformed", "an object is unaligned, cut short or of no known type";
    BUFFER_OVERRUN = FAILED_REPLY EINVAL, "malformed", "its scatter-gather buffers are larger than it declared";
    BAD_PARENT = FAILED_REPLY EINVAL, "malformed", "an object's place in its parent buffer is invalid or out of order";
    BAD_ARRAY = FAILED_REPLY EINVAL, "malformed", "a descriptor array is unaligned, unreadable or outside its parent";
    UNREADABLE_DATA = FAILED_REPLY EFAULT, "bad_address", "its data cannot be read";
    UNREADABLE_OFFSETS = FAILED_REPLY EFAULT, "bad_address", "its offsets cannot be read";
    UNREADABLE_BUFFER = FAILED_REPLY EINVAL, "bad_address", "a scatter-gather buffer cannot be read";
}

impl From<Flaw> for Failure {
    fn from(flaw: Flaw) -> Self {
        match flaw {
            Flaw::UnreadableData => UNREADABLE_DATA,
            Flaw::UnreadableOffsets => UNREADABLE_OFFSETS,
            Flaw::UnalignedSize => UNALIGNED_SIZE,
            Flaw::MisplacedOffset => MISPLACED_OFFSET,
            Flaw::BadObject => BAD_OBJECT,
            Flaw::BufferOverrun => BUFFER_OVERRUN,
            Flaw::BadParent => BAD_PARENT,
            Flaw::BadArray => BAD_ARRAY,
            Flaw::UnreadableBuffer => UNREADABLE_BUFFER,
            Flaw::NoMemory => NO_MEMORY,
        }
    }
}

impl Cause {
    /// The `BR_` code.
    pub(crate) fn command(&self) -> u32 {
        self.command
    }

    pub(crate) fn extended_error(&self, id: u32) -> ExtendedError {
        ExtendedError {
            id,
            command: self.command,
            errno: self.error.map_or(0, Error::to_errno),
        }
    }

    /// For a command that has no way to fail but its ioctl's errno.
    pub(crate) fn error(&self) -> Error {
        self.error.unwrap_or(EINVAL)
    }

    pub(crate) fn is_lack_of_space(&self) -> bool {
        matches!(self.reason, "too_large" | "buffer_full" | "oneway_full")
    }

    /// Tells the log and the tools. No lock may be held.
    #[cold]
    pub(crate) fn report(
        &self,
        history: &History,
        call: &Call,
        answers: u32,
        shortage: Option<Shortage>,
    ) {
        let failure = FailedCall {
            call: *call,
            answers,
            command: self.command,
            errno: self.extended_error(call.id).errno,
            reason: self.reason,
            cause: self.sentence,
            shortage,
            limit: match self.limit {
                Limit::None => None,
                Limit::Fixed(value) => Some(value),
                Limit::OpenFiles => Some(tasks::open_file_limit()),
            },
        };
        history.add_failure(&failure);
    }
}

/// Logs a mistake that is not a failed call, in the name of the current task. No lock may be held.
#[cold]
pub(crate) fn complain(mistake: kernel::fmt::Arguments<'_>) {
    if log::may_speak() {
        let pid = task::pid();
        let name = Identity::find(pid)
            .map(|process| process.name())
            .unwrap_or_default();
        let name = BStr::from_bytes(name.split(|&byte| byte == 0).next().unwrap_or_default());
        pr_info!("{name} (pid {pid}) {mistake}\n");
    }
}
