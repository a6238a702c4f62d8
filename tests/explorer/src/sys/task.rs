// SPDX-License-Identifier: GPL-2.0

//! Tasks, and how they are scheduled.

use kernel::machine::{self, State};
use kernel::{sync::aref::ARef, task::Task};

pub(crate) fn tid() -> i32 {
    machine::with(|machine| machine.me().tid)
}

pub(crate) fn pid() -> i32 {
    machine::with(|machine| machine.process_mut().pid)
}

pub(crate) fn nice() -> i8 {
    Priority::current().nice
}

pub(crate) fn signal_pending() -> bool {
    machine::with(|machine| machine.me().has_signal)
}

pub(crate) fn is_being_killed() -> bool {
    machine::with(|machine| machine.me().is_killed)
}

fn state_of(task: &Task) -> State {
    machine::with(|machine| machine.task(*task).state)
}

#[derive(Clone)]
pub(crate) struct TaskId(pub(super) Task);

impl TaskId {
    pub(crate) fn current() -> Self {
        Self(machine::current())
    }

    pub(crate) fn key(&self) -> u64 {
        self.0 .0 as u64
    }

    pub(crate) fn is_current(&self) -> bool {
        is_current(&self.0)
    }

    pub(crate) fn task(&self) -> Option<ARef<Task>> {
        (state_of(&self.0) != State::Ended).then(|| (&self.0).into())
    }
}

pub(crate) fn is_current(task: &Task) -> bool {
    *task == machine::current()
}

pub(crate) fn is_running(task: &Task) -> bool {
    state_of(task) == State::Runnable
}

#[track_caller]
pub(crate) fn relax() {
    machine::meter::note(|meter| meter.pauses += 1);
    machine::switch();
}

/// Each process has its own, with the number of its pid.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct User(u32);

impl User {
    pub(crate) fn effective() -> Self {
        Self(pid().unsigned_abs())
    }

    pub(crate) fn number_here(self) -> u32 {
        self.0
    }
}

pub(crate) struct ThreadGroup(i32);

impl ThreadGroup {
    pub(crate) fn current() -> Self {
        Self(pid())
    }

    pub(crate) fn is_current(&self) -> bool {
        self.0 == pid()
    }

    pub(crate) fn number_here(&self) -> i32 {
        self.0
    }
}

pub(crate) use kernel::machine::Priority;

pub(crate) fn set_nice(task: &Task, nice: i8) {
    Priority {
        nice,
        ..Priority::of(task)
    }
    .replace(Priority::of(task), task);
}

#[derive(Clone, Copy)]
pub(crate) struct TimerSlack {
    pub(crate) current: u64,
    pub(crate) default: u64,
}

impl TimerSlack {
    pub(crate) fn of(task: &Task) -> Self {
        machine::with(|machine| {
            let task = machine.task(*task);
            Self {
                current: task.slack,
                default: task.default_slack,
            }
        })
    }

    pub(crate) fn give_to(self, task: &Task) {
        machine::with(|machine| {
            let task = machine.task_mut(*task);
            (task.slack, task.default_slack) = (self.current, self.default);
        });
    }
}

pub(crate) fn bears_real_time(task: &Task) -> bool {
    machine::with(|machine| machine.limits(*task).bears_real_time)
}

#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    pub(crate) nice: u8,
    pub(crate) real_time: u8,
}

impl Allowance {
    pub(crate) fn of(task: &Task) -> Self {
        let limits = machine::with(|machine| machine.limits(*task));
        Self {
            nice: (20 - limits.best_nice).unsigned_abs(),
            real_time: limits.best_real_time,
        }
    }
}
