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
}

impl Member {
    pub(crate) const fn new() -> Self {
        Self {
            links: Links::new(),
            idleness: Idleness::Busy,
        }
    }

    pub(crate) fn is_idle(&self) -> bool {
        self.idleness == Idleness::Listed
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

/// Who should be woken for the queue.
pub(crate) enum Wake {
    Nobody,
    Thread(ThreadId),
    Pollers,
}

pub(crate) struct Pool {
    /// The last is woken first, because its cache is the warmest.
    idle: List<tag::Thread>,
    /// Threads that were woken for the queue and have not run yet.
    woken: u32,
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
    pub(crate) fn begin_sleep(&mut self, threads: &mut impl Members, id: ThreadId) {
        if let Some(member) = invariant(threads.member(id)) {
            member.idleness = Idleness::Listed;
            self.idle.push(&mut Table(threads), id);
        }
    }

    /// That thread runs again, for whatever reason.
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

    /// Chooses who takes such work. A thread counts as woken from now on.
    pub(crate) fn choose(&mut self, threads: &mut impl Members) -> Wake {
        let Some(id) = self.idle.last() else {
            return if self.is_polled {
                Wake::Pollers
            } else {
                Wake::Nobody
            };
        };
        self.idle.remove(&mut Table(threads), id);
        if let Some(member) = invariant(threads.member(id)) {
            member.idleness = Idleness::Woken;
            self.woken = self.woken.wrapping_add(1);
        }
        Wake::Thread(id)
    }

    pub(crate) fn set_max_threads(&mut self, limit: u32) {
        self.max_threads = limit;
    }

    /// Whether to ask userspace for another thread. If so, it counts as asked for.
    pub(crate) fn request_thread(&mut self) -> bool {
        let is_needed = !self.awaits_thread
            && self.idle.first().is_none()
            && self.started_threads < self.max_threads;
        self.awaits_thread |= is_needed;
        is_needed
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
