// SPDX-License-Identifier: GPL-2.0

//! Priority inheritance. A thread only ever changes its own priority, within its own allowance.

use crate::defs::object_flag;
use crate::records::{call::Endpoint, trace};
use crate::sys::parameters;
use crate::sys::task::{self, Allowance, Priority};
use kernel::{sync::aref::ARef, task::Task};

const NORMAL: u8 = 0;
const FIFO: u8 = 1;
const ROUND_ROBIN: u8 = 2;
const BATCH: u8 = 3;

const HIGHEST_NICE: i8 = -20;
const HIGHEST_REAL_TIME: u8 = 99;

/// On the scheduler's scale, where less is more urgent and nice 0 is 120.
#[inline]
fn level(priority: Priority) -> i32 {
    match priority.real_time {
        0 => i32::from(priority.nice).wrapping_add(120),
        real_time => i32::from(HIGHEST_REAL_TIME).wrapping_sub(real_time.into()),
    }
}

/// What a thread whose priority is `own` should serve a call at. A one-way call has no `caller`.
#[inline(always)]
pub(crate) fn for_call(own: Priority, caller: Option<Priority>, node_flags: u32) -> Priority {
    let mut wanted = own;
    if let Some(caller) = caller {
        wanted.nice = caller.nice;
        if caller.real_time != 0
            && (node_flags & object_flag::INHERIT_RT != 0 || parameters::always_inherit_rt())
        {
            raise_to(&mut wanted, caller.policy, caller.real_time);
        }
    }
    match (
        (node_flags >> object_flag::POLICY_SHIFT) as u8 & 3,
        node_flags as u8,
    ) {
        (policy @ (FIFO | ROUND_ROBIN), least) => {
            raise_to(&mut wanted, policy, least.clamp(1, HIGHEST_REAL_TIME))
        }
        (_, nice) => wanted.nice = wanted.nice.min((nice as i8).max(HIGHEST_NICE)),
    }
    wanted
}

/// FIFO wins a tie. Leaves alone a thread that chose a policy of another kind, such as a deadline.
fn raise_to(priority: &mut Priority, policy: u8, real_time: u8) {
    let is_higher = (real_time, policy == FIFO) > (priority.real_time, priority.policy == FIFO);
    if is_higher && matches!(priority.policy, NORMAL | FIFO | ROUND_ROBIN | BATCH) {
        // Threads that it starts meanwhile must not keep what it has borrowed.
        *priority = Priority {
            policy,
            real_time,
            reset_on_fork: true,
            ..*priority
        };
    }
}

/// Goes as near to `wanted` as it may, and no lower than it could come back from. May sleep.
#[cold]
pub(crate) fn borrow(wanted: Priority) -> Loan {
    change(wanted, true);
    Loan {
        task: task::current(),
        granted: Priority::current(),
        allowance: Allowance::current(),
    }
}

/// The last priority that a thread borrowed, in case another thread closes the device under it.
pub(crate) struct Loan {
    task: ARef<Task>,
    granted: Priority,
    /// It may have been demoted since it had the priority to which it is to go back.
    allowance: Allowance,
}

impl Loan {
    /// Leaves alone a priority that somebody else has set meanwhile. May sleep.
    fn recall(&self, own: Priority) {
        if Priority::of(&self.task) == self.granted {
            nearest(own, self.granted, self.allowance, false).replace(self.granted, &self.task);
        }
    }
}

/// Goes back to a priority that the thread had. May sleep.
#[inline]
pub(crate) fn restore(own: Priority) {
    if Priority::current() != own {
        change(own, false);
    }
}

/// How near to `wanted` a thread may go from `now`.
#[inline]
fn nearest(wanted: Priority, now: Priority, allowance: Allowance, is_loan: bool) -> Priority {
    let mut granted = wanted;
    if let Allowance::Limited { nice, real_time } = allowance {
        granted.real_time = wanted.real_time.min(now.real_time.max(real_time));
        if granted.real_time == now.real_time && wanted.real_time > now.real_time {
            // The nearest thing to the real-time priority that it may not have.
            granted = Priority {
                nice: HIGHEST_NICE,
                ..now
            };
        } else if !matches!(wanted.policy, FIFO | ROUND_ROBIN) && now.real_time == 0 {
            // It changed its own policy meanwhile, and may have no right to change back.
            granted.policy = now.policy;
        }
        let best_nice = 20i8.wrapping_sub(nice.min(40) as i8);
        let cannot_return = is_loan && now.nice < best_nice;
        granted.nice = if cannot_return {
            now.nice
        } else {
            granted.nice.max(best_nice.min(now.nice))
        };
    }
    granted
}

#[cold]
fn change(wanted: Priority, is_loan: bool) {
    let now = Priority::current();
    let granted = nearest(wanted, now, Allowance::current(), is_loan);
    if granted != now {
        granted.replace(now, &task::current());
        trace::priority(
            Endpoint {
                pid: task::pid(),
                tid: task::tid(),
            },
            level(now),
            level(granted),
            level(wanted),
        );
    }
}

/// Whether the current thread has another nice value than this.
pub(crate) fn strays_from(nice: i8) -> bool {
    task::nice() != nice
}

/// For a thread that is about to wait for the pool's work: returns to its process's nice value.
/// May sleep.
pub(crate) fn return_to(nice: i8) {
    change(
        Priority {
            nice,
            ..Priority::current()
        },
        true,
    );
}

/// What a thread has borrowed. Dropping it may sleep.
#[derive(Default)]
pub(crate) struct Inheritance {
    /// Its own priority, while it has one that a one-way call's node asked for.
    own: Option<Priority>,
    loan: Option<Loan>,
}

impl Inheritance {
    /// A one-way call has no frame to keep the thread's own priority in.
    pub(crate) fn serve_one_way(&mut self, own: Priority, wanted: Priority) {
        self.own = Some(own).filter(|&own| own != wanted);
    }

    pub(crate) fn replace_loan(&mut self, loan: Option<Loan>) -> Option<Loan> {
        core::mem::replace(&mut self.loan, loan)
    }

    /// Takes it all away, if there is a loan, for [`Self::give_back`].
    pub(crate) fn take(&mut self) -> Option<Self> {
        self.loan.is_some().then(|| core::mem::take(self))
    }

    /// Ends what a one-way call has lent the current thread. May sleep.
    pub(crate) fn give_back(self) {
        self.own.inspect(|&own| restore(own));
    }

    /// The thread has left the driver for good, and had `first` before any call that it serves.
    /// May sleep.
    pub(crate) fn abandon(&self, first: Option<Priority>, is_current: bool) {
        match (self.own.or(first), &self.loan) {
            (Some(own), _) if is_current => restore(own),
            (Some(own), Some(loan)) => loan.recall(own),
            _ => {}
        }
    }
}
