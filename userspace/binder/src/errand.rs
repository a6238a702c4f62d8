//! The waiting side of what a courier does.

use std::{
    future::Future,
    mem,
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll, Waker},
    time::{Duration, Instant},
};

use crate::{Error, Result, StatusCode, contain_panic, discard, lock, parking};

/// Is told whether it has got a courier, and gives whom to wake when that is free again.
pub type Job = Box<dyn FnOnce(Result<()>) -> Option<Waker> + Send>;

/// A job's place with the couriers of a transport.
pub trait Booking: Unpin {
    /// A forked child has no couriers, and may have inherited their locks taken.
    fn is_forked(&self) -> bool;

    /// A job that is still queued never runs.
    fn abandon(self);
}

enum Slot<T> {
    Awaited(Option<Waker>),
    Filled(Result<T>),
    Closed,
}

/// Work that a courier does. Dropping this gives it up, and the courier then drops its result.
pub struct Errand<T, B: Booking> {
    /// `None` once the result has been taken.
    booking: Option<B>,
    slot: Arc<Mutex<Slot<T>>>,
}

impl<T: Send + 'static, B: Booking> Errand<T, B> {
    pub fn start(
        work: impl FnOnce() -> Result<T> + Send + 'static,
        book: impl FnOnce(Job) -> Result<B>,
    ) -> Result<Self> {
        let slot = Arc::new(Mutex::new(Slot::Awaited(None)));
        let shared = slot.clone();
        let job = move |has_courier: Result<()>| {
            let result = contain_panic("a call", || has_courier.and_then(|()| work()))
                .unwrap_or_else(|| Err(StatusCode::UNKNOWN_ERROR.into()));
            let mut slot = lock(&shared);
            if let Slot::Awaited(waker) = &mut *slot {
                let waker = waker.take();
                *slot = Slot::Filled(result);
                return waker;
            }
            drop(slot);
            discard(result);
            None
        };
        let booking = Some(book(Box::new(job))?);
        Ok(Self { booking, slot })
    }

    /// Lets the work run with nobody waiting for it.
    #[cfg(feature = "tokio")]
    pub fn detach(mut self) {
        self.booking = None;
    }

    /// Waits for `work` for at most `timeout`. With no time at all, it is not started.
    pub fn run_within(
        timeout: Duration,
        work: impl FnOnce() -> Result<T> + Send + 'static,
        book: impl FnOnce(Job) -> Result<B>,
    ) -> Result<T> {
        if timeout.is_zero() {
            return Err(Error::TimedOut);
        }
        let deadline = Instant::now().checked_add(timeout);
        parking::block_until(deadline, Self::start(work, book)?).unwrap_or(Err(Error::TimedOut))
    }
}

impl<T, B: Booking> Future for Errand<T, B> {
    type Output = Result<T>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        let this = self.get_mut();
        if this.booking.as_ref().is_some_and(B::is_forked) {
            return Poll::Ready(Err(Error::Forked));
        }
        let mut slot = lock(&this.slot);
        if let Slot::Filled(result) = mem::replace(&mut *slot, Slot::Closed) {
            this.booking = None;
            return Poll::Ready(result);
        }
        *slot = Slot::Awaited(Some(context.waker().clone()));
        Poll::Pending
    }
}

impl<T, B: Booking> Drop for Errand<T, B> {
    fn drop(&mut self) {
        if let Some(booking) = self.booking.take().filter(|it| !it.is_forked()) {
            let unread = mem::replace(&mut *lock(&self.slot), Slot::Closed);
            booking.abandon();
            drop(unread);
        }
    }
}
