// SPDX-License-Identifier: GPL-2.0

//! Sleeping and waking.

use super::{lock::Guard, task::TaskId};
use kernel::machine::{self, State};
use kernel::time::Jiffies;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Waking {
    HandOver,
    Alongside,
}

impl Waking {
    pub(crate) fn wake(self, task: Option<&TaskId>) {
        if let Some(task) = task {
            machine::with(|machine| {
                let task = machine.task_mut(task.0);
                assert!(
                    std::mem::take(&mut task.may_be_woken),
                    "{} is woken, and does not wait for that",
                    task.tid
                );
                task.wake();
            });
        }
    }
}

impl<T> Guard<'_, T> {
    #[track_caller]
    fn sleep_as(&mut self, state: State) {
        machine::release_spinlock();
        machine::sleep(state);
        machine::take_spinlock();
    }

    #[track_caller]
    pub(crate) fn sleep(&mut self) {
        machine::with(|machine| machine.me().may_be_woken = true);
        self.sleep_as(State::Reading);
        machine::with(|machine| machine.me().may_be_woken = false);
    }

    pub(crate) fn unlock_and_wake(
        mut self,
        waking: Waking,
        choose: impl FnOnce(&mut T) -> Option<&TaskId>,
    ) {
        waking.wake(choose(&mut self));
    }
}

/// Known by its address, for which it must have a size.
pub(crate) struct WaitQueue {
    _place: u8,
}

impl WaitQueue {
    pub(crate) fn new() -> Self {
        Self { _place: 0 }
    }

    pub(crate) fn key(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    pub(crate) fn wake_all(&self) {
        machine::with(|machine| machine.wake_queue(self.key()));
    }

    #[track_caller]
    pub(crate) fn wait<T>(&self, guard: &mut Guard<'_, T>, timeout: Jiffies) -> Jiffies {
        machine::with(|machine| {
            (machine.me().queues, machine.me().is_triggered) = (vec![self.key()], false)
        });
        guard.sleep_as(State::Timed);
        machine::with(|machine| {
            let task = machine.me();
            task.queues.clear();
            timeout * usize::from(task.is_triggered || task.has_signal)
        })
    }
}
