// SPDX-License-Identifier: GPL-2.0

//! The threads that wait for a process's queue, and how many more it may be asked for.

use super::ids::{tag, ThreadId};
use crate::plain::list::{Linked, Links, List};
use crate::sys::invariant;

#[derive(Clone, Copy, PartialEq)]
enum Idleness {
    Busy,
    Listed,
    /// Counted among the woken.
    Woken,
}

/// What a thread carries so that it can wait in the pool. Only this file can change it.
pub(crate) struct Member {
    links: Links<tag::Thread>,
    idleness: Idleness,
    /// It is between `BC_ENTER_LOOPER` or `BC_REGISTER_LOOPER`, and `BC_EXIT_LOOPER`.
    has_joined: bool,
}

impl Member {
    pub(crate) const fn new() -> Self {
        Self {
            links: Links::new(),
            idleness: Idleness::Busy,
            has_joined: false,
        }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.idleness == Idleness::Listed
    }

    /// Whether it is idle, or woken and yet to run.
    pub(crate) fn is_waiting(&self) -> bool {
        self.idleness != Idleness::Busy
    }

    pub(crate) fn has_joined(&self) -> bool {
        self.has_joined
    }

    pub(crate) fn set_joined(&mut self, has_joined: bool) {
        self.has_joined = has_joined;
    }
}

/// A process's threads.
pub(crate) trait Members {
    fn member(&mut self, id: ThreadId) -> Option<&mut Member>;
}

struct Table<'a, M>(&'a mut M);

impl<M: Members> Linked<tag::Thread> for Table<'_, M> {
    fn links(&mut self, id: ThreadId) -> Option<&mut Links<tag::Thread>> {
        Some(&mut self.0.member(id)?.links)
    }
}

pub(crate) struct Pool {
    /// The last is woken first, because its cache is the warmest.
    idle: List<tag::Thread>,
    /// Threads that were woken for the queue and have not run yet.
    woken: u32,
    /// The thread that is lent the priority of the most urgent call in the queue, to fetch it.
    runner: Option<ThreadId>,
    is_polled: bool,
    max_threads: u32,
    /// A `BR_SPAWN_LOOPER` has no `BC_REGISTER_LOOPER` yet.
    awaits_thread: bool,
    started_threads: u32,
}

impl Pool {
    pub(crate) const fn new() -> Self {
        Self {
            idle: List::new(),
            woken: 0,
            runner: None,
            is_polled: false,
            max_threads: 0,
            awaits_thread: false,
            started_threads: 0,
        }
    }

    pub(crate) fn note_poll(&mut self) {
        self.is_polled = true;
    }

    /// A thread is about to sleep until there is work in the queue.
    #[inline(always)]
    pub(crate) fn begin_sleep(&mut self, threads: &mut impl Members, id: ThreadId) {
        if let Some(member) = invariant(threads.member(id)) {
            member.idleness = Idleness::Listed;
            self.idle.push(&mut Table(threads), id);
        }
    }

    /// That thread runs again, for whatever reason.
    #[inline(always)]
    pub(crate) fn end_sleep(&mut self, threads: &mut impl Members, id: ThreadId) {
        let Some(member) = invariant(threads.member(id)) else {
            return;
        };
        match core::mem::replace(&mut member.idleness, Idleness::Busy) {
            Idleness::Listed => self.idle.remove(&mut Table(threads), id),
            _ => self.woken = invariant(self.woken.checked_sub(1)).unwrap_or(0),
        }
    }

    /// Whether there is work that no woken thread is coming for.
    pub(crate) fn is_behind(&self, queued: u32) -> bool {
        queued > self.woken
    }

    /// The idle thread that should take such work.
    pub(crate) fn next_to_wake(&self, queued: u32) -> Option<ThreadId> {
        self.idle.last().filter(|_| self.is_behind(queued))
    }

    /// Whether there is such work, and only a thread that polls can be told of it.
    pub(crate) fn needs_poller(&self, queued: u32) -> bool {
        self.is_polled && self.is_behind(queued) && self.idle.last().is_none()
    }

    /// An idle thread counts as woken from now on.
    #[inline(always)]
    pub(crate) fn wake(&mut self, threads: &mut impl Members, id: ThreadId) {
        if let Some(member) = invariant(threads.member(id).filter(|member| member.is_idle())) {
            member.idleness = Idleness::Woken;
            self.woken = self.woken.wrapping_add(1);
            self.idle.remove(&mut Table(threads), id);
        }
    }

    pub(crate) fn has_woken(&self) -> bool {
        self.woken != 0
    }

    pub(crate) fn runner(&self) -> Option<ThreadId> {
        self.runner
    }

    /// Returns the former runner.
    pub(crate) fn appoint(&mut self, runner: Option<ThreadId>) -> Option<ThreadId> {
        core::mem::replace(&mut self.runner, runner)
    }

    pub(crate) fn set_max_threads(&mut self, limit: u32) {
        self.max_threads = limit;
    }

    /// Whether to ask userspace for another thread.
    pub(crate) fn needs_thread(&self) -> bool {
        self.started_threads < self.max_threads
            && self.idle.first().is_none()
            && !self.awaits_thread
    }

    pub(crate) fn request_thread(&mut self) {
        self.awaits_thread = true;
    }

    /// Counts a new thread. Returns false if none was asked for.
    pub(crate) fn register_thread(&mut self) -> bool {
        let was_asked = core::mem::take(&mut self.awaits_thread);
        self.started_threads = self.started_threads.saturating_add(was_asked.into());
        was_asked
    }

    /// How many threads it has asked for and not got, how many it has got, and how many it may get.
    pub(crate) fn thread_counts(&self) -> (u32, u32, u32) {
        (
            self.awaits_thread.into(),
            self.started_threads,
            self.max_threads,
        )
    }
}
