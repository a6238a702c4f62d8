// SPDX-License-Identifier: GPL-2.0

//! What priority a call asks for, and how much of that its server's own allowance grants.

use crate::defs::object_flag;
use crate::records::call::{Call, CallKind, Endpoint};
use crate::records::trace;
use crate::sys::births::{self, Boost, Parent};
use crate::sys::parameters;
use crate::sys::task::{self, Allowance, Priority, TimerSlack};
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

    #[inline(always)]
    pub(crate) fn follows_caller(self) -> bool {
        self.inherits_real_time || parameters::always_inherit_rt()
    }

    /// Its caller has become this urgent. Returns whether the call is so, as far as its object lets it.
    #[inline(always)]
    pub(crate) fn raise(&mut self, urgency: Urgency) -> bool {
        if urgency > self.urgency && self.follows_caller() {
            self.urgency = urgency;
        }
        self.urgency >= urgency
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
        match best_nice(allowance().nice) {
            best if now < best => now,
            best => wanted.max(best),
        }
    }
}

/// Others, such as a deadline, are left alone.
fn can_borrow(policy: u8) -> bool {
    matches!(policy, NORMAL | FIFO | ROUND_ROBIN | BATCH)
}

/// Goes no further than the thread itself could with `sched_setscheduler` and `setpriority`.
#[inline(always)]
fn raised(
    task: &Task,
    own: Priority,
    urgency: Urgency,
    allowance: impl FnOnce() -> Allowance,
) -> Priority {
    if urgency <= Urgency::of(own) || !can_borrow(own.policy) {
        return own;
    }
    let Allowance { nice, real_time } = allowance();
    if own.real_time == 0 && (real_time == 0 || !task::bears_real_time(task)) {
        // The nearest thing to the real-time priority that it may not have.
        let nice = own.nice.min(best_nice(nice));
        return Priority { nice, ..own };
    }
    let level = urgency.real_time().min(real_time.max(own.real_time));
    if real_time == 0 || Urgency::new(urgency.policy(), level) <= Urgency::of(own) {
        return own;
    }
    Priority {
        policy: urgency.policy(),
        real_time: level,
        // The last resort: it also forbids an unprivileged thread any policy without that flag.
        reset_on_fork: own.reset_on_fork || !births::are_watched(),
        ..own
    }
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

    /// The scheduler takes a real-time task's timer slack away, and gives back only its default.
    fn own_slack_given(self, now: TimerSlack) -> u64 {
        match now.current {
            0 => self.own_slack,
            current if current == now.default && self.own_slack != 0 => self.own_slack,
            chosen => chosen,
        }
    }
}

/// Gives a new task what it would have inherited without its parent's loans.
pub(crate) struct Heirs;

impl births::Births for Heirs {
    fn born(child: &Task, parent: Parent) {
        // What it still has from before a change is no choice of its own.
        let Parent {
            boost,
            mut now,
            former,
        } = parent;
        if now.has_policy_of(former) {
            now = Priority {
                nice: now.nice,
                ..boost.granted
            };
        }
        if now.nice == former.nice {
            now.nice = boost.granted.nice;
        }
        let mut own = boost.own_given(now);
        if !can_borrow(own.policy) {
            return;
        }
        if own.reset_on_fork {
            own = match own.real_time {
                0 => Priority {
                    nice: own.nice.max(0),
                    reset_on_fork: false,
                    ..own
                },
                _ => Priority::default(),
            };
        }
        if own.real_time == 0 && TimerSlack::of(child).default == 0 {
            let slack = boost.own_slack;
            TimerSlack {
                current: slack,
                default: slack,
            }
            .give_to(child);
        }
        own.replace(Priority::of(child), child);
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
    boost: Boost,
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
    /// Replaces the task's `boost` by one for `urgency`. Gives back its timer slack if that is the end
    /// of a real-time policy, which the scheduler then leaves as it is.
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
        let (granted, slack) = (raised(task, own, urgency, allowance), TimerSlack::of(task));
        let own_slack = boost.map_or(slack.current, |boost| boost.own_slack_given(slack));
        if granted.real_time == 0 && own_slack != slack.current {
            TimerSlack {
                current: own_slack,
                ..slack
            }
            .give_to(task);
        }
        let new = Boost {
            own,
            granted,
            own_slack,
        };
        *boost = (granted != own).then_some(new);
        Self {
            now,
            boost: new,
            wanted: Priority {
                nice: renice.map_or(from, Renice::wanted),
                real_time: urgency.real_time().max(own.real_time),
                ..own
            },
            reniced: Reniced { from, to: own.nice },
        }
    }

    /// Even if that grants nothing.
    pub(crate) fn boost(&self) -> Boost {
        self.boost
    }

    pub(crate) fn former(&self) -> Priority {
        self.now
    }

    /// What the task will have, unless it has that already.
    pub(crate) fn outcome(&self) -> Option<Priority> {
        (self.boost.granted != self.now).then_some(self.boost.granted)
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
