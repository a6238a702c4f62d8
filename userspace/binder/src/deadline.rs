//! How long calls may take.

use std::{
    cell::Cell,
    time::{Duration, Instant},
};

thread_local! {
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
    /// What is left however late it is.
    static LEAST: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Runs `work`, whose calls on this thread fail with [`Error::TimedOut`](crate::Error::TimedOut)
/// once `timeout` has passed. An inner timeout cannot outlast an outer one.
///
/// It ends only the wait for a reply: not a local object's method, not the wait for a service to be
/// published, and no async call. See also [`Binder::with_timeout`](crate::Binder::with_timeout).
pub fn with_timeout<T>(timeout: Duration, work: impl FnOnce() -> T) -> T {
    let deadlines = [DEADLINE.get(), Instant::now().checked_add(timeout)];
    let _scope = Scope::until(deadlines.into_iter().flatten().min());
    work()
}

/// What remains of the innermost [`with_timeout`] on this thread.
#[inline(always)]
pub fn time_left() -> Option<Duration> {
    let deadline = DEADLINE.with(Cell::get)?;
    Some(
        deadline
            .saturating_duration_since(Instant::now())
            .max(LEAST.get()),
    )
}

/// Runs `work`, whose calls are sent even when the time is over, though then not awaited.
pub fn tidy_up(work: impl FnOnce()) {
    let outer = LEAST.replace(Duration::from_nanos(1));
    crate::contain_panic("a listener's destructor", work);
    LEAST.set(outer);
}

/// Replaces this thread's deadline until it is dropped.
pub struct Scope {
    outer: Option<Instant>,
}

impl Scope {
    pub fn until(deadline: Option<Instant>) -> Self {
        Self {
            outer: DEADLINE.replace(deadline),
        }
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        DEADLINE.set(self.outer);
    }
}

/// A reference's timeout. It is in nanoseconds, to keep references small.
#[derive(Clone, Copy, Debug)]
pub struct Timeout(u64);

impl Timeout {
    pub const NONE: Self = Self(u64::MAX);

    pub fn new(timeout: Duration) -> Self {
        timeout.as_nanos().try_into().map_or(Self::NONE, Self)
    }

    #[inline(always)]
    pub fn is_set(self) -> bool {
        self.0 != Self::NONE.0
    }

    pub fn get(self) -> Option<Duration> {
        self.is_set().then(|| Duration::from_nanos(self.0))
    }
}
