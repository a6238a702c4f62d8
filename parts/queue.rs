// SPDX-License-Identifier: GPL-2.0

//! The order of the work that any thread of a process may take.
//!
//! Work stays here until a thread reads it. So a thread that was woken for it, and then exits or is
//! interrupted, loses nothing: it only has to wake another. Queueing wakes nobody.
//!
//! The order is that of arrival, but an urgent call may pass synchronous ones. Their senders are
//! waiting, so nothing that they do next can depend on it.

use super::ids::{tag, BufferId, NodeId, NoticeId, Work};
use super::priority::Urgency;
use crate::limits;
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

pub(crate) trait Calls: Places<tag::Buffer> {
    fn urgency(&self, id: BufferId) -> Urgency;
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
    list.push_with(
        &mut Table(table),
        id,
        #[inline(always)]
        |Table(table)| {
            let place = table
                .place(id)
                .filter(|place| place.stamp == Waiting::Nowhere as u32)?;
            place.stamp = ticket | waiting as u32;
            Some(&mut place.links)
        },
    )
}

#[inline(always)]
fn leave<Tag>(
    list: &mut List<Tag>,
    table: &mut impl Places<Tag>,
    id: Id<Tag>,
    waiting: Waiting,
) -> bool {
    list.remove_with(
        &mut Table(table),
        #[inline(always)]
        |Table(table)| {
            let place = table.place(id).filter(|place| place.waiting() == waiting)?;
            place.stamp = Waiting::Nowhere as u32;
            Some(&mut place.links)
        },
    )
}

/// One list for each kind of work, which tickets merge into a single order.
pub(crate) struct Queue {
    /// Synchronous, and not urgent.
    calls: List<tag::Buffer>,
    urgent_calls: List<tag::Buffer>,
    most_urgent: Option<(BufferId, Urgency)>,
    /// How many calls in a row have passed the oldest synchronous one.
    passes: u8,
    one_way_calls: List<tag::Buffer>,
    nodes: List<tag::Node>,
    notices: List<tag::Notice>,
    len: u32,
    last_ticket: u32,
}

impl Queue {
    pub(crate) const fn new() -> Self {
        Self {
            calls: List::new(),
            urgent_calls: List::new(),
            most_urgent: None,
            passes: 0,
            one_way_calls: List::new(),
            nodes: List::new(),
            notices: List::new(),
            len: 0,
            last_ticket: 0,
        }
    }

    pub(crate) fn len(&self) -> u32 {
        self.len
    }

    /// Where each list of calls begins.
    pub(crate) fn first_calls(&self) -> [Option<BufferId>; 3] {
        [self.urgent_calls, self.calls, self.one_way_calls].map(|list| list.first())
    }

    pub(crate) fn has_synchronous_call(&self) -> bool {
        self.calls.first().is_some() || self.most_urgent.is_some()
    }

    /// Of its most urgent call.
    pub(crate) fn urgency(&self) -> Urgency {
        self.most_urgent
            .map_or(Urgency::NONE, |(_, urgency)| urgency)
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

    #[inline(always)]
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

    #[cold]
    pub(crate) fn push_urgent_call(&mut self, buffers: &mut impl Calls, id: BufferId) {
        self.push(|queue| &mut queue.urgent_calls, buffers, id);
        self.note_urgency(buffers, id);
    }

    /// A synchronous call in the queue has become more urgent than it was `before`.
    pub(crate) fn promote(&mut self, buffers: &mut impl Calls, id: BufferId, before: Urgency) {
        if before != Urgency::NONE {
            return self.note_urgency(buffers, id);
        }
        self.remove(|queue| &mut queue.calls, buffers, id);
        self.push_urgent_call(buffers, id);
    }

    fn note_urgency(&mut self, buffers: &impl Calls, id: BufferId) {
        let urgency = buffers.urgency(id);
        if urgency > self.urgency() {
            self.most_urgent = Some((id, urgency));
        }
    }

    #[inline(always)]
    fn push_one_way(&mut self, buffers: &mut impl Places<tag::Buffer>, id: BufferId) {
        self.push(|queue| &mut queue.one_way_calls, buffers, id);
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

    /// Takes the work whose turn it is.
    #[inline(always)]
    pub(crate) fn pop(
        &mut self,
        buffers: &mut impl Calls,
        nodes: &mut impl Places<tag::Node>,
        notices: &mut impl Places<tag::Notice>,
    ) -> Option<Work> {
        match (self.len, self.calls.first(), self.one_way_calls.first()) {
            (1, Some(id), _) => {
                self.remove(|queue| &mut queue.calls, buffers, id);
                self.passes = 0;
                Some(Work::Buffer(id))
            }
            (1, _, Some(id)) => {
                self.remove(|queue| &mut queue.one_way_calls, buffers, id);
                Some(Work::Buffer(id))
            }
            (1, ..) if self.most_urgent.is_some() => {
                let (id, _) = self.most_urgent.take()?;
                self.remove(|queue| &mut queue.urgent_calls, buffers, id);
                self.passes = 0;
                Some(Work::Buffer(id))
            }
            _ => self.pop_among_kinds(buffers, nodes, notices),
        }
    }

    #[inline(never)]
    fn pop_among_kinds(
        &mut self,
        buffers: &mut impl Calls,
        nodes: &mut impl Places<tag::Node>,
        notices: &mut impl Places<tag::Notice>,
    ) -> Option<Work> {
        let oldest_call = older(
            self.aged(self.calls.first(), buffers),
            self.aged(self.urgent_calls.first(), buffers),
        );
        let call = match self.most_urgent {
            Some((id, _)) if self.passes < limits::PASSES => self.aged(Some(id), buffers),
            _ => oldest_call,
        };
        let one_way = self.aged(self.one_way_calls.first(), buffers);
        let node = self.aged(self.nodes.first(), nodes);
        let notice = self.aged(self.notices.first(), notices);
        let (_, work) = older(
            older(call, one_way).map(|(age, id)| (age, Work::Buffer(id))),
            older(
                node.map(|(age, id)| (age, Work::Node(id))),
                notice.map(|(age, id)| (age, Work::Notice(id))),
            ),
        )?;
        match work {
            Work::Buffer(id) if self.one_way_calls.first() == Some(id) => {
                self.remove(|queue| &mut queue.one_way_calls, buffers, id);
            }
            Work::Buffer(id) => {
                self.passes = match call == oldest_call {
                    true => 0,
                    false => self.passes.saturating_add(1),
                };
                self.remove_synchronous(buffers, id);
            }
            Work::Node(id) => self.remove_node(nodes, id),
            Work::Notice(id) => self.remove_notice(notices, id),
            _ => {}
        }
        Some(work)
    }

    fn remove_synchronous(&mut self, buffers: &mut impl Calls, id: BufferId) {
        if self.calls.first() == Some(id) {
            return self.remove(|queue| &mut queue.calls, buffers, id);
        }
        self.remove(|queue| &mut queue.urgent_calls, buffers, id);
        if self.most_urgent.take_if(|(most, _)| *most == id).is_some() {
            let mut next = self.urgent_calls.first();
            for _ in 0..limits::BATCH {
                let Some(id) = next else { break };
                self.note_urgency(buffers, id);
                next = buffers.place(id).and_then(|place| place.next());
            }
        }
    }

    /// An entry, with how much has been queued since.
    #[inline(always)]
    fn aged<Tag>(
        &self,
        id: Option<Id<Tag>>,
        table: &mut impl Places<Tag>,
    ) -> Option<(u32, Id<Tag>)> {
        let ticket = invariant(table.place(id?))?.stamp & !(TICKET_STEP - 1);
        Some((self.last_ticket.wrapping_sub(ticket), id?))
    }
}

fn older<T>(one: Option<(u32, T)>, other: Option<(u32, T)>) -> Option<(u32, T)> {
    match (&one, &other) {
        (Some((age, _)), Some((other_age, _))) if other_age > age => other,
        _ => one.or(other),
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
        queue.push_one_way(buffers, id);
        false
    }

    /// The call whose turn it was is being freed.
    pub(crate) fn advance(&mut self, queue: &mut Queue, buffers: &mut impl Places<tag::Buffer>) {
        match self.waiting.first() {
            Some(next) => {
                leave(&mut self.waiting, buffers, next, Waiting::BehindAnother);
                queue.push_one_way(buffers, next);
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
