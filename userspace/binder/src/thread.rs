//! One thread's conversation with the driver.

mod call;
mod channel;
mod couriers;
mod delivery;
mod membership;
mod polling;
mod received;
mod schedule;
mod serve;

use std::{
    cell::{Cell, OnceCell, RefCell},
    rc::Rc,
    sync::Arc,
};

use bytemuck::Pod;

#[cfg(feature = "tokio")]
pub(crate) use self::couriers::Trip;
pub use self::polling::Poller;
use self::{channel::Channel, couriers::Courier};
pub(crate) use self::{couriers::Roster, received::Received, schedule::Lane};
use crate::{Parcel, ProcessState, Result, driver::abi};

/// Once this many bytes of commands wait, they are sent without waiting for the next call.
const BATCH_LIMIT: usize = 192;

thread_local! {
    static THREADS: RefCell<Vec<IPCThreadState>> = const { RefCell::new(Vec::new()) };
}

/// The calling thread's side of a connection, from [`ProcessState::thread`].
///
/// It batches commands: freeing a small reply, or dropping a proxy inside a handler, costs no system
/// call of its own. The sender of the call being served is [`Caller::current`](crate::Caller::current).
#[derive(Clone)]
pub struct IPCThreadState(Rc<State>);

struct State {
    process: &'static ProcessState,
    channel: RefCell<Channel>,
    /// How many incoming calls this thread is inside of.
    depth: Cell<u32>,
    /// Whether this thread counts among the pool's volunteers.
    is_volunteer: Cell<bool>,
    /// Replies sent whose completion the driver has yet to report.
    unconfirmed_replies: Cell<u32>,
    /// The last such reply, which the driver may not have copied yet.
    last_reply: RefCell<Option<Parcel>>,
    /// Objects that the driver let go of. Dropping them runs user code, so it waits for a pause.
    releases: RefCell<Vec<u64>>,
    /// Set if this thread makes calls for others.
    courier: OnceCell<Arc<Courier>>,
    /// A courier's: the size of the reply that its job got.
    reply_size: Cell<Option<usize>>,
    /// A courier's: whether its job is given up when the timeouts of its calls pass.
    is_timed: Cell<bool>,
}

impl IPCThreadState {
    #[inline]
    pub(crate) fn current(process: &'static ProcessState) -> Self {
        let known = THREADS.try_with(|threads| {
            for thread in threads.borrow().iter() {
                if std::ptr::eq(thread.0.process, process) {
                    return Some(thread.clone());
                }
            }
            None
        });
        known.ok().flatten().unwrap_or_else(|| Self::start(process))
    }

    /// Whether the calling thread is a courier, and whether it is inside a handler. Unlike
    /// `current`, this does not make it known to the driver.
    fn role(process: &'static ProcessState) -> (bool, bool) {
        let role = THREADS.try_with(|threads| {
            let threads = threads.borrow();
            let Self(state) = threads
                .iter()
                .find(|it| std::ptr::eq(it.0.process, process))?;
            Some((state.courier.get().is_some(), state.depth.get() > 0))
        });
        role.ok().flatten().unwrap_or_default()
    }

    #[cold]
    fn start(process: &'static ProcessState) -> Self {
        let thread = Self(Rc::new(State {
            process,
            channel: RefCell::new(Channel::new(process)),
            depth: Cell::new(0),
            is_volunteer: Cell::new(false),
            unconfirmed_replies: Cell::new(0),
            last_reply: RefCell::new(None),
            releases: RefCell::default(),
            courier: OnceCell::new(),
            reply_size: Cell::new(None),
            is_timed: Cell::new(false),
        }));
        // While the thread exits the list is gone, and this state lasts for one use.
        let _ = THREADS.try_with(|threads| threads.borrow_mut().push(thread.clone()));
        thread
    }

    /// Sends the commands that this thread has batched.
    pub fn flush(&self) -> Result<()> {
        self.0.channel.borrow_mut().flush()
    }

    #[inline(always)]
    fn queue(&self, code: u32, payload: impl Pod) {
        self.0.channel.borrow_mut().queue(code, payload);
    }

    /// Must be flushed before the proxy can reach another thread.
    pub(crate) fn acquire(&self, handle: u32) {
        self.queue(abi::BC_ACQUIRE, handle);
    }

    pub(crate) fn release(&self, handle: u32) {
        self.queue(abi::BC_RELEASE, handle);
        self.flush_when_due(true);
    }

    /// Inside a handler the reply will carry the batch. Elsewhere the next call may never come, so
    /// what another process could be waiting for goes at once.
    #[inline(always)]
    fn flush_when_due(&self, is_awaited: bool) {
        if (is_awaited && self.0.depth.get() == 0)
            || self.0.channel.borrow().queued_bytes() >= BATCH_LIMIT
        {
            self.flush_or_warn();
        }
    }

    #[cold]
    fn flush_or_warn(&self) {
        self.flush()
            .unwrap_or_else(|error| log::warn!("cannot count a buffer or handle: {error}"));
    }
}

impl Drop for State {
    fn drop(&mut self) {
        if !self.process.is_forked() {
            // Nobody is left to tell of a failure, and the driver cleans up with the process.
            let _ = self.channel.get_mut().flush();
            let _ = self.process.device.exit_thread();
        }
    }
}

impl std::fmt::Debug for IPCThreadState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("IPCThreadState")
            .field(&self.0.process)
            .finish()
    }
}
