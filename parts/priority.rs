// SPDX-License-Identifier: GPL-2.0

//! What priority a call asks for, and how much of that its server's own allowance grants.

use crate::defs::object_flag;
use crate::records::call::{Call, CallKind, Endpoint};
use crate::records::trace;
use crate::sys::parameters;
use crate::sys::task::{self, Allowance, Priority};
use kernel::task::Task;

const NORMAL: u8 = 0;
const FIFO: u8 = 1;
const ROUND_ROBIN: u8 = 2;
const BATCH: u8 = 3;

const HIGHEST_NICE: i8 = -20;
const HIGHEST_REAL_TIME: u8 = 99;

/// A real-time priority, or none. FIFO ranks just above round-robin.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Urgency(pub(super) u8);

impl Urgency {
    pub(crate) const NONE: Self = Self(0);

    fn new(policy: u8, real_time: u8) -> Self {
        match real_time {
            0 => Self::NONE,
            _ => Self((real_time << 1) | u8::from(policy == FIFO)),
        }
    }

    pub(crate) fn of(priority: Priority) -> Self {
        Self::new(priority.policy, priority.real_time)
    }

    fn real_time(self) -> u8 {
        self.0 >> 1
    }

    fn policy(self) -> u8 {
        match self.0 & 1 {
            0 => ROUND_ROBIN,
            _ => FIFO,
        }
    }
}

/// What a call is to be served at.
#[derive(Clone, Copy)]
pub(crate) struct Demand {
    /// For a one-way call, the most that it may be.
    nice: i8,
    urgency: Urgency,
    inherits_real_time: bool,
}

impl Demand {
    #[inline(always)]
    pub(crate) fn new(call: &Call, caller: Urgency, node_flags: u32) -> Self {
        let least = node_flags as u8;
        let (nice, urgency) = match (node_flags >> object_flag::POLICY_SHIFT) as u8 & 3 {
            policy @ (FIFO | ROUND_ROBIN) => (
                i8::MAX,
                Urgency::new(policy, least.clamp(1, HIGHEST_REAL_TIME)),
            ),
            _ => ((least as i8).max(HIGHEST_NICE), Urgency::NONE),
        };
        let mut demand = Self {
            nice,
            urgency,
            inherits_real_time: node_flags & object_flag::INHERIT_RT != 0,
        };
        if call.kind == CallKind::TwoWay {
            demand.nice = nice.min(call.nice);
            demand.raise(caller);
        }
        demand
    }

    pub(crate) fn urgency(self) -> Urgency {
        self.urgency
    }

    /// For a thread whose nice value is `own`.
    pub(crate) fn nice(self, own: i8, is_one_way: bool) -> i8 {
        match is_one_way {
            true => self.nice.min(own),
            false => self.nice,
        }
    }

    /// Its caller has become this urgent. Returns whether the object lets that change anything.
    #[inline(always)]
    pub(crate) fn raise(&mut self, urgency: Urgency) -> bool {
        let rises =
            urgency > self.urgency && (self.inherits_real_time || parameters::always_inherit_rt());
        if rises {
            self.urgency = urgency;
        }
        rises
    }

    /// It is served inside a call that is this urgent.
    pub(crate) fn keep_up_with(&mut self, outer: Urgency) {
        self.urgency = self.urgency.max(outer);
    }
}

/// A change of a thread's nice value.
#[derive(Clone, Copy)]
pub(crate) enum Renice {
    /// Not if the thread could not come back from it.
    Borrow(i8),
    Restore(i8),
}

/// The best nice value that `RLIMIT_NICE` allows.
fn best_nice(limit: u8) -> i8 {
    20i8.wrapping_sub(limit.min(40) as i8)
}

impl Renice {
    fn wanted(self) -> i8 {
        let (Self::Borrow(nice) | Self::Restore(nice)) = self;
        nice
    }

    /// For a task that has no [`Boost`]. May sleep.
    pub(crate) fn apply_to_current(self) -> Reniced {
        let task: &Task = kernel::current!();
        let from = task::nice();
        let to = self.granted(from, || Allowance::of(task));
        if to != from {
            task::set_nice(task, to);
            trace::priority(|| {
                let (pid, tid, real_time) =
                    (task::pid(), task::tid(), Priority::current().real_time);
                let levels = [from, to, self.wanted()].map(|nice| level(nice, real_time));
                (Endpoint { pid, tid }, levels)
            });
        }
        Reniced { from, to }
    }

    #[inline(always)]
    fn granted(self, now: i8, allowance: impl FnOnce() -> Allowance) -> i8 {
        let (wanted, is_borrowed) = (self.wanted(), matches!(self, Self::Borrow(_)));
        if wanted == now || (wanted > now && !is_borrowed) {
            return wanted;
        }
        match allowance() {
            Allowance::Any => wanted,
            Allowance::Limited { nice, .. } if now < best_nice(nice) => now,
            Allowance::Limited { nice, .. } => wanted.max(best_nice(nice)),
        }
    }
}

/// Goes no further than the thread itself could with `sched_setscheduler` and `setpriority`.
#[inline(always)]
fn raised(own: Priority, urgency: Urgency, allowance: impl FnOnce() -> Allowance) -> Priority {
    // A policy of another kind, such as a deadline, is left alone.
    if urgency <= Urgency::of(own) || !matches!(own.policy, NORMAL | FIFO | ROUND_ROBIN | BATCH) {
        return own;
    }
    let real_time = match allowance() {
        Allowance::Any => urgency.real_time(),
        Allowance::Limited { nice, real_time: 0 } if own.real_time == 0 => {
            // The nearest thing to the real-time priority that it may not have.
            let nice = own.nice.min(best_nice(nice));
            return Priority { nice, ..own };
        }
        Allowance::Limited { real_time: 0, .. } => return own,
        Allowance::Limited { real_time, .. } => {
            urgency.real_time().min(real_time.max(own.real_time))
        }
    };
    if Urgency::new(urgency.policy(), real_time) <= Urgency::of(own) {
        return own;
    }
    Priority {
        policy: urgency.policy(),
        real_time,
        // Threads that it starts meanwhile must not keep what it has borrowed.
        reset_on_fork: true,
        ..own
    }
}

/// Whether a task is that urgent by a choice of its own. What is lent always resets on fork.
pub(crate) fn has_by_itself(now: Priority, urgency: Urgency) -> bool {
    !now.reset_on_fork && Urgency::of(now) >= urgency
}

/// What urgency has made of a task's own priority.
#[derive(Clone, Copy)]
pub(crate) struct Boost {
    own: Priority,
    granted: Priority,
}

impl Boost {
    /// Whatever is no longer as it was granted has been chosen meanwhile, and is the task's own.
    fn own_given(self, now: Priority) -> Priority {
        let nice = match now.nice == self.granted.nice {
            true => self.own.nice,
            false => now.nice,
        };
        match now.has_policy_of(self.granted) {
            true => Priority { nice, ..self.own },
            false => Priority { nice, ..now },
        }
    }
}

/// A task's nice value, apart from any boost, before and after a change.
#[derive(Clone, Copy)]
pub(crate) struct Reniced {
    pub(crate) from: i8,
    pub(crate) to: i8,
}

/// A change of priority that has been decided.
pub(crate) struct Change {
    now: Priority,
    granted: Priority,
    /// For the trace.
    wanted: Priority,
    reniced: Reniced,
}

/// On the scheduler's scale, where less is more urgent and nice 0 is 120.
fn level(nice: i8, real_time: u8) -> i32 {
    match real_time {
        0 => i32::from(nice).wrapping_add(120),
        _ => i32::from(HIGHEST_REAL_TIME).wrapping_sub(real_time.into()),
    }
}

impl Change {
    /// Replaces the task's `boost` by one for `urgency`.
    #[inline(always)]
    pub(crate) fn plan(
        task: &Task,
        boost: &mut Option<Boost>,
        renice: Option<Renice>,
        urgency: Urgency,
    ) -> Self {
        let now = Priority::of(task);
        let mut own = boost.map_or(now, |boost| boost.own_given(now));
        let (from, mut known) = (own.nice, None);
        let mut allowance = || *known.get_or_insert_with(|| Allowance::of(task));
        if let Some(renice) = renice {
            own.nice = renice.granted(from, &mut allowance);
        }
        let granted = raised(own, urgency, allowance);
        *boost = (granted != own).then_some(Boost { own, granted });
        Self {
            now,
            granted,
            wanted: Priority {
                nice: renice.map_or(from, Renice::wanted),
                real_time: urgency.real_time().max(own.real_time),
                ..own
            },
            reniced: Reniced { from, to: own.nice },
        }
    }

    /// What the task will have, unless it has that already.
    pub(crate) fn outcome(&self) -> Option<Priority> {
        (self.granted != self.now).then_some(self.granted)
    }

    /// May sleep.
    #[inline(always)]
    pub(crate) fn make(self, task: &Task, name: Endpoint) -> Reniced {
        if let Some(granted) = self.outcome() {
            granted.replace(self.now, task);
            let all = [self.now, granted, self.wanted];
            trace::priority(|| (name, all.map(|each| level(each.nice, each.real_time))));
        }
        self.reniced
    }
}
