// SPDX-License-Identifier: GPL-2.0

//! Who last became a device's context manager, and who has been refused since.

use super::task::LoggedTask;
use crate::sys::{self, inspect::tasks, task::User};
use core::fmt;
use kernel::time::Jiffies;

/// A process that asked to be the manager.
pub(crate) struct Applicant {
    pub(crate) task: LoggedTask,
    pub(crate) user: User,
    pub(crate) when: Jiffies,
    /// When its process last closed the device.
    pub(crate) ended: Option<Jiffies>,
    /// It ran in a pid namespace of its own, which nothing else tells once it has exited.
    pub(crate) contained: bool,
}

impl Applicant {
    pub(super) fn current() -> Self {
        Self {
            task: LoggedTask::new(sys::task::pid()),
            user: User::effective(),
            when: sys::jiffies(),
            ended: None,
            contained: !tasks::sees_all_pids(),
        }
    }
}

pub(crate) struct Refusal {
    pub(crate) applicant: Applicant,
    /// Otherwise the place was free, but kept for another user.
    pub(crate) was_taken: bool,
    /// How many other processes like it came just before.
    pub(crate) repeats: u64,
    /// Whether the kernel's log has it, or one of those.
    pub(super) is_said: bool,
}

impl Refusal {
    pub(super) fn new(applicant: Applicant, was_taken: bool, previous: Option<&Self>) -> Self {
        let alike = previous.filter(|previous| {
            previous.was_taken == was_taken
                && previous.applicant.user == applicant.user
                && previous.applicant.task.program() == applicant.task.program()
        });
        // libbinder asks twice: with the newer ioctl, and then with the older.
        let is_another = |previous: &Self| !previous.applicant.task.has_pid(sys::task::pid());
        Self {
            applicant,
            was_taken,
            repeats: alike.map_or(0, |it| it.repeats.saturating_add(is_another(it).into())),
            is_said: alike.is_some_and(|previous| previous.is_said),
        }
    }
}

/// A refusal for the kernel's log, with the device's name and its last manager.
pub(super) struct Sentence<'a>(
    pub(super) &'a [u8],
    pub(super) &'a Refusal,
    pub(super) &'a Applicant,
);

impl kernel::fmt::Display for Sentence<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(device, refusal, holder) = self;
        let (device, refused) = (super::names::Escaped(device), &refusal.applicant.task);
        write!(f, "on {device}, {refused} cannot be the context manager: ")?;
        if refusal.was_taken {
            write!(f, "this device has one, {}", holder.task)
        } else {
            write!(f, "{} was, and ran as another user", holder.task)
        }
    }
}

/// A manager's end for the kernel's log, with the device's name.
pub(super) struct Farewell<'a>(pub(super) &'a [u8], pub(super) &'a Applicant);

impl kernel::fmt::Display for Farewell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (device, manager) = (super::names::Escaped(self.0), self.1);
        write!(f, "on {device}, a container's manager, {}, ", manager.task)?;
        // The log's own clock drifts from every clock that a reader has.
        let now = super::age_ms(super::FIRST_JIFFY);
        let start = now.saturating_sub(super::age_ms(manager.when));
        write!(f, "has ended; it ran from {start} to {now} ms after boot")
    }
}
