// SPDX-License-Identifier: GPL-2.0

//! A task, and how Linux's scheduler treats its priority.

use std::panic::Location;

pub const NORMAL: u8 = 0;
pub const FIFO: u8 = 1;
pub const ROUND_ROBIN: u8 = 2;
pub const BATCH: u8 = 3;
pub const DEFAULT_SLACK: u64 = 50_000;

/// Never used again, as a tid may be.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct TaskKey(pub usize);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Priority {
    pub nice: i8,
    pub policy: u8,
    pub real_time: u8,
    pub reset_on_fork: bool,
}

impl Priority {
    pub fn current() -> Self {
        Self::of(&super::current())
    }

    pub fn of(task: &TaskKey) -> Self {
        super::with(|machine| machine.task(*task).priority)
    }

    /// As the driver does it, with no permission.
    #[track_caller]
    pub fn replace(self, old: Self, task: &TaskKey) {
        if self == old {
            return;
        }
        let tid = super::with(|machine| {
            let task = machine.task_mut(*task);
            task.set_priority(self);
            task.given = Some(self);
            let tid = task.tid;
            machine.me().last_set = Some((tid, self));
            tid
        });
        let numbers = [
            tid.into(),
            self.policy.into(),
            self.real_time.into(),
            self.nice.into(),
        ];
        super::trace::note("gives {} policy {} at {}, nice {}", &numbers);
        super::switch();
    }

    pub fn has_policy_of(self, other: Self) -> bool {
        Self {
            nice: other.nice,
            ..self
        } == other
    }

    /// 0 unless it is real-time. FIFO ranks just above round-robin.
    pub fn urgency(self) -> u8 {
        self.real_time * 2 + u8::from(self.policy == FIFO)
    }

    /// On the scheduler's scale, where less is more urgent.
    pub fn level(self) -> i32 {
        match self.real_time {
            0 => 120 + i32::from(self.nice),
            real_time => 99 - i32::from(real_time),
        }
    }

    /// What a child gets.
    pub fn forked(self) -> Self {
        match self {
            Self {
                reset_on_fork: false,
                ..
            } => self,
            Self { real_time: 0, .. } => Self {
                nice: self.nice.max(0),
                reset_on_fork: false,
                ..self
            },
            _ => Self::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limits {
    pub best_nice: i8,
    pub best_real_time: u8,
    /// It has no `RLIMIT_RTTIME`, and its cgroup has a real-time budget.
    pub bears_real_time: bool,
}

impl Limits {
    pub const NONE: Self = Self {
        best_nice: -20,
        best_real_time: 99,
        bears_real_time: true,
    };
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum State {
    Runnable,
    /// For a mutex.
    Blocked(usize),
    /// In the driver's read.
    Reading,
    Polling,
    /// Until a timeout, at the latest.
    Timed,
    /// In userspace, until a signal.
    Parked,
    Ended,
}

/// What the driver has traced and logged in a task's name, since somebody last took this.
#[derive(Default)]
pub struct Told {
    pub commands: Vec<u32>,
    pub returns: Vec<u32>,
    pub complaints: Vec<String>,
}

pub struct Task {
    pub tid: i32,
    pub process: usize,
    pub priority: Priority,
    /// What the driver last set.
    pub given: Option<Priority>,
    /// What it has last set, for any task.
    pub last_set: Option<(i32, Priority)>,
    pub slack: u64,
    pub default_slack: u64,
    pub state: State,
    pub is_in_kernel: bool,
    /// It has slept in a read, and has not run since.
    pub is_waiting: bool,
    pub has_signal: bool,
    pub is_killed: bool,
    pub queues: Vec<usize>,
    /// One of those was woken.
    pub is_triggered: bool,
    pub memory: Vec<u8>,
    /// Where a copy to it last failed.
    pub failed_write: Option<u64>,
    /// Pays in place of its process's.
    pub active_cgroup: Option<u64>,
    /// Where it stopped.
    pub place: &'static Location<'static>,
    /// Of the driver's tables, as a measure of work.
    pub lookups: u64,
    pub sleeps: u64,
    /// Where each copy from it began.
    pub reads: Vec<u64>,
    pub told: Told,
    /// It has begun to sleep in a read, and has not got the lock back.
    pub may_be_woken: bool,
}

impl Task {
    pub fn new(tid: i32, process: usize, priority: Priority) -> Self {
        Self {
            tid,
            process,
            priority,
            given: None,
            last_set: None,
            slack: if priority.real_time == 0 {
                DEFAULT_SLACK
            } else {
                0
            },
            default_slack: DEFAULT_SLACK,
            state: State::Runnable,
            is_in_kernel: false,
            is_waiting: false,
            has_signal: false,
            is_killed: false,
            queues: Vec::new(),
            is_triggered: false,
            memory: Vec::new(),
            failed_write: None,
            active_cgroup: None,
            place: Location::caller(),
            lookups: 0,
            sleeps: 0,
            reads: Vec::new(),
            told: Told::default(),
            may_be_woken: false,
        }
    }

    pub fn fork(&self, tid: i32) -> Self {
        Self {
            slack: self.slack,
            default_slack: self.slack,
            ..Self::new(tid, self.process, self.priority.forked())
        }
    }

    /// As `sched_setscheduler` does since Linux 6.11, and `setpriority`.
    pub fn set_priority(&mut self, new: Priority) {
        if (new.policy, new.real_time) != (self.priority.policy, self.priority.real_time) {
            self.slack = match (new.real_time, self.slack) {
                (0, 0) => self.default_slack,
                (0, slack) => slack,
                _ => 0,
            };
        }
        self.priority = new;
    }

    /// Whether it is inside a system call, and not waiting for anything that may never come.
    pub fn is_active(&self) -> bool {
        self.is_in_kernel && matches!(self.state, State::Runnable | State::Blocked(_))
    }

    pub fn wake(&mut self) {
        if !matches!(self.state, State::Blocked(_) | State::Ended) {
            self.state = State::Runnable;
        }
    }

    pub fn signal(&mut self) {
        self.has_signal = true;
        self.wake();
    }

    pub(super) fn fall_asleep(&mut self, state: State) {
        self.sleeps += 1;
        if !self.has_signal || matches!(state, State::Blocked(_)) {
            (self.state, self.is_waiting) = (state, state == State::Reading);
        }
    }

    pub(super) fn get_processor(&mut self) {
        (self.state, self.is_waiting) = (State::Runnable, false);
    }
}
