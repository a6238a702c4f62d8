// SPDX-License-Identifier: GPL-2.0

//! One thread of a process: `BC_` commands in, `BR_` returns out, and its stack of calls.

pub(crate) mod caller;
mod commands;
pub(crate) mod exit;
pub(crate) mod lending;
mod read;
pub(crate) mod write_read;

use crate::defs::{br, ExtendedError};
use crate::limits;
use crate::locking::Hold;
use crate::parts::ids::{tag, ThreadId};
use crate::parts::pool::{Member, Members};
use crate::parts::{inheritance::Inheritance, returns::Returns, stack::Stack, todo::Todo};
use crate::plain::{growth::Grow, map::Map};
use crate::process::{Locked, Process, State};
use crate::records::{call::Endpoint, counters::Created};
use crate::sys::task::{self, TaskId};
use crate::sys::{self, invariant, wait::Waking};
use caller::Caller;
use core::sync::atomic::{AtomicBool, Ordering::Relaxed};
use kernel::{prelude::*, sync::Arc};

/// What other processes know of a thread, and can look at without its lock.
struct ThreadRef {
    process: Arc<Process>,
    id: ThreadId,
    tid: i32,
    /// Set under the lock, before `id` can name another thread.
    has_exited: AtomicBool,
}

/// Which of `BC_REGISTER_LOOPER`, `BC_ENTER_LOOPER` and `BC_EXIT_LOOPER` it has sent.
#[derive(Clone, Copy, Default)]
pub(crate) struct Looper {
    pub(crate) registered: bool,
    pub(crate) entered: bool,
    pub(crate) exited: bool,
}

pub(crate) struct Thread {
    pub(crate) todo: Todo,
    pub(crate) stack: Stack<Caller>,
    pub(crate) inheritance: Inheritance,
    reference: Arc<ThreadRef>,
    looper: Looper,
    polls: bool,
    member: Member,
    is_asleep: bool,
    /// While this differs from the process's count, its reads do not wait.
    flushes_seen: u32,
    error: ExtendedError,
    /// The last read buffer that was found to be writable.
    good_buffer: Option<u64>,
    /// Returns that could not be copied to userspace, for the next read.
    undelivered: Returns,
}

/// By tid.
pub(crate) type Threads = Map<Thread, tag::Thread>;

impl Members for Threads {
    fn member(&mut self, id: ThreadId) -> Option<&mut Member> {
        Some(&mut self.get_mut(id)?.member)
    }
}

impl Thread {
    pub(crate) fn tid(&self) -> i32 {
        self.reference.tid
    }

    fn name(&self) -> Endpoint {
        Endpoint {
            pid: self.reference.process.pid(),
            tid: self.tid(),
        }
    }

    pub(crate) fn looper(&self) -> Looper {
        self.looper
    }

    pub(crate) fn polls(&self) -> bool {
        self.polls
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.member.is_idle()
    }

    pub(crate) fn is_asleep(&self) -> bool {
        self.is_asleep
    }

    /// Returns its task if that is asleep. Whoever gets it must wake it.
    #[inline]
    pub(crate) fn rouse(&mut self) -> Option<&TaskId> {
        core::mem::take(&mut self.is_asleep).then_some(self.inheritance.id())
    }

    fn has_exited(&self) -> bool {
        self.reference.has_exited.load(Relaxed)
    }

    /// Whether its next read returns at once, in a process that has had so many flushes.
    pub(crate) fn must_return(&self, flushes: u32) -> bool {
        self.flushes_seen != flushes
    }

    /// For `BINDER_GET_EXTENDED_ERROR`.
    pub(crate) fn error(&self) -> ExtendedError {
        self.error
    }

    pub(crate) fn set_error(&mut self, error: ExtendedError) {
        self.error = error;
    }

    /// Keeps an error that it has not read yet.
    fn add_error(&mut self, error: ExtendedError) {
        if self.error.command == br::OK {
            self.error = error;
        }
    }

    fn is_looper(&self) -> bool {
        self.looper.registered || self.looper.entered
    }

    /// Whether it may take work from the process's queue.
    fn is_available(&self) -> bool {
        self.stack.frames().is_empty() && !self.todo.is_urgent()
    }

    /// Whether it has something of its own to read.
    #[inline(always)]
    fn has_news(&self, flushes: u32) -> bool {
        self.todo.is_urgent() || self.must_return(flushes)
    }
}

/// Makes sure that the current thread can take the work that one command adds.
#[inline(always)]
pub(crate) fn make_room_for_work(state: &mut Locked<'_>, id: ThreadId) -> Result {
    let todo = &mut invariant(state.threads.get_mut(id)).ok_or(ESRCH)?.todo;
    if todo.is_at_limit() {
        return Err(ENOSPC);
    } else if todo.room().shortage().is_none() {
        return Ok(());
    }
    state
        .make_room(|state| Some(state.threads.get_mut(id)?.todo.room()))
        .map(drop)
}

/// The current thread inside the driver, with its process's lock.
pub(crate) struct CurrentThread<'a> {
    process: &'a Arc<Process>,
    pub(crate) state: Locked<'a>,
    /// Stays valid, because only a thread itself can remove its entry.
    id: ThreadId,
    tid: i32,
}

impl<'a> CurrentThread<'a> {
    #[inline(always)]
    pub(crate) fn enter(process: &'a Arc<Process>) -> Result<Self> {
        let tid = task::tid();
        let mut state = process.lock();
        let id = match state.threads.find_entry(key_of(tid)) {
            Some((id, thread)) if thread.inheritance.id().is_current() => id,
            Some((id, _)) => {
                succeed_dead_task(&mut state, id);
                id
            }
            None => add_thread(process, &mut state, tid)?,
        };
        Ok(Self {
            process,
            state,
            id,
            tid,
        })
    }

    pub(crate) fn process(&self) -> &'a Arc<Process> {
        self.process
    }

    pub(crate) fn id(&self) -> ThreadId {
        self.id
    }

    pub(crate) fn tid(&self) -> i32 {
        self.tid
    }

    #[inline(always)]
    pub(crate) fn thread(&mut self) -> Result<&mut Thread> {
        invariant(self.state.threads.get_mut(self.id)).ok_or(ESRCH)
    }

    pub(crate) fn make_room_for_frame(&mut self) -> Result {
        let id = self.id;
        self.state
            .make_room(|state| Some(state.threads.get_mut(id)?.stack.room()))
            .map(drop)
    }

    #[inline(always)]
    fn has_work(&mut self, for_pool: bool) -> Result<bool> {
        let flushes = self.state.flushes();
        Ok((for_pool && self.state.queue.len() != 0) || self.thread()?.has_news(flushes))
    }

    /// Lets go of the lock until somebody has work for the thread, or for no reason. Returns
    /// whether there is any.
    #[inline(always)]
    fn sleep(&mut self, for_pool: bool) -> Result<bool> {
        let id = self.id;
        self.state.dispatch();
        self.thread()?.is_asleep = true;
        if for_pool {
            let State { threads, pool, .. } = self.state.parts();
            pool.begin_sleep(threads, id);
        }

        self.state.sleep();

        let flushes = self.state.flushes();
        let thread = self.thread()?;
        thread.is_asleep = false;
        let has_news = thread.has_news(flushes);
        if !for_pool {
            return Ok(has_news);
        }
        let State {
            threads,
            pool,
            queue,
            ..
        } = self.state.parts();
        pool.end_sleep(threads, id);
        Ok(has_news || queue.len() != 0)
    }

    /// Wakes whoever should take the work that the ioctl leaves behind, and releases the lock.
    #[inline(always)]
    pub(crate) fn leave(mut self) -> ThreadId {
        let (flushes, concerns_pool) = (self.state.flushes(), lending::concerns_pool(&self.state));
        if let Ok(thread) = self.thread() {
            thread.flushes_seen = flushes;
            let is_unsettled = lending::is_unsettled(thread, concerns_pool);
            if thread.polls && thread.todo.is_urgent() {
                self.process.waiters().wake_all();
            }
            if is_unsettled {
                invariant(lending::settle_current(&mut self).is_ok());
            }
        }
        self.state.unlock_and_dispatch(Waking::Alongside);
        self.id
    }

    pub(crate) fn poll(mut self) -> Result<bool> {
        self.state.pool.note_poll();
        let thread = self.thread()?;
        thread.polls = true;
        if thread.stack.frames().is_empty() {
            lending::end_one_way(&mut self)?;
        }
        // What an idle thread is woken for would be gone before this one could read it.
        let is_needed = self.state.pool.needs_poller(self.state.queue.len());
        let thread = self.thread()?;
        let for_pool = is_needed && thread.is_available();
        Ok(thread.undelivered.len() != 0 || self.has_work(for_pool)?)
    }
}

fn key_of(tid: i32) -> u64 {
    tid.unsigned_abs().into()
}

/// A task that ends without `BINDER_THREAD_EXIT` leaves its entry to the next with its tid.
#[cold]
fn succeed_dead_task(state: &mut Locked<'_>, id: ThreadId) {
    if let Some(thread) = invariant(state.threads.get_mut(id)) {
        let name = thread.name();
        let mut left = core::mem::replace(&mut thread.inheritance, Inheritance::new());
        state.unlocked(move || left.abandon(None, name));
    }
}

#[cold]
fn add_thread(process: &Arc<Process>, state: &mut Locked<'_>, tid: i32) -> Result<ThreadId> {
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
    state.counters.count_new(Created::Thread);
    // A new thread's first ioctl does not wait.
    let flushes_seen = state.flushes().wrapping_sub(1);
    let make = |id| Thread {
        todo: Todo::new(),
        stack: Stack::new(),
        inheritance: Inheritance::new(),
        reference: memory
            .write(ThreadRef {
                process: process.clone(),
                id,
                tid,
                has_exited: AtomicBool::new(false),
            })
            .into(),
        looper: Looper::default(),
        polls: false,
        member: Member::new(),
        is_asleep: false,
        flushes_seen,
        error: ExtendedError::none(0),
        good_buffer: None,
        undelivered: Returns::new(),
    };
    invariant(state.threads.insert_with_id(key_of(tid), make)).map_err(|_| ENOMEM)
}
