// SPDX-License-Identifier: GPL-2.0

//! What a device remembers of its past: failures, and the calls and counts of closed processes.

use super::call::{Call, FailedCall};
use super::counters::{Counters, Recent};
use super::exits::{Exit, Exits};
use super::manager::{self, Applicant, Refusal};
use super::{netlink, said::Said, sentence::Sentence, task::LoggedTask, trace};
use crate::sys::{charged, invariant, log};
use kernel::{
    prelude::*,
    sync::{new_mutex, Mutex, MutexGuard},
    time::Jiffies,
};

/// How many calls, and how many failures, a device keeps and a log shows.
pub(crate) const LOG_LENGTH: usize = 32;

pub(crate) struct LoggedFailure {
    pub(crate) failure: FailedCall,
    pub(crate) sequence: u64,
    pub(crate) when: Jiffies,
    /// How many earlier ones like it have made room for others.
    pub(crate) repeats: u64,
    pub(crate) sender: LoggedTask,
    pub(crate) sender_thread: LoggedTask,
    pub(crate) receiver: LoggedTask,
    pub(crate) receiver_thread: LoggedTask,
    pub(crate) holder: LoggedTask,
}

impl LoggedFailure {
    fn new(failure: &FailedCall, exits: &Exits) -> Self {
        let Call { from, to, .. } = failure.call;
        let closed = exits.of_open(failure.call.receiver);
        Self {
            failure: *failure,
            sequence: 0,
            when: crate::sys::jiffies(),
            repeats: 0,
            sender: exits.of_pid(from.pid),
            sender_thread: LoggedTask::new(from.tid),
            receiver: closed.unwrap_or_else(|| LoggedTask::new(to.pid)),
            receiver_thread: LoggedTask::new(to.tid),
            holder: exits.of_pid(failure.shortage.map_or(0, |shortage| shortage.holder)),
        }
    }

    fn is_like(&self, other: &Self) -> bool {
        let kind = |Self { failure, .. }: &Self| {
            (failure.call.from.pid, failure.call.receiver, failure.reason)
        };
        kind(self) == kind(other)
    }
}

#[derive(Default)]
pub(crate) struct Past {
    device_number: (u32, u32),
    /// Oldest first.
    failures: KVec<LoggedFailure>,
    failures_ever: u64,
    said: Said,
    manager: Option<Applicant>,
    refusal: Option<Refusal>,
    exits: Exits,
    /// The latest that closed processes received, in no order.
    calls: KVec<Call>,
    closed_processes: u32,
    counters: Counters,
}

impl Past {
    pub(crate) fn device_number(&self) -> (u32, u32) {
        self.device_number
    }

    pub(crate) fn failures(&self) -> &[LoggedFailure] {
        &self.failures
    }

    /// The latest context manager, which may have exited.
    pub(crate) fn manager(&self) -> Option<&Applicant> {
        self.manager.as_ref()
    }

    /// The latest that was refused since.
    pub(crate) fn refusal(&self) -> Option<&Refusal> {
        self.refusal.as_ref()
    }

    pub(crate) fn exits(&self) -> impl Iterator<Item = &Exit> {
        self.exits.iter()
    }

    pub(crate) fn calls(&self) -> &[Call] {
        &self.calls
    }

    /// How many processes have been closed, and the sums of their counters.
    pub(crate) fn closed(&self) -> (u32, &Counters) {
        (self.closed_processes, &self.counters)
    }

    fn add_failure(&mut self, mut failure: LoggedFailure) {
        self.failures_ever = self.failures_ever.wrapping_add(1);
        failure.sequence = self.failures_ever;
        if self.failures.len() >= LOG_LENGTH {
            self.make_room();
        }
        // Without memory the log is only shorter.
        let _ = self.failures.push(failure, charged());
    }

    /// Forgets one failure: if possible one that has been repeated since, so that a flood of one
    /// kind does not hide the others.
    fn make_room(&mut self) {
        let (mut index, mut rest) = (0usize, self.failures.as_mut_slice());
        let forgotten = loop {
            let [earlier, later @ ..] = rest else { break 0 };
            if let Some(heir) = later.iter_mut().find(|later| later.is_like(earlier)) {
                heir.repeats = heir
                    .repeats
                    .saturating_add(earlier.repeats)
                    .saturating_add(1);
                break index;
            }
            (index, rest) = (index.saturating_add(1), later);
        };
        invariant(self.failures.remove(forgotten).is_ok());
    }

    fn keep(&mut self, call: &Call, now: Jiffies) {
        let age = |call: &Call| (now.wrapping_sub(call.sent), !call.id);
        if self.calls.len() < LOG_LENGTH {
            // Without memory the log is only shorter.
            let _ = self.calls.push(*call, charged());
        } else if let Some(oldest) = self.calls.iter_mut().max_by_key(|call| age(call)) {
            if age(call) < age(oldest) {
                *oldest = *call;
            }
        }
    }
}

/// A device's name, and its [`Past`]. A call that succeeds never takes its lock.
#[pin_data]
pub(crate) struct History {
    device: KVec<u8>,
    #[pin]
    past: Mutex<Past>,
}

/// All but the first two sleep, and so must be called with no spinlock held.
impl History {
    pub(crate) fn new(device: KVec<u8>) -> impl PinInit<Self> {
        pin_init!(Self { device, past <- new_mutex!(Past::default(), "binder_history") })
    }

    pub(crate) fn device(&self) -> &[u8] {
        &self.device
    }

    pub(crate) fn past(&self) -> MutexGuard<'_, Past> {
        self.past.lock()
    }

    pub(crate) fn set_device_number(&self, major: u32, minor: u32) {
        self.past().device_number = (major, minor);
    }

    /// Tells the trace, the kernel's log, the device's own log and the listeners on netlink.
    pub(super) fn add_failure(&self, failure: &FailedCall) {
        trace::failed(failure);
        let logged = LoggedFailure::new(failure, &self.past().exits);
        let is_news = self.past().said.admits(&logged);
        if is_news {
            pr_info!(
                "{}\n",
                Sentence {
                    device: &self.device,
                    failure,
                    tasks: [&logged.sender, &logged.receiver, &logged.holder]
                }
            );
        }
        self.past().add_failure(logged);
        netlink::report(&self.device, &failure.call, failure.command);
    }

    /// The current task has become the context manager, so what fails from now on is news.
    pub(crate) fn add_manager(&self) {
        let manager = Applicant::current();
        let mut past = self.past();
        (past.manager, past.refusal) = (Some(manager), None);
        past.said = Said::default();
    }

    /// The current task may not be the context manager.
    pub(crate) fn add_refusal(&self, was_taken: bool) {
        let applicant = Applicant::current();
        let mut past = self.past();
        let Some(holder) = &past.manager else { return };
        // Then it was a security module, which has a log of its own.
        if !was_taken && holder.user == applicant.user {
            return;
        }
        let mut refusal = Refusal::new(applicant, was_taken, past.refusal());
        if !refusal.is_said && log::may_speak() {
            pr_info!("{}\n", manager::Sentence(&self.device, &refusal, holder));
            refusal.is_said = true;
        }
        past.refusal = Some(refusal);
    }

    /// A one-way call was accepted with this warning, which only netlink tells of.
    pub(crate) fn add_warning(&self, call: &Call, warning: u32) {
        netlink::report(&self.device, call, warning);
    }

    /// A process is about to be released. From then on, its task may be gone.
    pub(crate) fn add_exit(&self, open: u32, pid: i32, had_objects: bool) {
        let exit = Exit::new(open, pid, had_objects);
        let mut past = self.past();
        if let Some(manager) = past.manager.as_mut().filter(|it| it.task.has_pid(pid)) {
            // A container's binderfs goes with it, and then only the log tells how far it got.
            let is_news = manager.ended.replace(exit.when).is_none() && manager.contained;
            if is_news && log::may_speak() {
                pr_info!("{}\n", manager::Farewell(&self.device, manager));
            }
        }
        past.exits.add(exit);
    }

    /// A process is being released.
    pub(crate) fn add_process(&self, counters: &Counters, recent: &Recent) {
        let mut past = self.past();
        let now = crate::sys::jiffies();
        past.closed_processes = past.closed_processes.wrapping_add(1);
        past.counters.add(counters);
        for call in recent.calls() {
            past.keep(&call, now);
        }
    }
}
