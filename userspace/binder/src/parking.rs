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
struct Alarm {
    thread: Thread,
    has_rung: AtomicBool,
}

impl Wake for Alarm {
    fn wake(self: Arc<Self>) {
        self.has_rung.store(true, SeqCst);
        self.thread.unpark();
    }
}

/// Drops the future and gives `None` if the deadline passes first.
pub fn block_until<F: Future>(deadline: Option<Instant>, future: F) -> Option<F::Output> {
    let alarm = Arc::new(Alarm {
        thread: thread::current(),
        has_rung: AtomicBool::new(false),
    });
    let (mut future, waker) = (pin!(future), Waker::from(alarm.clone()));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return Some(output);
        }
        while !alarm.has_rung.swap(false, SeqCst) {
            match deadline {
                None => thread::park(),
                Some(end) => thread::park_timeout(end.checked_duration_since(Instant::now())?),
            }
        }
    }
}
