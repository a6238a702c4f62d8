//! Serving calls from an event loop.

use std::{
    os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd},
    time::Duration,
};

use rustix::{
    event::{PollFd, PollFlags, Timespec},
    io::Errno,
};

use super::IPCThreadState;
use crate::{Error, Result, deadline::Scope, driver::abi};

/// Serves calls and notices from an event loop, in place of the thread pool.
///
/// Wait for its descriptor to be readable, then call [`handle_commands`](Self::handle_commands).
/// The driver tracks readiness per thread, so register the descriptor and wait on the thread that
/// made the poller. Do not run the pool as well: a thread that loses the race for a call blocks.
#[derive(Debug)]
pub struct Poller {
    thread: IPCThreadState,
    was_volunteer: bool,
}

impl IPCThreadState {
    /// Lets this thread serve from an event loop. While the poller exists, the pool does not start
    /// by itself.
    pub fn poller(&self) -> Result<Poller> {
        self.0.process.refuse_if_forked()?;
        if self.0.depth.get() > 0 {
            return Err(Error::WouldDeadlock);
        }
        self.queue(abi::BC_ENTER_LOOPER, ());
        self.flush()?;
        let was_volunteer = self.0.is_volunteer.replace(true);
        if !was_volunteer {
            self.0.process.pool.add_volunteer();
        }
        Ok(Poller {
            thread: self.clone(),
            was_volunteer,
        })
    }

    /// A poller, if no other thread would serve the notice that this one wants to wait for.
    pub(crate) fn poller_if_alone(&self) -> Result<Option<Poller>> {
        let process = self.0.process;
        process.start_pool_if_unserved()?;
        if process.pool.has_other_threads(self.0.is_volunteer.get()) {
            return Ok(None);
        }
        self.poller().map(Some)
    }
}

impl Poller {
    /// Serves one batch of work without waiting for any, and says whether there was one. With
    /// edge-triggered events, repeat until it says no.
    pub fn handle_commands(&self) -> Result<bool> {
        self.wait_and_handle(Some(Duration::ZERO))
    }

    /// Like [`handle_commands`](Self::handle_commands), but waits for work, at most for `timeout`.
    /// A signal ends the wait early.
    pub fn wait_and_handle(&self, timeout: Option<Duration>) -> Result<bool> {
        let thread = &self.thread;
        thread.0.process.refuse_if_forked()?;
        if thread.0.depth.get() > 0 {
            return Err(Error::WouldDeadlock);
        }
        thread.flush()?;
        if !thread.0.channel.borrow().has_returns() {
            if !self.is_readable(timeout)? {
                return Ok(false);
            }
            thread.0.channel.borrow_mut().exchange_ready()?;
        }
        // Handlers are no part of the work that has a timeout.
        let _unlimited = Scope::until(None);
        let next_return = || thread.0.channel.borrow_mut().next_return();
        while let Some(next) = next_return() {
            thread.act_on(next)?;
        }
        thread.drop_released_objects();
        thread.flush()?;
        Ok(true)
    }

    fn is_readable(&self, timeout: Option<Duration>) -> Result<bool> {
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        match rustix::event::poll(&mut [PollFd::new(self, PollFlags::IN)], timeout.as_ref()) {
            Ok(ready) => Ok(ready > 0),
            Err(Errno::INTR) => Ok(false),
            Err(errno) => Err(Error::os(errno)),
        }
    }
}

impl Drop for Poller {
    fn drop(&mut self) {
        let state = &self.thread.0;
        if !self.was_volunteer && !state.process.is_forked() {
            state.is_volunteer.set(false);
            state.process.pool.remove_volunteer();
        }
    }
}

impl AsFd for Poller {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.thread.0.process.device.as_fd()
    }
}

impl AsRawFd for Poller {
    fn as_raw_fd(&self) -> RawFd {
        self.as_fd().as_raw_fd()
    }
}
