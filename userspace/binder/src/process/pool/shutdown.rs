//! Ending the pool's service without losing a call that it has taken.
//!
//! A thread sends its reply with its next wait, so a count of running handlers would reach zero too
//! soon. Instead each thread reports when a wait of its own is interrupted with nothing to do.

use std::{
    cell::Cell,
    sync::atomic::Ordering::{Relaxed, SeqCst},
    thread,
    time::{Duration, Instant},
};

use super::Pool;
use crate::{Error, ProcessState, Result, lock};

const LOOK_INTERVAL: Duration = Duration::from_millis(10);
/// For the methods that were cancelled to tell their callers so.
const GRACE: Duration = Duration::from_secs(1);

thread_local! {
    static MEMBER_OF: Cell<Option<&'static ProcessState>> = const { Cell::new(None) };
}

#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Phase {
    #[default]
    Serving,
    /// Only one-way calls are taken.
    Draining,
    Closed,
}

#[derive(Default)]
pub struct Shutdown {
    pub phase: Phase,
    members: u32,
    round: u64,
    /// The members that have reported in this round.
    idle: u32,
}

impl Shutdown {
    fn start_round(&mut self) {
        (self.round, self.idle) = (self.round + 1, 0);
    }
}

/// Counts its thread among the pool's.
pub struct Member {
    process: &'static ProcessState,
    reported_in: u64,
}

impl Member {
    pub fn join(process: &'static ProcessState) -> Self {
        lock(&process.pool.state).shutdown.members += 1;
        MEMBER_OF.set(Some(process));
        let reported_in = 0;
        Self {
            process,
            reported_in,
        }
    }

    /// The one whose pool the calling thread is in.
    pub fn process() -> Option<&'static ProcessState> {
        MEMBER_OF.get()
    }

    pub fn report_idle(&mut self) {
        if !self.process.pool.is_serving() {
            let shutdown = &mut lock(&self.process.pool.state).shutdown;
            shutdown.idle += u32::from(self.reported_in != shutdown.round);
            self.reported_in = shutdown.round;
        }
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        MEMBER_OF.set(None);
        if !self.process.is_forked() {
            let shutdown = &mut lock(&self.process.pool.state).shutdown;
            shutdown.members -= 1;
            shutdown.start_round();
        }
    }
}

impl Pool {
    #[inline(always)]
    pub fn is_serving(&self) -> bool {
        self.is_serving.load(Relaxed)
    }

    /// The calling thread may have reported already, so all must again.
    pub fn note_late_call(&self) -> Phase {
        let shutdown = &mut lock(&self.state).shutdown;
        if shutdown.phase == Phase::Draining {
            shutdown.start_round();
        }
        shutdown.phase
    }
}

impl ProcessState {
    /// Stops the pool's service for good, and waits for the calls in hand, so that the process can
    /// exit. One-way calls that have arrived count as in hand. Any other call from now on does not
    /// run, and fails with [`StatusCode::DEAD_OBJECT`](crate::StatusCode::DEAD_OBJECT).
    ///
    /// If calls are left after `timeout`, the async methods among them are cancelled, and it fails
    /// with [`Error::TimedOut`]. A handler that asks gets [`Error::WouldDeadlock`].
    pub fn shut_down(&'static self, timeout: Duration) -> Result<()> {
        self.refuse_if_forked()?;
        if self.thread().is_serving() {
            return Err(Error::WouldDeadlock);
        }
        let deadline = Instant::now().checked_add(timeout);
        if self.enter(Phase::Draining, deadline)? && self.enter(Phase::Closed, deadline)? {
            return Ok(());
        }
        self.pool.change(|state| {
            state.shutdown.phase = Phase::Closed;
            state.waiting.cancel_all();
        });
        self.enter(Phase::Closed, Some(Instant::now() + GRACE))?;
        Err(Error::TimedOut)
    }

    /// Says whether every thread was then idle in time.
    fn enter(&self, phase: Phase, deadline: Option<Instant>) -> Result<bool> {
        self.pool.change(|state| {
            if state.shutdown.phase < phase {
                state.shutdown.phase = phase;
            }
            state.shutdown.start_round();
            self.pool.is_serving.store(false, SeqCst);
        });
        loop {
            self.device.interrupt_reads()?;
            thread::sleep(LOOK_INTERVAL);
            let shutdown = &lock(&self.pool.state).shutdown;
            if shutdown.idle == shutdown.members {
                return Ok(true);
            } else if deadline.is_some_and(|it| Instant::now() >= it) {
                return Ok(false);
            }
        }
    }
}
