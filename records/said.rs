// SPDX-License-Identifier: GPL-2.0

//! The failures that the kernel's log already has, so that a client that polls does not fill it.

use super::history::{LoggedFailure, LOG_LENGTH};
use crate::sys::{charged, inspect::tasks::Name, invariant, log};
use kernel::prelude::*;

#[derive(PartialEq)]
struct Gist {
    /// Not its pid, since a script that polls starts a new process each time.
    sender: Name,
    receiver: u32,
    code: u32,
    cause: &'static str,
}

/// Oldest first.
#[derive(Default)]
pub(super) struct Said(KVec<Gist>);

impl Said {
    /// Whether to log this failure now. If so, it counts as said.
    pub(super) fn admits(&mut self, logged: &LoggedFailure) -> bool {
        let gist = Gist {
            sender: logged.sender.program(),
            receiver: logged.failure.call.receiver,
            code: logged.failure.call.code,
            cause: logged.failure.cause,
        };
        if self.0.contains(&gist) || !log::may_speak() {
            return false;
        }
        if self.0.len() >= LOG_LENGTH {
            invariant(self.0.remove(0).is_ok());
        }
        // Without memory it is only said again.
        let _ = self.0.push(gist, charged());
        true
    }
}
