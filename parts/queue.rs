// SPDX-License-Identifier: GPL-2.0

//! The order of the work that any thread of a process may take.
//!
//! Work stays here until a thread reads it. So a thread that was woken for it, and then exits or is
//! interrupted, loses nothing: it only has to wake another. Queueing wakes nobody.

use super::ids::{tag, BufferId, NodeId, NoticeId, Work};
use crate::plain::list::{Linked, Links, List};
use crate::plain::map::Id;
use crate::sys::invariant;

/// Where an entry waits.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Waiting {
    Nowhere = 0,
    InQueue = 1,
    /// At its node, for an earlier one-way call to be freed.
    BehindAnother = 2,
}

/// Tickets are multiples of this, which leaves their low bits to [`Waiting`].
const TICKET_STEP: u32 = 4;

/// What an entry carries so that queueing it needs no memory. Only this file can change it.
pub(crate) struct Place<Tag> {
    links: Links<Tag>,
    /// The ticket plus [`Waiting`]. A field for each would make every entry 8 bytes larger.
    stamp: u32,
}

impl<Tag> Place<Tag> {
    pub(crate) const fn new() -> Self {
        Self {
            links: Links::new(),
            stamp: Waiting::Nowhere as u32,
        }
    }

    pub(crate) fn waiting(&self) -> Waiting {
        match self.stamp % TICKET_STEP {
            0 => Waiting::Nowhere,
            1 => Waiting::InQueue,
            _ => Waiting::BehindAnother,
        }
    }

    pub(crate) fn next(&self) -> Option<Id<Tag>> {
        self.links.next()
    }
}

/// A table whose entries can be queued.
pub(crate) trait Places<Tag> {
    fn place(&mut self, id: Id<Tag>) -> Option<&mut Place<Tag>>;
}

struct Table<'a, P>(&'a mut P);

impl<Tag, P: Places<Tag>> Linked<Tag> for Table<'_, P> {
    #[inline(always)]
    fn links(&mut self, id: Id<Tag>) -> Option<&mut Links<Tag>> {
        Some(&mut self.0.place(id)?.links)
    }
}

#[inline(always)]
fn join<Tag>(
    list: &mut List<Tag>,
    table: &mut impl Places<Tag>,
    id: Id<Tag>,
    waiting: Waiting,
    ticket: u32,
) -> bool {
    let Some(place) = invariant(
        table
            .place(id)
            .filter(|place| place.stamp == Waiting::Nowhere as u32),
    ) else {
        return false;
    };
    place.stamp = ticket | waiting as u32;
    list.push(&mut Table(table), id);
    true
}

#[inline(always)]
fn leave<Tag>(
    list: &mut List<Tag>,
    table: &mut impl Places<Tag>,
    id: Id<Tag>,
    waiting: Waiting,
) -> bool {
    let Some(place) = invariant(table.place(id).filter(|place| place.waiting() == waiting)) else {
        return false;
    };
    place.stamp = Waiting::Nowhere as u32;
    list.remove(&mut Table(table), id);
    true
}

/// One list for each table, which tickets merge into a single order.
pub(crate) struct Queue {
    calls: List<tag::Buffer>,
    nodes: List<tag::Node>,
    notices: List<tag::Notice>,
    len: u32,
    last_ticket: u32,
}

impl Queue {
    pub(crate) const fn new() -> Self {
        Self {
            calls: List::new(),
            nodes: List::new(),
            notices: List::new(),
            len: 0,
            last_ticket: 0,
        }
    }

    pub(crate) fn len(&self) -> u32 {
        self.len
    }

    pub(crate) fn first_call(&self) -> Option<BufferId> {
        self.calls.first()
    }

    #[inline(always)]
    fn push<Tag>(
        &mut self,
        list: fn(&mut Self) -> &mut List<Tag>,
        table: &mut impl Places<Tag>,
        id: Id<Tag>,
    ) {
        let ticket = self.last_ticket.wrapping_add(TICKET_STEP);
        if join(list(self), table, id, Waiting::InQueue, ticket) {
            (self.len, self.last_ticket) = (self.len.wrapping_add(1), ticket);
        }
    }

    fn remove<Tag>(
        &mut self,
        list: fn(&mut Self) -> &mut List<Tag>,
        table: &mut impl Places<Tag>,
        id: Id<Tag>,
    ) {
        if leave(list(self), table, id, Waiting::InQueue) {
            self.len = self.len.wrapping_sub(1);
        }
    }

    #[inline(always)]
    pub(crate) fn push_call(&mut self, buffers: &mut impl Places<tag::Buffer>, id: BufferId) {
        self.push(|queue| &mut queue.calls, buffers, id);
    }

    pub(crate) fn push_node(&mut self, nodes: &mut impl Places<tag::Node>, id: NodeId) {
        self.push(|queue| &mut queue.nodes, nodes, id);
    }

    pub(crate) fn remove_node(&mut self, nodes: &mut impl Places<tag::Node>, id: NodeId) {
        self.remove(|queue| &mut queue.nodes, nodes, id);
    }

    pub(crate) fn push_notice(&mut self, notices: &mut impl Places<tag::Notice>, id: NoticeId) {
        self.push(|queue| &mut queue.notices, notices, id);
    }

    pub(crate) fn remove_notice(&mut self, notices: &mut impl Places<tag::Notice>, id: NoticeId) {
        self.remove(|queue| &mut queue.notices, notices, id);
    }

    /// Takes the oldest work.
    pub(crate) fn pop(
        &mut self,
        buffers: &mut impl Places<tag::Buffer>,
        nodes: &mut impl Places<tag::Node>,
        notices: &mut impl Places<tag::Notice>,
    ) -> Option<Work> {
        let work = match (self.nodes.first(), self.notices.first()) {
            (None, None) => Work::Buffer(self.calls.first()?),
            _ => {
                let heads = [
                    self.head(&self.calls, buffers, Work::Buffer),
                    self.head(&self.nodes, nodes, Work::Node),
                    self.head(&self.notices, notices, Work::Notice),
                ];
                heads.into_iter().flatten().max_by_key(|&(age, _)| age)?.1
            }
        };
        match work {
            Work::Buffer(id) => self.remove(|queue| &mut queue.calls, buffers, id),
            Work::Node(id) => self.remove_node(nodes, id),
            Work::Notice(id) => self.remove_notice(notices, id),
            _ => {}
        }
        Some(work)
    }

    /// The age of a list's first entry, and its work.
    fn head<Tag>(
        &self,
        list: &List<Tag>,
        table: &mut impl Places<Tag>,
        work: fn(Id<Tag>) -> Work,
    ) -> Option<(u32, Work)> {
        let id = list.first()?;
        let ticket = invariant(table.place(id))?.stamp & !(TICKET_STEP - 1);
        Some((self.last_ticket.wrapping_sub(ticket), work(id)))
    }
}

/// The one-way calls to a node, which are served one at a time, in order.
pub(crate) struct OneWayCalls {
    /// One is queued, or has been read and not yet freed.
    is_busy: bool,
    waiting: List<tag::Buffer>,
}

impl OneWayCalls {
    pub(crate) const fn new() -> Self {
        Self {
            is_busy: false,
            waiting: List::new(),
        }
    }

    pub(crate) fn is_busy(&self) -> bool {
        self.is_busy
    }

    pub(crate) fn first_waiting(&self) -> Option<BufferId> {
        self.waiting.first()
    }

    /// Queues the call if it is its turn. Returns whether it has to wait.
    #[inline(always)]
    pub(crate) fn submit(
        &mut self,
        queue: &mut Queue,
        buffers: &mut impl Places<tag::Buffer>,
        id: BufferId,
    ) -> bool {
        if core::mem::replace(&mut self.is_busy, true) {
            return join(&mut self.waiting, buffers, id, Waiting::BehindAnother, 0);
        }
        queue.push_call(buffers, id);
        false
    }

    /// The call whose turn it was is being freed.
    pub(crate) fn advance(&mut self, queue: &mut Queue, buffers: &mut impl Places<tag::Buffer>) {
        match self.waiting.first() {
            Some(next) => {
                leave(&mut self.waiting, buffers, next, Waiting::BehindAnother);
                queue.push_call(buffers, next);
            }
            None => self.is_busy = false,
        }
    }

    /// Takes out a call that is waiting.
    pub(crate) fn withdraw(
        &mut self,
        buffers: &mut impl Places<tag::Buffer>,
        id: BufferId,
    ) -> bool {
        leave(&mut self.waiting, buffers, id, Waiting::BehindAnother)
    }
}
