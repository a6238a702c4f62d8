//! The waiting side of what a courier does.

use std::{
    future::Future,
    mem,
    pin::Pin,
    sync::{Arc, Mutex},
    task::{Context, Poll, Waker},
    time::{Duration, Instant},
};

use super::{
    schedule::{Lane, Ticket},
    serve::discard,
};
use crate::{Error, ProcessState, Result, StatusCode, contain_panic, lock, parking};

enum Slot<T> {
    Awaited(Option<Waker>),
    Filled(Result<T>),
    Closed,
}

/// Work that a courier does. Dropping this gives it up, and the courier then drops its result.
pub struct Errand<T> {
    process: &'static ProcessState,
    /// `None` once the result has been taken.
    ticket: Option<Ticket>,
    slot: Arc<Mutex<Slot<T>>>,
}

impl<T: Send + 'static> Errand<T> {
    pub fn start(
        process: &'static ProcessState,
        lane: Lane,
        call_size: usize,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Self> {
        process.refuse_if_forked()?;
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
        let ticket = Some(process.send_courier(lane, call_size, Box::new(job))?);
        Ok(Self {
            process,
            ticket,
            slot,
        })
    }

    /// Lets the work run with nobody waiting for it.
    #[cfg(feature = "tokio")]
    pub fn detach(mut self) {
        self.ticket = None;
    }

    /// Waits for `work` for at most `timeout`. With no time at all, it is not started.
    pub fn run_within(
        timeout: Duration,
        process: &'static ProcessState,
        lane: Lane,
        call_size: usize,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<T> {
        if timeout.is_zero() {
            return Err(Error::TimedOut);
        }
        let deadline = Instant::now().checked_add(timeout);
        parking::block_until(deadline, Self::start(process, lane, call_size, work)?)
            .unwrap_or(Err(Error::TimedOut))
    }
}

impl<T> Future for Errand<T> {
    type Output = Result<T>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        let this = self.get_mut();
        this.process.refuse_if_forked()?;
        let mut slot = lock(&this.slot);
        if let Slot::Filled(result) = mem::replace(&mut *slot, Slot::Closed) {
            this.ticket = None;
            return Poll::Ready(result);
        }
        *slot = Slot::Awaited(Some(context.waker().clone()));
        Poll::Pending
    }
}

impl<T> Drop for Errand<T> {
    fn drop(&mut self) {
        // A forked child has no couriers, and may have inherited their locks taken.
        if let Some(ticket) = self.ticket.filter(|_| !self.process.is_forked()) {
            let unread = mem::replace(&mut *lock(&self.slot), Slot::Closed);
            self.process.abandon_job(ticket);
            drop(unread);
        }
    }
}
