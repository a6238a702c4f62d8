// SPDX-License-Identifier: GPL-2.0

//! What a device remembers of its past: failures, and the calls and counts of closed processes.

use super::{
    model::{Call, Counters, Failure},
    names::Escaped,
};
use crate::sys::charged;
use crate::sys::inspect::tasks::{self, Identity, Name};
use core::fmt;
use kernel::{
    prelude::*,
    sync::{new_mutex, Mutex, MutexGuard},
    time::Jiffies,
};

/// How many calls, and how many failures, a device keeps and a log shows.
pub(super) const LOG_LENGTH: usize = 32;

/// A task as it was at a failure, which it often does not outlive.
pub(super) struct Witness {
    pid: i32,
    identity: Option<Identity>,
    name: Name,
}

impl Witness {
    pub(super) fn new(pid: i32) -> Self {
        let identity = Identity::find(pid);
        let name = identity.as_ref().map(Identity::name).unwrap_or_default();
        Self {
            pid,
            identity,
            name,
        }
    }

    /// Its pid for the reader, or 0.
    pub(super) fn pid(&self) -> i32 {
        if tasks::sees_all_pids() {
            return self.pid;
        }
        self.identity.as_ref().map_or(0, Identity::local_pid)
    }

    /// Empty for a reader who cannot see the task.
    pub(super) fn name(&self) -> &[u8] {
        if self.pid() == 0 {
            return &[];
        }
        &self.name
    }
}

/// As the kernel's log names it, with its pid in the initial namespace.
impl fmt::Display for Witness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name {
            [0, ..] => write!(f, "pid {}", self.pid),
            _ => write!(f, "{} (pid {})", Escaped(&self.name), self.pid),
        }
    }
}

pub(super) struct Incident {
    pub(super) failure: Failure,
    pub(super) sequence: u64,
    pub(super) when: Jiffies,
    /// How many earlier ones like it have made room for others.
    pub(super) repeats: u64,
    pub(super) sender: Witness,
    pub(super) sender_thread: Witness,
    pub(super) receiver: Witness,
    pub(super) receiver_thread: Witness,
    pub(super) holder: Witness,
}

impl Incident {
    pub(super) fn new(failure: &Failure) -> Self {
        let Call { from, to, .. } = failure.call;
        Self {
            failure: *failure,
            sequence: 0,
            when: crate::sys::jiffies(),
            repeats: 0,
            sender: Witness::new(from.pid),
            sender_thread: Witness::new(from.tid),
            receiver: Witness::new(to.pid),
            receiver_thread: Witness::new(to.tid),
            holder: Witness::new(failure.shortage.map_or(0, |shortage| shortage.holder)),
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
pub(super) struct Past {
    pub(super) device_number: (u32, u32),
    /// Oldest first.
    pub(super) incidents: KVec<Incident>,
    failures: u64,
    /// The latest that closed processes received, in no order.
    pub(super) calls: KVec<Call>,
    pub(super) closed_processes: u32,
    pub(super) counters: Counters,
}

impl Past {
    /// Forgets one failure: if possible one that has been repeated since, so that a flood of one
    /// kind does not hide the others.
    fn make_room(&mut self) {
        let (mut index, mut rest) = (0usize, self.incidents.as_mut_slice());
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
        let _ = self.incidents.remove(forgotten);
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

/// A device's [`Past`]. A call that succeeds never takes its lock.
#[pin_data]
pub(crate) struct History {
    #[pin]
    past: Mutex<Past>,
}

impl History {
    pub(crate) fn new() -> impl PinInit<Self> {
        pin_init!(Self { past <- new_mutex!(Past::default(), "binder_history") })
    }

    pub(crate) fn set_device_number(&self, major: u32, minor: u32) {
        self.past().device_number = (major, minor);
    }

    pub(super) fn past(&self) -> MutexGuard<'_, Past> {
        self.past.lock()
    }

    pub(super) fn add_failure(&self, mut incident: Incident) {
        let mut past = self.past();
        past.failures = past.failures.wrapping_add(1);
        incident.sequence = past.failures;
        if past.incidents.len() >= LOG_LENGTH {
            past.make_room();
        }
        // Without memory the log is only shorter.
        let _ = past.incidents.push(incident, charged());
    }

    pub(super) fn add_process(&self, counters: &Counters, recent: &[Call]) {
        let mut past = self.past();
        let now = crate::sys::jiffies();
        past.closed_processes = past.closed_processes.wrapping_add(1);
        past.counters.add(counters);
        for call in recent.iter().filter(|call| call.id != 0) {
            past.keep(call, now);
        }
    }
}

impl Counters {
    pub(super) fn add(&mut self, other: &Self) {
        let add = |(sum, count): (&mut u32, &u32)| *sum = sum.wrapping_add(*count);
        self.commands.iter_mut().zip(&other.commands).for_each(add);
        self.returns.iter_mut().zip(&other.returns).for_each(add);
        add((&mut self.threads, &other.threads));
        add((&mut self.nodes, &other.nodes));
        add((&mut self.handles, &other.handles));
    }

    /// How often these `BC_` codes were sent.
    pub(super) fn sent(&self, codes: &[u32]) -> u32 {
        let count = |&code| self.commands.get(kernel::ioctl::_IOC_NR(code) as usize);
        codes
            .iter()
            .filter_map(count)
            .fold(0, |sum, &count| sum.wrapping_add(count))
    }
}
