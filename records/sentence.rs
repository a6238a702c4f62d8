// SPDX-License-Identifier: GPL-2.0

//! A failure as one sentence, for the kernel's log.

use super::call::{CallKind, FailedCall, Shortage};
use super::names::{Code, Escaped};
use super::task::LoggedTask;
use core::fmt;

pub(super) struct Sentence<'a> {
    pub(super) device: &'a [u8],
    pub(super) failure: &'a FailedCall,
    /// The sender, the receiver, and whoever holds the most of a full buffer.
    pub(super) tasks: [&'a LoggedTask; 3],
}

impl kernel::fmt::Display for Sentence<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (failure, call, [sender, receiver, holder]) =
            (self.failure, &self.failure.call, self.tasks);
        write!(f, "on {}, ", Escaped(self.device))?;
        match call.kind {
            CallKind::TwoWay => write!(f, "a call (code {}, ", Code(call.code)),
            CallKind::OneWay => write!(f, "a one-way call (code {}, ", Code(call.code)),
            CallKind::Reply => write!(f, "a reply ("),
        }?;
        write!(f, "{} bytes) from {sender}", call.data_size)?;
        if call.to.pid != 0 {
            write!(f, " to {receiver}")?;
        } else if call.kind != CallKind::Reply {
            write!(f, " to handle {}", call.handle)?;
        }
        write!(f, " failed: {}", failure.cause)?;
        if let Some(limit) = failure.limit {
            write!(f, "; the limit is {limit}")?;
        }

        if let Some(Shortage {
            asked,
            size,
            free,
            largest_free,
            held,
            ..
        }) = failure.shortage
        {
            write!(f, "; it needs {asked} bytes of a buffer of {size}")?;
            write!(f, ", where {free} are free ({largest_free} in one piece)")?;
            if held != 0 {
                write!(f, " and {holder} holds the most, {held}")?;
            }
        }
        Ok(())
    }
}
