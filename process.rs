// SPDX-License-Identifier: GPL-2.0

//! One open of a device, and the lock over all that it holds.

pub(crate) mod buffers;
mod freeze;
pub(crate) mod ioctl;
pub(crate) mod mapping;
pub(crate) mod notices;
pub(crate) mod reclaim;
pub(crate) mod references;
pub(crate) mod release;

use crate::allocation::Space;
use crate::context::Context;
use crate::limits;
use crate::locking::{Cursor, Hold};
use crate::node::{NodeKey, Nodes};
use crate::parts::ids::{tag, ThreadId, Work};
use crate::parts::notices::{Notices, Requests, Topic};
use crate::parts::{freezer::Freezer, pool::Pool, queue::Queue, updates::Updates};
use crate::plain::{growth::Grow, handles::Handles, map::Map};
use crate::records::counters::{Counters, DebugIds, Recent};
use crate::records::{failure, history::History};
use crate::registry::{Alive, Registry};
use crate::sys::lock::{Guard, Lock};
use crate::sys::task::{self, TaskId};
use crate::sys::wait::{WaitQueue, Waking};
use crate::sys::{self, account::Account, device::OpenFile, invariant};
use crate::thread::{caller::Caller, Threads};
use core::ops::{Deref, DerefMut};
use core::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};
use kernel::sync::{aref::ARef, Arc};
use kernel::{cred::Credential, prelude::*};

pub(crate) static PROCESSES: Registry<Process> = Registry::new();

#[pin_data]
pub(crate) struct Process {
    /// Never used again.
    serial: u64,
    pid: i32,
    credential: ARef<Credential>,
    /// Pays for its tables and pages, whichever task makes them grow.
    account: Account,
    /// The cgroup whose shortage its idle pages are offered to.
    offered_in: AtomicU64,
    default_nice: i8,
    context: Arc<Context>,
    /// Set under the lock, as `state` is emptied for good.
    dead: AtomicBool,
    /// Whoever opened it has given it a file in debugfs.
    is_logged: AtomicBool,
    manager_node: AtomicU32,
    #[pin]
    state: Lock<State>,
    #[pin]
    waiters: WaitQueue,
    #[pin]
    file: OpenFile,
    _alive: Alive,
}

impl Process {
    /// For the current task.
    pub(crate) fn new(context: &Arc<Context>, opener: &Credential) -> Result<Arc<Self>> {
        static SERIALS: AtomicU64 = AtomicU64::new(1);
        let init = pin_init!(Self {
            serial: SERIALS.fetch_add(1, Relaxed),
            pid: task::pid(),
            credential: opener.into(),
            account: Account::current(),
            offered_in: AtomicU64::new(0),
            default_nice: task::nice(),
            context: context.clone(),
            dead: AtomicBool::new(false),
            is_logged: AtomicBool::new(false),
            manager_node: AtomicU32::new(0),
            state <- Lock::new(|| State::new(sys::random())),
            waiters <- WaitQueue::new(),
            file <- OpenFile::new(),
            _alive: Alive::new(),
        });
        let this = Arc::pin_init(init, sys::charged())?;
        PROCESSES.find_or_add(this.serial, &this)
    }

    pub(crate) fn lock(&self) -> Locked<'_> {
        Locked {
            process: self,
            guard: self.state.lock(),
        }
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        core::ptr::eq(self, other)
    }

    /// For the logs.
    pub(crate) fn id(&self) -> u32 {
        self.serial as u32
    }

    /// The opener's, in the initial namespace.
    pub(crate) fn pid(&self) -> i32 {
        self.pid
    }

    pub(crate) fn credential(&self) -> &Credential {
        &self.credential
    }

    pub(crate) fn account(&self) -> &Account {
        &self.account
    }

    /// What its idle threads return to.
    pub(crate) fn default_nice(&self) -> i8 {
        self.default_nice
    }

    pub(crate) fn context(&self) -> &Arc<Context> {
        &self.context
    }

    pub(crate) fn history(&self) -> &History {
        self.context.history()
    }

    /// The id of its node that is the context manager, or 0.
    pub(crate) fn manager_node(&self) -> u32 {
        self.manager_node.load(Relaxed)
    }

    pub(crate) fn file(&self) -> &OpenFile {
        &self.file
    }

    /// For threads that poll, and for tasks that wait to freeze it.
    pub(crate) fn waiters(&self) -> &WaitQueue {
        &self.waiters
    }

    pub(crate) fn is_dead(&self) -> bool {
        self.dead.load(Relaxed)
    }

    /// Returns what was set before.
    #[cfg_attr(not(CONFIG_DEBUG_FS), allow(dead_code))]
    pub(crate) fn set_logged(&self, is_logged: bool) -> bool {
        let before = self.is_logged.load(Relaxed);
        self.is_logged.store(is_logged, Relaxed);
        before
    }
}

/// Names a node from outside its owner. It does not keep the node alive.
#[derive(Clone)]
pub(crate) struct NodeRef {
    pub(crate) owner: Arc<Process>,
    pub(crate) key: NodeKey,
}

impl NodeRef {
    /// Differs between any two nodes that have handles.
    fn unique_key(&self) -> u64 {
        (self.owner.serial << limits::NODES.ilog2()) | self.key.slot().index() as u64
    }
}

/// What a handle refers to.
pub(crate) struct Target {
    node: NodeRef,
    notices: Requests,
}

impl Target {
    pub(crate) fn node(&self) -> &NodeRef {
        &self.node
    }

    pub(crate) fn is_watched_for(&self, topic: Topic) -> bool {
        self.notices.has(topic)
    }
}

/// What a node's owner keeps for a notice that the holder of a handle has asked for.
#[derive(Clone)]
struct Watcher {
    topic: Topic,
    holder: Arc<Process>,
    notice: u64,
}

/// The parts of a process. Each keeps its own invariants; the protocol only decides what happens to them.
pub(crate) struct State {
    pub(crate) threads: Threads,
    pub(crate) pool: Pool,
    pub(crate) queue: Queue,
    pub(crate) updates: Updates,
    pub(crate) space: Space<Caller>,
    pub(crate) nodes: Nodes,
    pub(crate) handles: Handles<Target>,
    pub(crate) notices: Notices,
    pub(crate) freezer: Freezer,
    pub(crate) ids: DebugIds,
    pub(crate) counters: Counters,
    pub(crate) recent: Recent,
    /// By their notices' serial numbers.
    watchers: Map<Watcher, tag::Watcher>,
    /// The context manager as last seen, so that a call to it needs no shared lock.
    manager: Option<NodeRef>,
    flushes: u32,
    wants_spam_warnings: bool,
}

impl State {
    fn new(seed: u64) -> Self {
        Self {
            threads: Map::new(seed),
            pool: Pool::new(),
            queue: Queue::new(),
            updates: Updates::new(seed),
            space: Space::new(seed),
            nodes: Nodes::new(seed),
            handles: Handles::new(seed),
            notices: Notices::new(seed),
            freezer: Freezer::default(),
            ids: DebugIds::new(),
            counters: Counters::default(),
            recent: Recent::default(),
            watchers: Map::new(seed),
            manager: None,
            flushes: 0,
            wants_spam_warnings: false,
        }
    }

    /// How often a descriptor of it was closed. Each time, every thread returns to userspace.
    pub(crate) fn flushes(&self) -> u32 {
        self.flushes
    }

    pub(crate) fn wants_spam_warnings(&self) -> bool {
        self.wants_spam_warnings
    }

    /// Finds who takes work that no woken thread is coming for. Returns a task that must be woken.
    #[inline(always)]
    fn claim_thread(&mut self, process: &Process) -> Option<&TaskId> {
        self.pool
            .is_behind(self.queue.len())
            .then(|| self.choose_thread(process))?
    }

    #[inline(never)]
    fn choose_thread(&mut self, process: &Process) -> Option<&TaskId> {
        let Some(id) = self.pool.next_to_wake(self.queue.len()) else {
            if self.pool.needs_poller(self.queue.len()) {
                process.waiters.wake_all();
            }
            return None;
        };
        self.pool.wake(&mut self.threads, id);
        invariant(self.threads.get_mut(id))?.rouse()
    }
}

/// A process whose lock is held. No other lock of the driver's is.
///
/// Work that is queued wakes nobody, so a dispatch must follow before the lock is left for long.
pub(crate) struct Locked<'a> {
    process: &'a Process,
    guard: Guard<'a, State>,
}

impl<'a> Locked<'a> {
    pub(crate) fn process(&self) -> &'a Process {
        self.process
    }

    /// For borrowing several at once.
    pub(crate) fn parts(&mut self) -> &mut State {
        &mut self.guard
    }

    /// Returns once the collection can take another element, or is gone. The process pays.
    pub(crate) fn make_room<G: Grow>(
        &mut self,
        pick: impl Fn(&mut State) -> Option<&mut G>,
    ) -> Result<Hold> {
        self.guard.make_room_for(Some(&self.process.account), pick)
    }

    /// Logs a mistake of the current task's, for which it lets go of the lock.
    pub(crate) fn complain(&mut self, mistake: kernel::fmt::Arguments<'_>) {
        self.unlocked(|| failure::complain(mistake));
    }

    /// It has read a reply or a one-way call, or is done with another call.
    #[inline(always)]
    pub(crate) fn end_work(&mut self) {
        if self.freezer.end_work() {
            self.process.waiters.wake_all();
        }
    }

    /// Wakes a thread if there is work that no woken thread is coming for. That one wakes the next.
    #[inline]
    pub(crate) fn dispatch(&mut self) {
        Waking::Alongside.wake(self.guard.claim_thread(self.process));
    }

    #[inline(always)]
    pub(crate) fn unlock_and_dispatch(self, waking: Waking) {
        let Self { process, guard } = self;
        guard.unlock_and_wake(waking, |state| state.claim_thread(process));
    }

    /// Gives a thread that waits for an answer that answer, or a nested call, unless it has it
    /// already. Then unlocks, and wakes it.
    #[inline(always)]
    pub(crate) fn hand_to(self, id: ThreadId, work: Option<Work>, waking: Waking) {
        let Self { process, guard } = self;
        guard.unlock_and_wake(
            waking,
            #[inline(always)]
            |state| {
                let thread = invariant(state.threads.get_mut(id))?;
                if let Some(work) = work {
                    thread.todo.hand(work);
                }
                if thread.polls() {
                    process.waiters.wake_all();
                }
                thread.rouse()
            },
        );
    }

    /// Sends every thread back to userspace, where it can notice that a descriptor was closed.
    pub(crate) fn flush(&mut self) {
        self.flushes = self.flushes.wrapping_add(1);
        let mut cursor = Cursor::default();
        while let Some(id) = self.next(&mut cursor, |state| &state.threads) {
            Waking::Alongside.wake(self.threads.get_mut(id).and_then(|thread| thread.rouse()));
        }
    }
}

impl<'a> Deref for Locked<'a> {
    type Target = Guard<'a, State>;

    fn deref(&self) -> &Self::Target {
        &self.guard
    }
}

impl DerefMut for Locked<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.guard
    }
}
