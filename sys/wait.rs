// SPDX-License-Identifier: GPL-2.0

//! Sleeping and waking.

use super::{helpers, lock::Guard, task::TaskId};
use core::mem::ManuallyDrop;
use core::sync::atomic::{AtomicI32, Ordering::Relaxed};
use kernel::{bindings, prelude::*, time::Jiffies, types::Opaque};

/// The scheduler's private `WF_SYNC`.
static HAND_OVER_FLAGS: AtomicI32 = AtomicI32::new(0);

/// Learns how to tell the scheduler that a waker is about to sleep, by watching a wait queue do it.
pub(crate) fn learn_hand_over() {
    HAND_OVER_FLAGS.store(helpers::binder_flags_of_sync_wake(), Relaxed);
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Waking {
    /// The waker will sleep next, so the woken thread may as well take its CPU.
    HandOver,
    Alongside,
}

impl Waking {
    #[inline]
    fn flags(self) -> c_int {
        match self {
            Self::HandOver => HAND_OVER_FLAGS.load(Relaxed),
            Self::Alongside => 0,
        }
    }

    /// Ends a task's [`Guard::sleep`], with no wait queue and so no second lock.
    #[inline]
    pub(crate) fn wake(self, task: Option<&TaskId>) {
        if let Some(task) = task {
            // SAFETY: The `pid` is valid, and any sleeper allows for being woken without a reason.
            unsafe { helpers::binder_wake(task.as_raw(), self.flags()) };
        }
    }
}

impl<T> Guard<'_, T> {
    /// Lets go of the lock until it is woken or gets a signal, or for no reason.
    #[inline]
    pub(crate) fn sleep(&mut self) {
        // SAFETY: The lock is held, and is again on return. Meanwhile `self` stays borrowed.
        unsafe { helpers::binder_sleep_unlocked(self.raw()) };
    }

    /// Wakes the task that `choose` gives just after unlocking, so that it does not find the lock
    /// taken. Nothing can preempt the waker in between and leave that task stranded.
    #[inline(always)]
    pub(crate) fn unlock_and_wake(
        mut self,
        waking: Waking,
        choose: impl FnOnce(&mut T) -> Option<&TaskId>,
    ) {
        if let Some(task) = choose(&mut self).map(TaskId::as_raw) {
            let lock = ManuallyDrop::new(self).raw();
            // SAFETY: The lock is held, and is released here instead of in `drop`. The `pid` is
            // valid until then, and the helper does not use it later.
            unsafe { helpers::binder_unlock_and_wake(lock, task, waking.flags()) };
        }
    }
}

/// For any number of waiters, `poll` among them.
#[pin_data]
pub(crate) struct WaitQueue {
    #[pin]
    pub(super) raw: Opaque<bindings::wait_queue_head>,
}

// SAFETY: A wait queue belongs to no thread.
unsafe impl Send for WaitQueue {}
// SAFETY: It has a lock of its own.
unsafe impl Sync for WaitQueue {}

impl WaitQueue {
    pub(crate) fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            // SAFETY: The slot is valid for writing, and pinned.
            raw <- Opaque::ffi_init(|slot| unsafe { helpers::binder_init_wait_queue(slot) }),
        })
    }

    pub(crate) fn wake_all(&self) {
        // SAFETY: It is initialised.
        unsafe { helpers::binder_wake_queue(self.raw.get()) };
    }

    /// Lets go of the lock until a wake-up, a signal or the timeout. Returns the time left.
    pub(crate) fn wait<T>(&self, guard: &mut Guard<'_, T>, timeout: Jiffies) -> Jiffies {
        let timeout = c_long::try_from(timeout).unwrap_or(c_long::MAX);
        // SAFETY: The queue is initialised. The lock is held, and is again on return.
        unsafe { helpers::binder_wait_unlocked(self.raw.get(), guard.raw(), timeout) }
            .unsigned_abs()
    }
}
