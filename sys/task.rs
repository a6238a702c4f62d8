// SPDX-License-Identifier: GPL-2.0

//! Tasks, mostly the current one: who they are, and how they are scheduled.

use super::helpers;
use core::ptr::NonNull;
use kernel::{bindings, sync::aref::ARef, task::Task};

#[inline]
pub(crate) fn tid() -> i32 {
    helpers::binder_current_tid()
}

#[inline]
pub(crate) fn pid() -> i32 {
    helpers::binder_current_tgid()
}

#[inline]
pub(crate) fn nice() -> i8 {
    helpers::binder_current_nice()
}

#[inline]
pub(crate) fn signal_pending() -> bool {
    helpers::binder_signal_pending()
}

pub(crate) fn is_being_killed() -> bool {
    helpers::binder_fatal_signal_pending()
}

/// A task, even once its number is used again. Unlike a reference to the task, it keeps nothing
/// large or uncharged once that has ended.
///
/// # Invariants
///
/// It owns a reference to the `pid`.
pub(crate) struct TaskId(*mut bindings::pid);

// SAFETY: Any thread may put a reference to a `pid`.
unsafe impl Send for TaskId {}
// SAFETY: Any thread may look its task up.
unsafe impl Sync for TaskId {}

impl TaskId {
    pub(crate) fn current() -> Self {
        Self(helpers::binder_get_current_id())
    }

    /// Differs between any two that exist and name different tasks.
    #[inline]
    pub(crate) fn key(&self) -> u64 {
        self.0 as u64
    }

    #[inline]
    pub(crate) fn is_current(&self) -> bool {
        self.key() == helpers::binder_current_id() as u64
    }

    /// Unless it is exiting or gone.
    pub(crate) fn task(&self) -> Option<ARef<Task>> {
        // SAFETY: It holds a reference to the `pid`.
        let task = NonNull::new(unsafe { helpers::binder_get_task(self.0) })?;
        // SAFETY: A `Task` is a `task_struct`, to which the helper has taken a reference.
        Some(unsafe { ARef::<Task>::from_raw(task.cast()) }).filter(|task| !is_exiting(task))
    }

    pub(super) fn as_raw(&self) -> *mut bindings::pid {
        self.0
    }
}

impl Clone for TaskId {
    fn clone(&self) -> Self {
        // SAFETY: It holds a reference.
        Self(unsafe { helpers::binder_get_id(self.0) })
    }
}

impl Drop for TaskId {
    fn drop(&mut self) {
        // SAFETY: It owns this reference.
        unsafe { bindings::put_pid(self.0) };
    }
}

#[inline]
pub(crate) fn is_current(task: &Task) -> bool {
    task.as_ptr().cast_const().cast() == helpers::binder_current_task()
}

/// Whether it runs, or would if it had a processor.
pub(crate) fn is_running(task: &Task) -> bool {
    // SAFETY: The task is valid.
    unsafe { helpers::binder_task_is_running(task.as_ptr()) }
}

fn is_exiting(task: &Task) -> bool {
    // SAFETY: The task is valid.
    unsafe { helpers::binder_task_is_exiting(task.as_ptr()) }
}

/// Lets other tasks run, if any should. No lock may be held.
pub(crate) fn relax() {
    helpers::binder_cond_resched();
}

/// A user, whatever the namespace.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct User(u32);

impl User {
    #[inline]
    pub(crate) fn effective() -> Self {
        Self(helpers::binder_current_euid())
    }

    /// The uid in the current task's namespace.
    #[inline]
    pub(crate) fn number_here(self) -> u32 {
        helpers::binder_uid_here(self.0)
    }
}

/// A process, whatever the namespace, and even once its number is used again.
///
/// # Invariants
///
/// It owns a reference to the `pid`.
pub(crate) struct ThreadGroup(*mut bindings::pid);

// SAFETY: Any thread may put a reference to a `pid`.
unsafe impl Send for ThreadGroup {}
// SAFETY: Its numbers never change.
unsafe impl Sync for ThreadGroup {}

impl ThreadGroup {
    pub(crate) fn current() -> Self {
        Self(helpers::binder_get_current_group())
    }

    pub(crate) fn is_current(&self) -> bool {
        helpers::binder_current_group() == self.0.cast_const().cast()
    }

    /// The pid in the current task's namespace; 0 if it has none there, or is gone.
    #[inline]
    pub(crate) fn number_here(&self) -> i32 {
        // SAFETY: It holds a reference.
        unsafe { helpers::binder_group_number_here(self.0) }
    }

    /// Whether all of its threads have ended, or are ending.
    pub(super) fn has_exited(&self) -> bool {
        // SAFETY: It holds a reference.
        unsafe { helpers::binder_group_has_exited(self.0) }
    }

    pub(super) fn as_raw(&self) -> *mut bindings::pid {
        self.0
    }
}

impl Drop for ThreadGroup {
    fn drop(&mut self) {
        // SAFETY: It owns this reference.
        unsafe { bindings::put_pid(self.0) };
    }
}

/// As `struct binder_priority` in `glue.h`.
#[repr(C)]
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Priority {
    pub(crate) nice: i8,
    /// A `SCHED_` value.
    pub(crate) policy: u8,
    /// From 1 to 99 under a real-time policy, and otherwise 0.
    pub(crate) real_time: u8,
    pub(crate) reset_on_fork: bool,
}

impl Priority {
    #[inline]
    pub(crate) fn current() -> Self {
        helpers::binder_current_priority()
    }

    #[inline]
    pub(crate) fn of(task: &Task) -> Self {
        // SAFETY: The task is valid.
        unsafe { helpers::binder_task_priority(task.as_ptr()) }
    }

    /// Whether the two differ in nothing but their nice values.
    pub(crate) fn has_policy_of(self, other: Self) -> bool {
        Self {
            nice: other.nice,
            ..self
        } == other
    }

    /// Gives a task this priority in place of `old`, asking for no permission. May sleep.
    #[inline]
    pub(crate) fn replace(self, old: Self, task: &Task) {
        if is_exiting(task) {
            return;
        }
        let keeps_policy = self.has_policy_of(old);
        if !keeps_policy {
            // SAFETY: The task is valid, and the scheduler refuses values that make no sense.
            unsafe { helpers::binder_set_policy(task.as_ptr(), self) };
        }
        // A policy that heeds the nice value has brought it along.
        if self.nice != old.nice && (keeps_policy || self.real_time != 0) {
            set_nice(task, self.nice);
        }
    }
}

/// Asks for no permission.
pub(crate) fn set_nice(task: &Task, nice: i8) {
    // SAFETY: The task is valid, and a value out of range is ignored.
    unsafe { bindings::set_user_nice(task.as_ptr(), nice.into()) };
}

/// In nanoseconds. As `struct binder_timer_slack` in `helpers.c`.
#[repr(C)]
#[derive(Clone, Copy)]
pub(crate) struct TimerSlack {
    pub(crate) current: u64,
    pub(crate) default: u64,
}

impl TimerSlack {
    pub(crate) fn of(task: &Task) -> Self {
        // SAFETY: The task is valid.
        unsafe { helpers::binder_timer_slack(task.as_ptr()) }
    }

    pub(crate) fn give_to(self, task: &Task) {
        // SAFETY: The task is valid, and any values will do.
        unsafe { helpers::binder_set_timer_slack(task.as_ptr(), self) };
    }
}

/// Whether it could run under a real-time policy for any time: `RLIMIT_RTTIME` would not end it,
/// and its cgroup has a budget for that.
pub(crate) fn bears_real_time(task: &Task) -> bool {
    // SAFETY: The task is valid, and keeps its limits and cgroups until it is freed.
    unsafe {
        !helpers::binder_has_real_time_limit(task.as_ptr())
            && helpers::binder_has_real_time_budget(task.as_ptr())
    }
}

/// How far a task may raise its own priority: `RLIMIT_NICE` and `RLIMIT_RTPRIO`, up to 255, which
/// is also what `CAP_SYS_NICE` gives.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    pub(crate) nice: u8,
    pub(crate) real_time: u8,
}

impl Allowance {
    pub(crate) fn of(task: &Task) -> Self {
        // SAFETY: The task is valid, and keeps its credentials until it is freed.
        let is_privileged = unsafe { helpers::binder_may_raise_priority(task.as_ptr()) };
        let limit = |which| match is_privileged {
            true => u8::MAX,
            // SAFETY: It keeps its limits too, and both of these are below `RLIM_NLIMITS`.
            false => u8::try_from(unsafe { helpers::binder_rlimit(task.as_ptr(), which) })
                .unwrap_or(u8::MAX),
        };
        Self {
            nice: limit(bindings::RLIMIT_NICE),
            real_time: limit(bindings::RLIMIT_RTPRIO),
        }
    }
}
