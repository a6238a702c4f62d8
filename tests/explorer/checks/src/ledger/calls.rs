// SPDX-License-Identifier: GPL-2.0

//! An accepted call is read once and answered once, or its sender is told why not.

use super::{owner_of, Ledger, OpenId, Time, WireId};
use crate::abi::{br, tf};
use crate::program::{self, ObjectId};
use kernel::machine::Machine;
use std::rc::Rc;

pub type CallId = usize;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Unread,
    /// Its sender has been told that it was refused.
    Refused,
    Served(WireId),
    Answering(WireId),
    Answered,
}

/// What a payload carries besides its bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Item {
    Object(ObjectId, bool),
    File(u32),
    Files([u32; 2]),
}

#[derive(Clone, Default)]
pub struct Contents {
    pub items: Vec<Item>,
    pub data_size: usize,
    /// At most so much of the buffer.
    pub space: usize,
    pub is_flawed: bool,
}

impl Contents {
    pub fn has_files(&self) -> bool {
        self.items
            .iter()
            .any(|item| !matches!(item, Item::Object(..)))
    }
}

pub struct Call {
    pub plan: Rc<program::Call>,
    pub from: WireId,
    pub contents: Contents,
    pub reply: Option<Contents>,
    pub stage: Stage,
    /// The call that its sender was serving.
    pub outer: Option<CallId>,
    pub began_at: Time,
    /// Its command has run.
    pub sent_at: Option<Time>,
    pub accepted_at: Option<Time>,
    pub read_at: Time,
    /// Something that must follow it has been read by then.
    pub due_at: Option<Time>,
    pub is_freeing: bool,
    pub freed_at: Option<Time>,
    /// Its sender has the reply, or has been told why not.
    pub is_over: bool,
    /// Since then, both sides have been done with it.
    pub finished_at: Option<Time>,
    pub demand: super::priority::Demand,
    /// Of its receiver, when it began.
    pub freezing: super::notices::Freezing,
}

impl Call {
    pub fn is_one_way(&self) -> bool {
        self.plan.flags & tf::ONE_WAY != 0
    }

    pub fn receiver(&self) -> OpenId {
        owner_of(self.plan.target)
    }
}

impl Ledger {
    /// Its id is the number of calls so far.
    pub fn add_call(&mut self, from: WireId, plan: Rc<program::Call>, contents: Contents) {
        self.add_load(owner_of(plan.target), &contents);
        self.calls.push(Call {
            plan,
            from,
            contents,
            reply: None,
            stage: Stage::Unread,
            outer: self.wires[from].stack.last().copied(),
            began_at: 0,
            sent_at: None,
            accepted_at: None,
            read_at: 0,
            due_at: None,
            is_freeing: false,
            freed_at: None,
            is_over: false,
            finished_at: None,
            demand: Default::default(),
            freezing: Default::default(),
        });
    }

    pub fn add_reply(&mut self, id: CallId, contents: Contents) {
        self.add_load(self.wires[self.calls[id].from].open, &contents);
        self.calls[id].reply = Some(contents);
    }

    pub(super) fn begin_sending(&mut self, machine: &Machine, id: CallId) {
        if self.calls[id].began_at != 0 {
            return;
        }
        self.calls[id].began_at = self.tick();
        self.calls[id].demand = self.first_demand(machine, id);
        let call = &mut self.calls[id];
        call.freezing = self.opens[call.receiver()].freezing;
        self.wires[call.from].unconfirmed.push_back(Some(id));
        if call.is_one_way() {
            self.objects[call.plan.target].unread.push_back(id);
        } else {
            self.wires[call.from].stack.push(id);
            self.unanswered.push(id);
        }
    }

    pub(super) fn end_sending(&mut self, id: CallId) {
        self.calls[id].sent_at = Some(self.tick());
    }

    /// It sleeps, so its call has not been refused.
    pub(super) fn note_accepted(&mut self, wire: WireId) {
        if let Some(&id) = self.wires[wire].stack.last() {
            self.calls[id].accepted_at.get_or_insert(self.now);
        }
    }

    pub(super) fn begin_reply(&mut self, id: CallId) {
        if let Stage::Served(wire) = self.calls[id].stage {
            self.calls[id].stage = Stage::Answering(wire);
            self.wires[wire].unconfirmed.push_back(None);
        }
    }

    pub(super) fn end_reply(&mut self, wire: WireId, id: CallId) {
        assert_eq!(self.wires[wire].stack.pop(), Some(id));
        self.calls[id].stage = Stage::Answered;
        self.note_nice_restored(wire, id);
        self.note_progress(id);
    }

    fn note_progress(&mut self, id: CallId) {
        let call = &mut self.calls[id];
        let is_served = match call.stage {
            Stage::Served(_) => call.is_one_way(),
            stage => matches!(stage, Stage::Answered | Stage::Refused),
        };
        call.finished_at = (call.is_over && is_served).then_some(self.now);
    }

    pub(super) fn begin_free(&mut self, id: CallId) {
        let call = &mut self.calls[id];
        if !std::mem::replace(&mut call.is_freeing, true) && call.is_one_way() {
            self.objects[call.plan.target].kept -= 1;
        }
    }

    pub(super) fn end_free(&mut self, id: CallId, is_call: bool) {
        let call = &self.calls[id];
        match &call.reply {
            Some(reply) if !is_call => self.remove_load(self.wires[call.from].open, reply.space),
            _ => self.remove_load(call.receiver(), call.contents.space),
        }
        if is_call {
            self.calls[id].freed_at = Some(self.tick());
        }
        if is_call && self.calls[id].is_one_way() {
            let target = self.calls[id].plan.target;
            self.objects[target].unfreed -= 1;
            self.note_turn(target);
        }
    }

    /// `BR_TRANSACTION_COMPLETE`, or a warning that stands for it.
    pub fn complete(&mut self, wire: WireId, code: u32) {
        let sent = self.wires[wire]
            .unconfirmed
            .pop_front()
            .expect("a completion comes for nothing");
        let Some(id) = sent else {
            return assert_eq!(code, br::COMPLETE, "a reply gets a warning");
        };
        let now = self.tick();
        self.calls[id].accepted_at.get_or_insert(now);
        self.check_acceptance(id, code);
        self.check_warning(id, code == br::SPAM_SUSPECT);
        if code == br::PENDING_FROZEN {
            self.note_frozen(id);
            self.note_update(id);
        }
        if self.calls[id].is_one_way() {
            self.calls[id].is_over = true;
            self.note_turn(self.calls[id].plan.target);
            self.note_progress(id);
        }
    }

    /// Whether the driver has taken a call of its, and not yet said so.
    pub fn awaits_completion(&self, wire: WireId) -> bool {
        let mut sent = self.wires[wire].unconfirmed.iter().flatten();
        sent.any(|&id| self.calls[id].sent_at.is_some())
    }

    /// `BR_DEAD_REPLY` and its like. Returns the call, and whether it was refused at once.
    pub fn fail(&mut self, wire: WireId) -> (CallId, bool) {
        if let Some(sent) = self.wires[wire].unconfirmed.pop_front() {
            let id = sent.expect("a failure comes before a reply's completion");
            let call = &mut self.calls[id];
            assert!(
                call.stage == Stage::Unread,
                "call {id} was read, and then refused"
            );
            (call.stage, call.is_over) = (Stage::Refused, true);
            let (receiver, space) = (call.receiver(), call.contents.space);
            match call.is_one_way() {
                true => self.objects[call.plan.target]
                    .unread
                    .retain(|&other| other != id),
                false => drop(self.end_wait(wire)),
            }
            self.remove_load(receiver, space);
            self.note_progress(id);
            return (id, true);
        }
        let id = self.end_wait(wire);
        if self.calls[id].stage == Stage::Unread {
            self.calls[id].stage = Stage::Refused;
        }
        (id, false)
    }

    fn end_wait(&mut self, wire: WireId) -> CallId {
        let own = self.wires[wire]
            .stack
            .pop()
            .filter(|&id| self.calls[id].from == wire);
        let id = own.expect("an answer comes to a thread that waits for none");
        self.calls[id].is_over = true;
        self.unanswered.retain(|&other| other != id);
        id
    }

    pub fn take_reply(&mut self, wire: WireId, id: CallId) {
        assert!(
            self.wires[wire].unconfirmed.is_empty(),
            "a reply comes before a completion"
        );
        assert_eq!(self.end_wait(wire), id, "the reply is to another call");
        let stage = self.calls[id].stage;
        assert!(
            matches!(stage, Stage::Answering(_) | Stage::Answered),
            "call {id} has a reply that nobody sent"
        );
        self.check_files_wanted(id, false);
        self.note_progress(id);
    }

    /// Who waits for it, and who for them: innermost first.
    pub(super) fn chain(&self, id: CallId) -> impl Iterator<Item = WireId> + '_ {
        let first = self.calls[id]
            .outer
            .filter(|_| !self.calls[id].is_one_way());
        std::iter::successors(first, |&id| self.calls[id].outer).map(|id| self.calls[id].from)
    }

    /// The threads of its receiver in that chain, one of which may be the only one to serve it.
    pub(super) fn nested_in(&self, id: CallId) -> impl Iterator<Item = WireId> + '_ {
        self.chain(id)
            .filter(move |&wire| self.wires[wire].open == self.calls[id].receiver())
    }

    pub fn take_call(&mut self, machine: &Machine, wire: WireId, id: CallId) {
        let (call, own) = (&self.calls[id], &self.wires[wire]);
        assert!(
            call.stage == Stage::Unread,
            "call {id} is read although it is {:?}",
            call.stage
        );
        assert!(
            call.began_at != 0 && own.open == call.receiver(),
            "call {id} has gone astray"
        );
        assert!(
            own.unconfirmed.is_empty(),
            "call {id} comes before a completion"
        );
        let is_nested = !own.stack.is_empty();
        // A thread further out gets it only if those further in have gone.
        let due = self
            .nested_in(id)
            .find(|&other| other == wire || self.is_alive(&self.wires[other]));
        let may_have_gone = |other: WireId| !self.is_alive(&self.wires[other]);
        let is_broken = self.chain(id).any(may_have_gone);
        assert!(
            due == is_nested.then_some(wire) || (is_broken && !is_nested),
            "call {id} is read by the wrong thread"
        );
        self.check_files_wanted(id, true);
        self.check_permitted(machine, id, true);
        if !is_nested {
            self.check_order_of_call(wire, id);
        }

        let now = self.tick();
        let call = &mut self.calls[id];
        (call.stage, call.read_at) = (Stage::Served(wire), now);
        call.accepted_at.get_or_insert(now);
        if call.is_one_way() {
            let object = &mut self.objects[call.plan.target];
            assert!(
                object.kept == 0,
                "one-way call {id} is read before the last is freed"
            );
            object.unread.retain(|&other| other != id);
            (object.kept, object.unfreed, object.turn_since) = (1, object.unfreed + 1, None);
        } else {
            self.wires[wire].stack.push(id);
        }
        self.note_serving(machine, wire, id, is_nested);
        self.note_progress(id);
    }
}
