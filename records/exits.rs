// SPDX-License-Identifier: GPL-2.0

//! The processes that closed a device last, so that failures can still name them.

use super::task::LoggedTask;
use crate::sys::{self, charged, invariant};
use kernel::{prelude::*, time::Jiffies};

/// Of each of the two kinds.
const KEPT: usize = 64;
/// The bits of a wait status that hold the fatal signal.
const SIGNAL: i32 = 0x7f;

pub(crate) struct Exit {
    pub(crate) open: u32,
    pub(crate) task: LoggedTask,
    /// As `wait` gives it; `None` if the process went on.
    pub(crate) status: Option<i32>,
    pub(crate) had_objects: bool,
    pub(crate) when: Jiffies,
}

impl Exit {
    pub(super) fn new(open: u32, pid: i32, had_objects: bool) -> Self {
        let task = LoggedTask::new(pid);
        Self {
            open,
            status: task.exit_status(),
            task,
            had_objects,
            when: sys::jiffies(),
        }
    }
}

/// A ring of the last [`KEPT`].
#[derive(Default)]
struct Latest {
    exits: KVec<Exit>,
    oldest: usize,
}

impl Latest {
    fn add(&mut self, exit: Exit) {
        if self.exits.len() < KEPT {
            // Without memory the list is only shorter.
            let _ = self.exits.push(exit, charged());
        } else if let Some(oldest) = invariant(self.exits.get_mut(self.oldest)) {
            *oldest = exit;
            self.oldest = self.oldest.wrapping_add(1) % KEPT;
        }
    }

    /// The oldest first.
    fn iter(&self) -> impl DoubleEndedIterator<Item = &Exit> {
        let (newer, older) = self.exits.split_at_checked(self.oldest).unwrap_or_default();
        Iterator::chain(older.iter(), newer)
    }
}

#[derive(Default)]
pub(super) struct Exits {
    /// Those that had objects, or that a signal ended.
    notable: Latest,
    /// Apart, so that a script that polls does not displace the others.
    plain: Latest,
}

impl Exits {
    pub(super) fn add(&mut self, exit: Exit) {
        let was_killed = exit.status.is_some_and(|status| status & SIGNAL != 0);
        match exit.had_objects || was_killed {
            true => self.notable.add(exit),
            false => self.plain.add(exit),
        }
    }

    pub(super) fn iter(&self) -> impl DoubleEndedIterator<Item = &Exit> {
        Iterator::chain(self.notable.iter(), self.plain.iter())
    }

    /// The process behind an open, if that is closed. Its pid may be another's by now.
    pub(super) fn of_open(&self, open: u32) -> Option<LoggedTask> {
        let exit = self.iter().find(|exit| exit.open == open)?;
        Some(exit.task.clone())
    }

    /// The process that has a pid, or else one that had it.
    pub(super) fn of_pid(&self, pid: i32) -> LoggedTask {
        let present = LoggedTask::new(pid);
        if present.is_named() {
            return present;
        }
        let latest = self.iter().rfind(|exit| exit.task.has_pid(pid));
        latest.map_or(present, |exit| exit.task.clone())
    }
}
