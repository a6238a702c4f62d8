//! Waiting for a future on a plain thread.

use std::{
    future::Future,
    pin::pin,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::{Context, Poll, Wake, Waker},
    thread::{self, Thread},
    time::Instant,
};

/// With a flag of its own, because waits may nest on one thread.
pub struct Alarm {
    thread: Thread,
    has_rung: AtomicBool,
    is_cancelled: AtomicBool,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.ring();
    }
}

impl Alarm {
    /// For the calling thread.
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            thread: thread::current(),
            has_rung: AtomicBool::new(false),
            is_cancelled: AtomicBool::new(false),
        })
    }

    fn ring(&self) {
        self.has_rung.store(true, SeqCst);
        self.thread.unpark();
    }

    /// Tells its thread to drop what it waits for.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, SeqCst);
        self.ring();
    }

    #[cfg(feature = "tokio")]
    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(SeqCst)
    }

    /// `None` if the deadline passes first.
    pub fn wait(&self, deadline: Option<Instant>) -> Option<()> {
        while !self.has_rung.swap(false, SeqCst) {
            match deadline {
                None => thread::park(),
                Some(end) => thread::park_timeout(end.checked_duration_since(Instant::now())?),
            }
        }
        Some(())
    }
}

/// Drops the future and gives `None` if the deadline passes first.
pub fn block_until<F: Future>(deadline: Option<Instant>, future: F) -> Option<F::Output> {
    let alarm = Alarm::new();
    let (mut future, waker) = (pin!(future), Waker::from(alarm.clone()));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return Some(output);
        }
        alarm.wait(deadline)?;
    }
}
