// SPDX-License-Identifier: GPL-2.0

//! Work never waits while a thread that could take it sleeps.

use super::calls::Stage;
use super::{owner_of, Ledger, OpenId, Wire};
use kernel::machine::{Machine, State};

impl Ledger {
    fn is_idle(&self, machine: &Machine, wire: &Wire) -> bool {
        let polls = wire.is_polling && machine.task(wire.task).state == State::Polling;
        wire.stack.is_empty() && (polls || self.sleeps(machine, wire))
    }

    fn has_queued_work(&self, open: OpenId) -> bool {
        let has_turn = |(id, object): (usize, &super::Object)| {
            owner_of(id) == open && object.turn_since.is_some()
        };
        let has_news = |id| self.has_news(id) && self.notices[id].holder == open;
        self.queued_calls(open).next().is_some()
            || self.objects.iter().enumerate().any(has_turn)
            || (0..self.notices.len()).any(has_news)
    }

    /// For when no task is at work in the kernel.
    pub(super) fn check_nobody_waits(&self, machine: &Machine) {
        for wire in self.wires.iter().filter(|wire| self.is_alive(wire)) {
            let tid = machine.task(wire.task).tid;
            let is_idle = self.is_idle(machine, wire);
            assert!(
                !is_idle || !self.has_queued_work(wire.open),
                "work waits while {tid} sleeps"
            );
        }
        for (task, person) in machine.tasks.iter().zip(&self.people) {
            if let Some(opens) = person
                .freezes
                .clone()
                .filter(|_| task.state == State::Timed)
            {
                let mut busy = opens
                    .filter(|&open| self.opens[open].closed_at.is_none())
                    .map(|open| {
                        self.is_busy(open, super::Time::MAX).1
                            || self.opens[open].freezing.is_unknown
                    });
                assert!(
                    busy.any(|maybe| maybe),
                    "{} waits to freeze a process that is idle",
                    task.tid
                );
            }
        }
        for &id in &self.unanswered {
            let (call, caller) = (&self.calls[id], &self.wires[self.calls[id].from]);
            let waits = self.is_alive(caller)
                && self.sleeps(machine, caller)
                && caller.stack.last() == Some(&id);
            if waits {
                assert!(
                    call.stage != Stage::Answered,
                    "the caller of call {id} sleeps although that is answered"
                );
            }
            if call.stage == Stage::Unread
                && call.accepted_at.is_some()
                && !call.contents.has_files()
            {
                let is_whole = self.chain(id).all(|wire| self.is_alive(&self.wires[wire]));
                let server = self.nested_in(id).next().filter(|_| is_whole);
                let sleeps = server.is_some_and(|wire| self.sleeps(machine, &self.wires[wire]));
                assert!(!sleeps, "nested call {id} waits while its thread sleeps");
            }
        }
    }
}
