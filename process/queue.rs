// SPDX-License-Identifier: GPL-2.0

//! The work that any thread of a process may take, and the threads that wait for it.
//!
//! Work stays here until a thread reads it. So a thread that was woken for it, and then exits or is
//! interrupted, loses nothing: it only has to wake another.

use super::{Locked, State};
use crate::allocation::{BufferId, Entry, Stage};
use crate::locking::Cursor;
use crate::node::notices::Notice;
use crate::node::Node;
use crate::plain::list::List;
use crate::plain::map::Id;
use crate::sys::wait::{Sleeper, Waking};
use crate::thread::{Idleness, Thread, Work};

/// One list for each table, which tickets merge into a single order.
pub(crate) struct Queue {
    pub(super) calls: List<Entry>,
    pub(super) nodes: List<Node>,
    pub(super) notices: List<Notice>,
    len: u32,
    last_ticket: u32,
}

impl Queue {
    pub(super) const fn new() -> Self {
        Self {
            calls: List::new(),
            nodes: List::new(),
            notices: List::new(),
            len: 0,
            last_ticket: 0,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub(crate) fn has_calls(&self) -> bool {
        self.calls.first().is_some()
    }

    fn admit(&mut self) -> u32 {
        self.len = self.len.wrapping_add(1);
        self.last_ticket = self.last_ticket.wrapping_add(1);
        self.last_ticket
    }

    fn dismiss(&mut self) {
        self.len = self.len.wrapping_sub(1);
    }
}

pub(crate) struct Pool {
    /// The last is woken first, because its cache is the warmest.
    pub(crate) idle: List<Thread>,
    /// Threads that were woken for the queue and have not run yet.
    pub(crate) woken: u32,
    /// Some thread has polled.
    pub(crate) is_polled: bool,
    pub(crate) max_threads: u32,
    pub(crate) requested_threads: u32,
    pub(crate) started_threads: u32,
}

impl Pool {
    pub(super) const fn new() -> Self {
        Self {
            idle: List::new(),
            woken: 0,
            is_polled: false,
            max_threads: 0,
            requested_threads: 0,
            started_threads: 0,
        }
    }

    /// Whether to ask userspace for another thread. If so, it counts as asked for.
    #[inline]
    pub(crate) fn request_thread(&mut self) -> bool {
        let is_needed = self.requested_threads == 0
            && self.idle.first().is_none()
            && self.started_threads < self.max_threads;
        self.requested_threads |= u32::from(is_needed);
        is_needed
    }
}

/// Queueing wakes nobody; [`Locked::dispatch`] must follow before the lock is left for long.
impl State {
    #[inline]
    pub(crate) fn queue_call(&mut self, id: BufferId) {
        if let Some(buffer) = self.space.buffer(id) {
            (buffer.stage, buffer.ticket) = (Stage::InQueue, self.queue.admit());
            self.queue.calls.push(&mut self.space.ranges.map, id);
        }
    }

    pub(crate) fn queue_node(&mut self, id: Id<Node>) {
        if let Some(node) = self.nodes.get_mut(id) {
            node.ticket = self.queue.admit();
            self.queue.nodes.push(&mut self.nodes, id);
        }
    }

    pub(crate) fn unqueue_node(&mut self, id: Id<Node>) {
        self.queue.nodes.remove(&mut self.nodes, id);
        self.queue.dismiss();
    }

    pub(crate) fn queue_notice(&mut self, id: Id<Notice>) {
        if let Some(notice) = self.notices.table.get_mut(id) {
            notice.ticket = self.queue.admit();
            self.queue.notices.push(&mut self.notices.table, id);
        }
    }

    pub(crate) fn unqueue_notice(&mut self, id: Id<Notice>) {
        self.queue.notices.remove(&mut self.notices.table, id);
        self.queue.dismiss();
    }

    /// Takes the oldest work.
    #[inline]
    pub(crate) fn take_work(&mut self) -> Option<Work> {
        let work = match (self.queue.nodes.first(), self.queue.notices.first()) {
            (None, None) => Work::Buffer(self.queue.calls.first()?),
            _ => self.oldest_work()?,
        };
        match work {
            Work::Buffer(id) => self.queue.calls.remove(&mut self.space.ranges.map, id),
            Work::Node(id) => self.queue.nodes.remove(&mut self.nodes, id),
            Work::Notice(id) => self.queue.notices.remove(&mut self.notices.table, id),
            _ => {}
        }
        self.queue.dismiss();
        Some(work)
    }

    fn oldest_work(&self) -> Option<Work> {
        let Queue {
            calls,
            nodes,
            notices,
            last_ticket,
            ..
        } = self.queue;
        let heads = [
            calls.first().and_then(|id| {
                Some((
                    self.space.ranges.map.get(id)?.contents.ticket,
                    Work::Buffer(id),
                ))
            }),
            nodes
                .first()
                .and_then(|id| Some((self.nodes.get(id)?.ticket, Work::Node(id)))),
            notices
                .first()
                .and_then(|id| Some((self.notices.table.get(id)?.ticket, Work::Notice(id)))),
        ];
        let oldest = heads
            .into_iter()
            .flatten()
            .max_by_key(|(ticket, _)| last_ticket.wrapping_sub(*ticket));
        oldest.map(|(_, work)| work)
    }
}

impl Locked<'_> {
    /// Wakes a thread if there is work that no woken thread is coming for. That one wakes the next.
    #[inline(always)]
    pub(crate) fn dispatch(&mut self) {
        Waking::Alongside.wake(self.claim_thread());
    }

    /// Dispatches after letting go, so that the woken thread does not find the lock taken.
    #[inline(always)]
    pub(crate) fn unlock_and_dispatch(mut self, waking: Waking) {
        let sleeper = self.claim_thread();
        drop(self);
        waking.wake(sleeper);
    }

    #[inline(always)]
    fn claim_thread(&mut self) -> Option<Sleeper> {
        (self.queue.len > self.pool.woken).then(|| self.take_idle_thread())?
    }

    fn take_idle_thread(&mut self) -> Option<Sleeper> {
        let State { pool, threads, .. } = &mut *self.guard;
        let Some(id) = pool.idle.last() else {
            if pool.is_polled {
                self.process.waiters.wake_all();
            }
            return None;
        };
        pool.idle.remove(threads, id);
        pool.woken = pool.woken.wrapping_add(1);
        let thread = threads.get_mut(id)?;
        thread.idleness = Idleness::Woken;
        thread.sleeper.take()
    }

    /// Sends every thread back to userspace, where it can notice that a descriptor was closed.
    pub(super) fn flush(&mut self) {
        self.flushes = self.flushes.wrapping_add(1);
        let mut cursor = Cursor::default();
        while let Some(id) = self.guard.next(&mut cursor, |state| &state.threads) {
            if let Some(thread) = self.threads.get_mut(id) {
                Waking::Alongside.wake(thread.sleeper.take());
            }
        }
    }
}
