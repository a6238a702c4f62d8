// SPDX-License-Identifier: GPL-2.0

//! Sleeping and waking.

use super::{helpers, lock::Guard};
use core::sync::atomic::{AtomicI32, Ordering::Relaxed};
use core::{mem::ManuallyDrop, ptr::NonNull};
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

/// The means to wake one thread from [`Guard::sleep`], with no wait queue and so no second lock.
///
/// # Invariants
///
/// It owns a reference to the task.
pub(crate) struct Sleeper(NonNull<bindings::task_struct>);

// SAFETY: Any thread may wake a task, and put a reference to it.
unsafe impl Send for Sleeper {}

impl Sleeper {
    #[inline]
    pub(crate) fn current() -> Option<Self> {
        NonNull::new(helpers::binder_get_current_task()).map(Self)
    }
}

impl Waking {
    #[inline]
    pub(crate) fn wake(self, sleeper: Option<Sleeper>) {
        let Some(sleeper) = sleeper else { return };
        let flags = match self {
            Self::HandOver => HAND_OVER_FLAGS.load(Relaxed),
            Self::Alongside => 0,
        };
        // SAFETY: The task is alive, and its reference is given up here instead of in `drop`.
        unsafe { helpers::binder_wake_and_put(ManuallyDrop::new(sleeper).0.as_ptr(), flags) };
    }
}

impl Drop for Sleeper {
    fn drop(&mut self) {
        // SAFETY: It owns this reference.
        unsafe { bindings::put_task_struct(self.0.as_ptr()) };
    }
}

impl<T> Guard<'_, T> {
    /// Lets go of the lock until a [`Sleeper`] or a signal wakes this thread, or for no reason.
    #[inline]
    pub(crate) fn sleep(&mut self) {
        // SAFETY: The lock is held, and is again on return. Meanwhile `self` stays borrowed.
        unsafe { helpers::binder_sleep_unlocked(self.raw()) };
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
