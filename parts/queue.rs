// SPDX-License-Identifier: GPL-2.0

//! The order of the work that any thread of a process may take.
//!
//! Work stays here until a thread reads it. So a thread that was woken for it, and then exits or is
//! interrupted, loses nothing: it only has to wake another. Queueing wakes nobody.
//!
//! The order is that of arrival, but an urgent call may pass synchronous ones. Their senders are
//! waiting, so nothing that they do next can depend on it. A notice passes nothing: it may be of a
//! sender's death.

use super::ids::{tag, BufferId, NodeId, NoticeId, Work};
use super::priority::Urgency;
use super::ranking::{Ranking, Ranks};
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

pub(crate) trait Calls: Places<tag::Buffer> + Ranks {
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
    /// Synchronous.
    calls: List<tag::Buffer>,
    /// Those of either list of calls that are urgent.
    ranking: Ranking,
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
            ranking: Ranking::new(),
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
    pub(crate) fn first_calls(&self) -> [Option<BufferId>; 2] {
        [self.calls, self.one_way_calls].map(|list| list.first())
    }

    pub(crate) fn has_synchronous_call(&self) -> bool {
        self.calls.first().is_some()
    }

    /// Of its most urgent call.
    pub(crate) fn urgency(&self) -> Urgency {
        self.ranking.highest()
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
    fn push_buffer(
        &mut self,
        list: fn(&mut Self) -> &mut List<tag::Buffer>,
        buffers: &mut impl Calls,
        id: BufferId,
        urgency: Urgency,
    ) {
        self.push(list, buffers, id);
        if urgency != Urgency::NONE {
            self.ranking.insert(buffers, id, urgency);
        }
    }

    #[inline(always)]
    fn take_buffer(
        &mut self,
        list: fn(&mut Self) -> &mut List<tag::Buffer>,
        buffers: &mut impl Calls,
        id: BufferId,
    ) {
        self.remove(list, buffers, id);
        self.ranking.remove(buffers, id);
    }

    #[inline(always)]
    pub(crate) fn push_call(&mut self, buffers: &mut impl Calls, id: BufferId, urgency: Urgency) {
        self.push_buffer(|queue| &mut queue.calls, buffers, id, urgency);
    }

    /// A call in the queue has become more urgent. It keeps its ticket.
    pub(crate) fn promote(&mut self, buffers: &mut impl Calls, id: BufferId) {
        let urgency = buffers.urgency(id);
        self.ranking.remove(buffers, id);
        self.ranking.insert(buffers, id, urgency);
    }

    #[inline(always)]
    fn push_one_way(&mut self, buffers: &mut impl Calls, id: BufferId, urgency: Urgency) {
        self.push_buffer(|queue| &mut queue.one_way_calls, buffers, id, urgency);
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
                self.take_buffer(|queue| &mut queue.calls, buffers, id);
                self.passes = 0;
                Some(Work::Buffer(id))
            }
            (1, _, Some(id)) => {
                self.take_buffer(|queue| &mut queue.one_way_calls, buffers, id);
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
        let mut call = |id| {
            self.aged(id, buffers)
                .map(|(age, id)| (age, Work::Buffer(id)))
        };
        let (synchronous, one_way) = (call(self.calls.first()), call(self.one_way_calls.first()));
        let urgent = call(self.ranking.first()).filter(|_| self.passes < limits::PASSES);
        let node = (self.aged(self.nodes.first(), nodes)).map(|(age, id)| (age, Work::Node(id)));
        let notice =
            (self.aged(self.notices.first(), notices)).map(|(age, id)| (age, Work::Notice(id)));

        let never_passed = older(one_way, older(node, notice));
        let (_, work) = match urgent.and(older(urgent, never_passed)) {
            None | Some((_, Work::Notice(_))) => older(synchronous, never_passed)?,
            Some(ahead) => ahead,
        };
        match work {
            Work::Buffer(id) => self.take_call(buffers, id),
            Work::Node(id) => self.remove_node(nodes, id),
            Work::Notice(id) => self.remove_notice(notices, id),
            _ => {}
        }
        Some(work)
    }

    fn take_call(&mut self, buffers: &mut impl Calls, id: BufferId) {
        if self.calls.first() == Some(id) {
            self.passes = 0;
        } else if self.ranking.first() == Some(id) && self.has_synchronous_call() {
            self.passes = self.passes.saturating_add(1);
        }
        match self.one_way_calls.first() == Some(id) {
            true => self.take_buffer(|queue| &mut queue.one_way_calls, buffers, id),
            false => self.take_buffer(|queue| &mut queue.calls, buffers, id),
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
        buffers: &mut impl Calls,
        id: BufferId,
        urgency: Urgency,
    ) -> bool {
        if core::mem::replace(&mut self.is_busy, true) {
            return join(&mut self.waiting, buffers, id, Waiting::BehindAnother, 0);
        }
        queue.push_one_way(buffers, id, urgency);
        false
    }

    /// The call whose turn it was is being freed. Returns the one whose turn it is now.
    pub(crate) fn advance(
        &mut self,
        queue: &mut Queue,
        buffers: &mut impl Calls,
    ) -> Option<BufferId> {
        self.is_busy = self.waiting.first().is_some();
        let next = self.waiting.first()?;
        leave(&mut self.waiting, buffers, next, Waiting::BehindAnother);
        let urgency = buffers.urgency(next);
        queue.push_one_way(buffers, next, urgency);
        Some(next)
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
