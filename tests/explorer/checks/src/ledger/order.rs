// SPDX-License-Identifier: GPL-2.0

//! One-way calls keep their order, a notice overtakes no call, and a call is passed only for a more urgent one.
//!
//! Threads return in any order. So what is passed over becomes due, and is late if the read that
//! takes it has not even begun by then.

use super::calls::{CallId, Stage};
use super::{owner_of, Ledger, OpenId, Time, WireId};
use crate::abi::tf;
use crate::program::ObjectId;

impl Ledger {
    /// Whether a one-way call is accepted and unread, and can be neither replaced nor dropped.
    pub(super) fn surely_waits(&self, id: CallId) -> bool {
        let call = &self.calls[id];
        let may_be_replaced =
            call.plan.flags & tf::UPDATE != 0 && self.opens[call.receiver()].freezing.has_begun();
        call.stage == Stage::Unread
            && call.accepted_at.is_some()
            && !may_be_replaced
            && !call.contents.has_files()
    }

    /// A frozen process has been sent this call. An update replaces one like it that waits behind another.
    pub(super) fn note_update(&mut self, id: CallId) {
        let (call, open) = (&self.calls[id], self.calls[id].receiver());
        let to_target = || {
            self.calls[..id]
                .iter()
                .filter(|it| it.is_one_way() && it.plan.target == call.plan.target)
        };
        let is_like = |other: &&super::Call| {
            other.from == call.from
                && other.plan.flags == call.plan.flags
                && other.accepted_at.is_some_and(|at| at < call.began_at)
        };
        let is_untouched = to_target().all(|it| it.read_at == 0 && !it.contents.has_files())
            && self.wires_of(open).all(|wire| wire.reading_since.is_none());
        let is_frozen = self.opens[open].freezing.ever_since(call.freezing) == Some(true);
        let is_alone = || {
            self.calls[id + 1..]
                .iter()
                .all(|it| it.plan.target != call.plan.target)
                && to_target().all(|it| it.from == call.from)
        };
        if call.plan.flags & tf::UPDATE != 0
            && is_frozen
            && is_untouched
            && to_target().filter(is_like).count() >= 2
            && is_alone()
        {
            self.opens[open].replaced += 1;
        }
    }

    /// Notes it if one of the object's one-way calls is now surely in its owner's queue.
    pub(super) fn note_turn(&mut self, target: ObjectId) {
        let object = &self.objects[target];
        // One that is dropped for its files lets the next in, at a time that nobody sees.
        let is_plain = |&id: &CallId| !self.calls[id].contents.has_files();
        let has_turn = object.unfreed == 0
            && object
                .unread
                .iter()
                .take(8)
                .any(|&id| self.surely_waits(id))
            && object.unread.iter().all(is_plain);
        if has_turn {
            self.objects[target].turn_since.get_or_insert(self.now);
        }
    }

    /// The synchronous calls that are in an open's queue, unless a read has just taken them.
    pub(super) fn queued_calls(&self, open: OpenId) -> impl Iterator<Item = CallId> + '_ {
        self.unanswered.iter().copied().filter(move |&id| {
            let call = &self.calls[id];
            call.receiver() == open
                && call.stage == Stage::Unread
                && call.accepted_at.is_some()
                && !call.contents.has_files()
                && self.nested_in(id).next().is_none()
        })
    }

    /// The most that any of the open's calls may have asked for, of those unread at some time `since`.
    fn most_urgent_other(&self, open: OpenId, since: Time, but: CallId) -> u8 {
        let others = self.calls.iter().enumerate().filter(|&(id, call)| {
            id != but && call.receiver() == open && (call.read_at == 0 || call.read_at > since)
        });
        others
            .map(|(_, call)| call.demand.at_most)
            .max()
            .unwrap_or(0)
    }

    fn check_due(&self, wire: WireId, due_at: Option<Time>, what: &str, number: usize) {
        let began_at = self.wires[wire].reading_since.unwrap_or(0);
        assert!(
            due_at.is_none_or(|due| began_at < due),
            "{what} {number} has been overtaken"
        );
    }

    /// What was queued `before` this work, and is passed by nothing, is due.
    fn pass_unpassables(&mut self, open: OpenId, before: Time) {
        let now = self.tick();
        for (id, object) in self.objects.iter_mut().enumerate() {
            if owner_of(id) == open && object.turn_since.is_some_and(|since| since < before) {
                object.due_at.get_or_insert(now);
            }
        }
        for id in 0..self.notices.len() {
            if self.notices[id].holder == open
                && self.queued_since(id).is_some_and(|since| since < before)
            {
                self.notices[id].due_at.get_or_insert(now);
            }
        }
    }

    fn make_due(&mut self, calls: Vec<CallId>) {
        for id in calls {
            self.calls[id].due_at.get_or_insert(self.now);
        }
    }

    /// For one that a thread takes from its open's queue.
    pub(super) fn check_order_of_call(&mut self, wire: WireId, id: CallId) {
        let (call, open) = (&self.calls[id], self.wires[wire].open);
        let (began_at, since) = (call.began_at, self.wires[wire].reading_since.unwrap_or(0));
        self.check_due(wire, call.due_at, "call", id);
        let is_passed = |&other: &CallId| {
            let older = &self.calls[other];
            let may_pass = match call.is_one_way() {
                // It goes ahead of whatever an urgent call behind it passes.
                true => self.most_urgent_other(open, since, other) >= older.demand.at_least.max(1),
                false => {
                    call.demand.at_most > older.demand.at_least
                        || older.demand.at_most > older.demand.at_least && call.demand.at_most != 0
                }
            };
            older.accepted_at < Some(began_at) && !may_pass
        };
        let has_barriers = self.notices.iter().any(|notice| notice.holder == open);
        let passes = self
            .calls
            .iter()
            .filter(|other| other.receiver() == open && other.demand.at_most != 0)
            .take(8);
        let may_hold_up = call.is_one_way() || has_barriers || passes.count() == 8;
        let is_held_up = |&other: &CallId| {
            let urgent = &self.calls[other];
            !may_hold_up
                && urgent.demand.at_least > call.demand.at_most
                && urgent.accepted_at < Some(since)
        };
        let due = self
            .queued_calls(open)
            .filter(|other| *other != id && (is_passed(other) || is_held_up(other)))
            .collect();
        if call.is_one_way() {
            let target = call.plan.target;
            let mut earlier = self.objects[target]
                .unread
                .iter()
                .copied()
                .take_while(|&other| other != id);
            let passed = earlier.find(|&other| {
                self.surely_waits(other) && self.calls[other].accepted_at < Some(began_at)
            });
            assert_eq!(passed, None, "one-way call {id} has overtaken another");
            let due_at = self.objects[target].due_at.take();
            self.check_due(wire, due_at, "one-way call", id);
            self.objects[target].turn_since = None;
        }
        self.pass_unpassables(open, began_at);
        self.make_due(due);
    }

    /// For a death notice whose cause `began_at` that time.
    pub(super) fn check_order_of_notice(&mut self, wire: WireId, id: usize, began_at: Time) {
        let open = self.wires[wire].open;
        self.check_due(wire, self.notices[id].due_at, "notice", id);
        self.pass_unpassables(open, began_at);
        let due = self
            .queued_calls(open)
            .filter(|&call| self.calls[call].accepted_at < Some(began_at))
            .collect();
        self.make_due(due);
    }
}
