// SPDX-License-Identifier: GPL-2.0

//! One thread of a process: `BC_` commands in, `BR_` returns out, and its stack of calls.

mod commands;
mod exit;
pub(crate) mod priority;
mod returns;

pub(crate) use exit::exit;
pub(crate) use returns::{Flow, Returns};

use crate::allocation::BufferId;
use crate::defs::{br, ExtendedError, WriteRead};
use crate::inspect::model::Call;
use crate::limits;
use crate::locking::Hold;
use crate::node::{notices::Notice, Node};
use crate::plain::list::{Linked, Links};
use crate::plain::{map::Id, ring::Ring};
use crate::process::{Locked, Process};
use crate::sys::task::{self, Priority};
use crate::sys::wait::{Sleeper, Waking};
use crate::sys::{self, device::Ioctl, user, Storage};
use crate::transaction::caller::Caller;
use commands::Commands;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use kernel::{prelude::*, sync::Arc};

/// Something for a thread to read.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    /// `BR_TRANSACTION_COMPLETE`, or a warning that stands for it.
    Complete(u32),
    /// One of its commands failed. It executes no more until it has read that.
    Refusal(u32),
    /// A call of its own will get no reply.
    NoAnswer(u32),
    Buffer(BufferId),
    Node(Id<Node>),
    Notice(Id<Notice>),
}

/// A call that has no answer yet.
pub(crate) enum Frame {
    Outgoing(Call),
    Incoming(Served),
}

pub(crate) struct Served {
    pub(crate) call: Call,
    pub(crate) caller: Caller,
    pub(crate) buffer: BufferId,
    /// The thread's own, to go back to.
    pub(crate) priority: Priority,
}

/// What other processes know of a thread, and can look at without its lock.
pub(crate) struct Identity {
    pub(crate) process: Arc<Process>,
    pub(crate) id: Id<Thread>,
    pub(crate) tid: i32,
    /// Set under the lock, before `id` can name another thread.
    has_exited: AtomicBool,
}

impl Identity {
    #[inline]
    pub(crate) fn is_alive(&self) -> bool {
        !self.has_exited.load(Relaxed) && !self.process.is_dead()
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Looper {
    pub(crate) registered: bool,
    pub(crate) entered: bool,
    pub(crate) exited: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Idleness {
    Busy,
    /// In the pool's list of idle threads.
    Listed,
    /// Counted among the pool's woken threads.
    Woken,
}

/// A command adds at most two pieces of work for its own thread. Others add one before the thread
/// must act again, because a chain of calls is stuck until then.
const SPARE_WORK: usize = 4;

pub(crate) struct Thread {
    pub(crate) identity: Arc<Identity>,
    pub(crate) todo: Ring<Work, SPARE_WORK>,
    pub(crate) stack: Storage<Frame>,
    /// `todo` holds something that is worth waking it for. The rest comes along with that.
    has_urgent_work: bool,
    /// It is sending something whose completion must come before whatever that sets off, however quickly.
    pub(crate) awaits_completion: bool,
    has_unread_refusal: bool,
    pub(crate) looper: Looper,
    pub(crate) polls: bool,
    pub(crate) idleness: Idleness,
    links: Links<Self>,
    pub(crate) sleeper: Option<Sleeper>,
    /// While this differs from the process's count, its reads do not wait.
    pub(crate) flushes_seen: u32,
    pub(crate) error: ExtendedError,
    /// Its own priority, while it has one that a one-way call's node asked for.
    pub(crate) own_priority: Option<Priority>,
    pub(crate) loan: Option<priority::Loan>,
    /// Returns that could not be copied to userspace, for the next read.
    undelivered: Returns,
}

impl Linked for Thread {
    #[inline(always)]
    fn links(&mut self) -> &mut Links<Self> {
        &mut self.links
    }
}

impl Thread {
    /// Adds work that can wait until the thread has other work.
    #[inline]
    pub(crate) fn defer(&mut self, work: Work) {
        self.todo.push(work);
    }

    #[inline]
    pub(crate) fn push(&mut self, work: Work) {
        self.todo.push(work);
        self.has_urgent_work = true;
    }

    pub(crate) fn refuse(&mut self, code: u32) {
        self.push(Work::Refusal(code));
        self.has_unread_refusal = true;
    }

    /// Notes that what it is sending was accepted, unless that is noted already.
    #[inline]
    pub(crate) fn complete_call(&mut self) {
        if core::mem::take(&mut self.awaits_completion) {
            self.defer(Work::Complete(br::TRANSACTION_COMPLETE));
        }
    }

    fn is_looper(&self) -> bool {
        self.looper.registered || self.looper.entered
    }

    /// Whether it may take work from the process's queue.
    fn is_available(&self) -> bool {
        self.stack.is_empty() && !self.has_urgent_work
    }
}

impl Locked<'_> {
    /// Gives a thread that waits for an answer that answer, or a nested call, and unlocks.
    #[inline]
    pub(crate) fn hand_to(mut self, id: Id<Thread>, work: Work, waking: Waking) {
        let Some(thread) = self.guard.threads.get_mut(id) else {
            return;
        };
        thread.complete_call();
        thread.push(work);
        let (sleeper, polls, process) = (thread.sleeper.take(), thread.polls, self.process);
        drop(self);
        waking.wake(sleeper);
        if polls {
            process.waiters.wake_all();
        }
    }

    /// Makes sure that the current thread can take the work that one command adds.
    #[inline(always)]
    pub(crate) fn make_room_for_work(&mut self, id: Id<Thread>) -> Result {
        if self
            .threads
            .get(id)
            .is_some_and(|thread| thread.todo.len() >= limits::UNREAD_RETURNS)
        {
            return Err(ENOSPC);
        }
        self.make_room(|state| Some(&mut state.threads.get_mut(id)?.todo))
            .map(drop)
    }
}

/// The current thread inside the driver, with its process's lock.
pub(crate) struct Session<'a> {
    pub(crate) process: &'a Arc<Process>,
    pub(crate) state: Locked<'a>,
    /// Stays valid, because only a thread itself can remove its entry.
    pub(crate) id: Id<Thread>,
    pub(crate) tid: i32,
}

impl<'a> Session<'a> {
    #[inline(always)]
    pub(crate) fn enter(process: &'a Arc<Process>) -> Result<Self> {
        let tid = task::tid();
        let mut state = process.lock();
        let id = match state.threads.find(key_of(tid)) {
            Some(id) => id,
            None => add_thread(process, &mut state, tid)?,
        };
        Ok(Self {
            process,
            state,
            id,
            tid,
        })
    }

    #[inline(always)]
    pub(crate) fn thread(&mut self) -> Result<&mut Thread> {
        self.state.threads.get_mut(self.id).ok_or(ESRCH)
    }

    #[inline(always)]
    pub(crate) fn make_room_for_frame(&mut self) -> Result {
        let id = self.id;
        self.state
            .make_room(|state| Some(&mut state.threads.get_mut(id)?.stack))
            .map(drop)
    }

    /// Wakes whoever should take the work that the ioctl leaves behind, and releases the lock.
    #[inline(always)]
    pub(crate) fn leave(mut self) -> Id<Thread> {
        let flushes = self.state.flushes;
        if let Ok(thread) = self.thread() {
            thread.flushes_seen = flushes;
            if thread.polls && thread.has_urgent_work {
                self.process.waiters.wake_all();
            }
        }
        self.state.unlock_and_dispatch(Waking::Alongside);
        self.id
    }

    pub(crate) fn poll(mut self) -> Result<bool> {
        self.state.pool.is_polled = true;
        let thread = self.thread()?;
        thread.polls = true;
        let for_pool = thread.is_available();
        self.has_work(for_pool)
    }
}

fn key_of(tid: i32) -> u64 {
    tid.unsigned_abs().into()
}

#[cold]
fn add_thread(process: &Arc<Process>, state: &mut Locked<'_>, tid: i32) -> Result<Id<Thread>> {
    let memory = state.unlocked(|| kernel::sync::UniqueArc::new_uninit(sys::charged()))?;
    loop {
        if state.threads.len() >= limits::THREADS {
            state.complain(fmt!("has too many threads in the driver"));
            return Err(ENOSPC);
        }
        if state.make_room(|state| Some(&mut state.threads))? == Hold::Kept {
            break;
        }
    }
    state.counters.threads = state.counters.threads.wrapping_add(1);
    // A new thread's first ioctl does not wait.
    let flushes_seen = state.flushes.wrapping_sub(1);
    let make = |id| Thread {
        identity: memory
            .write(Identity {
                process: process.clone(),
                id,
                tid,
                has_exited: AtomicBool::new(false),
            })
            .into(),
        todo: Ring::new(),
        stack: Storage::new(),
        has_urgent_work: false,
        awaits_completion: false,
        has_unread_refusal: false,
        looper: Looper::default(),
        polls: false,
        idleness: Idleness::Busy,
        links: Links::new(),
        sleeper: None,
        flushes_seen,
        error: ExtendedError::none(0),
        own_priority: None,
        loan: None,
        undelivered: Returns::new(),
    };
    state
        .threads
        .insert_with_id(key_of(tid), make)
        .map_err(|_| ENOMEM)
}

/// `BINDER_WRITE_READ`. Commands come in with one copy, and returns leave with one.
#[inline(always)]
pub(crate) fn write_read(process: &Arc<Process>, ioctl: &Ioctl<'_>, argument: u64) -> Result {
    let mut io: WriteRead = user::read(argument)?;
    let mut commands = Commands::new();
    commands.fetch(&io);
    let mut returns = Returns::new();

    let mut session = Session::enter(process)?;
    let mut outcome = session.execute(&mut commands, &mut io, ioctl);
    if outcome.is_err() {
        io.read_consumed = 0;
    } else if io.read_size != 0 {
        outcome = session.read(&mut returns, &mut io, ioctl);
    }
    let thread = session.leave();

    let copied = returns.copy_out(&mut io);
    let copied = user::write(argument, &io).and(copied);
    if copied.is_err() {
        returns.keep_for(&mut process.lock(), thread);
    }
    copied.and(outcome)
}
