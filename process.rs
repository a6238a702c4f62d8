// SPDX-License-Identifier: GPL-2.0

//! One open of a device, and the lock over all that it holds.

mod freeze;
mod ioctl;
pub(crate) mod queue;
pub(crate) mod references;
mod release;
mod report;

use crate::allocation::Space;
use crate::context::Context;
use crate::inspect::{self, model};
use crate::locking::Hold;
use crate::node::notices::{Notices, Watcher};
use crate::node::{Node, NodeRef};
use crate::plain::{growth::Grow, handles::Handles, map::Map};
use crate::registry::{Alive, PROCESSES};
use crate::sys::account::Account;
use crate::sys::device::{DeviceFile, Ioctl, OpenFile};
use crate::sys::lock::{Guard, Lock};
use crate::sys::mapping::{Fault, NewArea, Outcome};
use crate::sys::task::{self, Priority};
use crate::sys::{self, wait::WaitQueue};
use crate::thread::{Session, Thread};
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use freeze::Freezer;
use kernel::sync::{aref::ARef, Arc};
use kernel::{cred::Credential, mm::Mm, prelude::*};
use queue::{Pool, Queue};
use references::Target;
use report::Recent;

#[pin_data]
pub(crate) struct Process {
    /// Never used again.
    pub(crate) serial: u64,
    pid: i32,
    pub(crate) credential: ARef<Credential>,
    /// The opener's address space, the only one that may map the buffer.
    pub(crate) memory: Option<ARef<Mm>>,
    /// Pays for its tables, whichever task makes them grow.
    account: Account,
    /// What its idle threads return to.
    pub(crate) default_nice: i8,
    context: Arc<Context>,
    /// Set under the lock, as `state` is emptied for good.
    dead: AtomicBool,
    /// The id of its node that is the context manager, or 0.
    pub(crate) manager_node: AtomicU32,
    #[pin]
    state: Lock<State>,
    /// For threads that poll, and for tasks that wait to freeze it.
    #[pin]
    pub(crate) waiters: WaitQueue,
    #[pin]
    pub(crate) file: OpenFile,
    _alive: Alive,
}

pub(crate) struct State {
    /// By tid.
    pub(crate) threads: Map<Thread>,
    pub(crate) pool: Pool,
    pub(crate) queue: Queue,
    pub(crate) space: Space,
    /// By pointer.
    pub(crate) nodes: Map<Node>,
    pub(crate) handles: Handles<Target>,
    /// The context manager as last seen, so that a call to it needs no shared lock.
    pub(crate) manager: Option<NodeRef>,
    /// What it wants to be told of others, and what others want to be told of it.
    pub(crate) notices: Notices,
    pub(crate) watchers: Map<Watcher>,
    pub(crate) freezer: Freezer,
    /// How often a descriptor of it was closed. Each time, every thread returns to userspace.
    pub(crate) flushes: u32,
    pub(crate) wants_spam_warnings: bool,
    last_id: u32,
    pub(crate) counters: model::Counters,
    pub(crate) recent: Recent,
    log_file: Option<inspect::Opened>,
}

impl State {
    fn new(seed: u64) -> Self {
        Self {
            threads: Map::new(seed),
            pool: Pool::new(),
            queue: Queue::new(),
            space: Space::new(seed),
            nodes: Map::new(seed),
            handles: Handles::new(seed),
            manager: None,
            notices: Notices::new(seed),
            watchers: Map::new(seed),
            freezer: Freezer::default(),
            flushes: 0,
            wants_spam_warnings: false,
            last_id: u32::MAX,
            counters: Default::default(),
            recent: Default::default(),
            log_file: None,
        }
    }

    /// An id for a call or a node: not 0, and unique across devices until 2^32 have been given out.
    #[inline]
    pub(crate) fn new_id(&mut self) -> u32 {
        // Taken in blocks, so that processes do not fight over a cache line.
        const BLOCK: u32 = 256;
        static BLOCKS: AtomicU32 = AtomicU32::new(0);
        self.last_id = self.last_id.wrapping_add(1);
        if self.last_id % BLOCK == 0 {
            self.last_id = BLOCKS.fetch_add(BLOCK, Relaxed) | 1;
        }
        self.last_id
    }
}

/// A process whose lock is held. No other lock of the driver's is.
pub(crate) struct Locked<'a> {
    pub(crate) process: &'a Process,
    pub(crate) guard: Guard<'a, State>,
}

impl Locked<'_> {
    /// Runs `work` without the lock. Whatever was learnt under it may be out of date afterwards.
    #[inline(always)]
    pub(crate) fn unlocked<R>(&mut self, work: impl FnOnce() -> R) -> R {
        self.guard.unlocked(work)
    }

    /// Returns once the collection can take another element, or is gone.
    #[inline(always)]
    pub(crate) fn make_room<G: Grow>(
        &mut self,
        pick: impl Fn(&mut State) -> Option<&mut G>,
    ) -> Result<Hold> {
        self.guard.make_room(Some(&self.process.account), pick)
    }

    /// Logs a mistake of the current task's, for which it lets go of the lock.
    pub(crate) fn complain(&mut self, mistake: kernel::fmt::Arguments<'_>) {
        self.unlocked(|| crate::failure::complain(mistake));
    }
}

impl Deref for Locked<'_> {
    type Target = State;

    #[inline(always)]
    fn deref(&self) -> &State {
        &self.guard
    }
}

impl DerefMut for Locked<'_> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut State {
        &mut self.guard
    }
}

impl Process {
    #[inline(always)]
    pub(crate) fn lock(&self) -> Locked<'_> {
        Locked {
            process: self,
            guard: self.state.lock(),
        }
    }

    /// For the logs.
    pub(crate) fn id(&self) -> u32 {
        self.serial as u32
    }

    /// The opener's, in the initial namespace.
    pub(crate) fn pid(&self) -> i32 {
        self.pid
    }

    pub(crate) fn context(&self) -> &Arc<Context> {
        &self.context
    }

    pub(crate) fn is_dead(&self) -> bool {
        self.dead.load(Relaxed)
    }
}

impl DeviceFile for Process {
    type Device = Context;

    fn open(context: &Arc<Context>, opener: &Credential) -> Result<Arc<Self>> {
        static SERIALS: AtomicU64 = AtomicU64::new(1);
        let init = pin_init!(Self {
            serial: SERIALS.fetch_add(1, Relaxed),
            pid: task::pid(),
            credential: opener.into(),
            memory: task::memory(),
            account: Account::current(),
            default_nice: Priority::current().nice,
            context: context.clone(),
            dead: AtomicBool::new(false),
            manager_node: AtomicU32::new(0),
            state <- Lock::new(|| State::new(sys::random())),
            waiters <- WaitQueue::new(),
            file <- OpenFile::new(),
            _alive: Alive::new(),
        });
        let this = Arc::pin_init(init, sys::charged())?;
        PROCESSES.add(this.serial, &this)?;
        let log_file = inspect::opened(this.pid);
        this.lock().log_file = Some(log_file);
        Ok(this)
    }

    #[inline(always)]
    fn ioctl(this: &Arc<Self>, ioctl: &Ioctl<'_>, request: u32, argument: u64) -> Result {
        match request {
            crate::defs::request::WRITE_READ => crate::thread::write_read(this, ioctl, argument),
            _ => ioctl::control(this, request, argument),
        }
    }

    fn is_readable(this: &Arc<Self>) -> Result<bool> {
        Session::enter(this)?.poll()
    }

    fn flush(&self) {
        self.lock().flush();
    }

    fn release(&self) {
        release::release(self);
    }

    fn may_map(&self) -> bool {
        self.file.opener().is_current()
    }

    fn map(&self, area: &NewArea<'_>) -> Result {
        crate::allocation::mapping::map(self, area)
    }

    fn fault(&self, fault: Fault<'_>) -> Outcome {
        crate::allocation::mapping::fault(self, fault)
    }

    fn unmapped(&self) {
        crate::allocation::mapping::unmapped(self);
    }

    fn file(&self) -> &OpenFile {
        &self.file
    }

    fn wait_queue(&self) -> &WaitQueue {
        &self.waiters
    }
}
