// SPDX-License-Identifier: GPL-2.0

//! A failure as one sentence, for the kernel's log.

use super::{
    history::Incident,
    model::{CallKind, Shortage},
    names::Escaped,
};
use crate::context::Context;
use core::fmt;

pub(super) struct Sentence<'a>(pub(super) &'a Context, pub(super) &'a Incident);

impl kernel::fmt::Display for Sentence<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(context, incident) = self;
        let (failure, call) = (&incident.failure, &incident.failure.call);
        write!(f, "on {}, ", Escaped(context.name()))?;
        match call.kind {
            CallKind::TwoWay => write!(f, "a call (code {}, ", call.code),
            CallKind::OneWay => write!(f, "a one-way call (code {}, ", call.code),
            CallKind::Reply => write!(f, "a reply ("),
        }?;
        write!(f, "{} bytes) from {}", call.data_size, incident.sender)?;
        if call.to.pid != 0 {
            write!(f, " to {}", incident.receiver)?;
        } else if call.kind != CallKind::Reply {
            write!(f, " to handle {}", call.handle)?;
        }
        write!(f, " failed: {}", failure.cause)?;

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
                write!(f, " and {} holds the most, {held}", incident.holder)?;
            }
        }
        Ok(())
    }
}
