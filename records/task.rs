// SPDX-License-Identifier: GPL-2.0

//! A task as it was at a failure, which it often does not outlive.

use super::names::Escaped;
use crate::sys::inspect::tasks::{self, Identity, Name};
use core::fmt;

#[derive(Clone)]
pub(crate) struct LoggedTask {
    pid: i32,
    identity: Option<Identity>,
    name: Name,
}

impl LoggedTask {
    pub(crate) fn new(pid: i32) -> Self {
        let identity = Identity::find(pid);
        let name = identity.as_ref().map(Identity::name).unwrap_or_default();
        Self {
            pid,
            identity,
            name,
        }
    }

    /// Its pid for the reader, or 0.
    pub(crate) fn pid(&self) -> i32 {
        if tasks::sees_all_pids() {
            return self.pid;
        }
        self.identity.as_ref().map_or(0, Identity::local_pid)
    }

    /// Whether it had this pid in the initial namespace.
    pub(super) fn has_pid(&self, pid: i32) -> bool {
        self.pid == pid
    }

    /// False if it was gone already.
    pub(super) fn is_named(&self) -> bool {
        !matches!(self.name, [0, ..])
    }

    pub(super) fn exit_status(&self) -> Option<i32> {
        self.identity.as_ref()?.exit_status()
    }

    /// Its name, whoever asks.
    pub(super) fn program(&self) -> Name {
        self.name
    }

    /// Empty for a reader who cannot see the task.
    pub(crate) fn name(&self) -> &[u8] {
        if self.pid() == 0 {
            return &[];
        }
        &self.name
    }
}

/// As the kernel's log names it, with its pid in the initial namespace.
impl fmt::Display for LoggedTask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.is_named() {
            false => write!(f, "pid {}", self.pid),
            true => write!(f, "{} (pid {})", Escaped(&self.name), self.pid),
        }
    }
}
