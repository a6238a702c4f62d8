// SPDX-License-Identifier: GPL-2.0

//! When all sleep, the snapshot and the log of calls tell what the ledger knows.

use super::calls::Stage;
use super::notices::Notice;
use super::{owner_of, Ledger, OpenId};
use crate::program::Topic;
use crate::snapshot::Record;
use kernel::machine::{Machine, State};

impl Ledger {
    pub fn check_snapshot(&mut self, machine: &Machine, snapshot: &str) {
        let mut records: Vec<_> = Record::all(snapshot, "open").collect();
        records.sort_by_key(|record| record.number("id"));
        let living: Vec<_> = (0..self.opens.len())
            .filter(|&open| self.opens[open].closed_at.is_none())
            .collect();
        assert_eq!(records.len(), living.len(), "opens in:\n{snapshot}");
        for (open, record) in living.into_iter().zip(records) {
            let id = record.field("id");
            let own = |kind| Record::all(snapshot, kind).filter(move |it| it.field("open") == id);
            if self.opens[open].closing_since.is_none() && !self.opens[open].has_ghost {
                self.check_frozen(open, record.says("frozen"));
                self.check_threads(machine, open, own("thread"));
                self.check_calls(open, own("call"), own("buffer").count());
            }
        }
        for failure in Record::all(snapshot, "failure").filter(|it| !it.field("asked").is_empty()) {
            let [size, free, largest] =
                ["buffer_size", "buffer_free", "largest_free"].map(|name| failure.number(name));
            let held = failure.field("holder_size").parse().unwrap_or(0);
            assert!(
                largest <= free && held + free <= size,
                "the figures do not add up in {}",
                failure.0
            );
        }
        assert!(
            !self.has_refused_manager
                || self.opens[0].closing_since.is_some()
                || Record::all(snapshot, "refusal").any(|it| it.says("taken")),
            "a second manager was refused, which is not in:\n{snapshot}"
        );
    }

    /// After freezes that raced, only the snapshot knows the outcome, which the notices must match.
    fn check_frozen(&mut self, open: OpenId, is_frozen: bool) {
        let freezing = &mut self.opens[open].freezing;
        assert!(
            freezing
                .ever_since(*freezing)
                .is_none_or(|known| known == is_frozen),
            "the snapshot is wrong about the freeze of open {open}"
        );
        freezing.learn(is_frozen);
    }

    fn check_threads<'a>(
        &self,
        machine: &Machine,
        open: OpenId,
        records: impl Iterator<Item = Record<'a>> + Clone,
    ) {
        for wire in self.wires_of(open) {
            let tid = machine.task(wire.task).tid;
            let Some(record) = records.clone().find(|it| it.number("tid") == tid as usize) else {
                assert!(
                    !wire.has_joined && wire.stack.is_empty(),
                    "{tid} is not in the snapshot"
                );
                continue;
            };
            let is_idle = wire.stack.is_empty() && self.sleeps(machine, wire);
            let holds = record.says("looper") == (wire.has_joined && !wire.has_left)
                && record.says("idle") == is_idle
                && record.says("polls") >= wire.is_polling
                && record.says("serves_oneway") >= wire.one_way.is_some()
                && record.0.matches("{\"").count() <= 1 + wire.stack.len();
            assert!(holds, "the snapshot is wrong about {tid}: {}", record.0);
        }
    }

    fn check_calls<'a>(
        &self,
        open: OpenId,
        records: impl Iterator<Item = Record<'a>>,
        buffers: usize,
    ) {
        let waiting = records.filter(|it| it.field("state") != "serving").count();
        let unread = (0..self.calls.len()).filter(|&id| {
            self.calls[id].receiver() == open && self.calls[id].stage == Stage::Unread
        });
        let surely = unread
            .clone()
            .filter(|&id| self.surely_waits(id) && self.nested_in(id).next().is_none());
        let possible = surely.count()..=unread.count() - self.opens[open].replaced;
        assert!(
            possible.contains(&waiting),
            "open {open} has {possible:?} calls waiting, and the snapshot {waiting}"
        );
        assert!(
            (waiting..=self.opens[open].load.0).contains(&buffers),
            "the snapshot has {buffers} buffers of open {open}"
        );
    }

    /// It shows who sleeps, and no notice as queued that has nothing to tell.
    pub fn check_state_log(&self, machine: &Machine, log: &str) {
        let looper = |line: &str| {
            u8::from_str_radix(line.strip_prefix("  thread ")?.split(' ').nth(2)?, 16).ok()
        };
        assert_eq!(
            log.lines()
                .filter_map(looper)
                .filter(|flags| flags & 0x10 != 0)
                .count(),
            machine
                .tasks
                .iter()
                .filter(|task| task.state == State::Reading)
                .count(),
            "the threads that wait in:\n{log}"
        );
        let may_tell = |notice: &&Notice| {
            let is_dead = self.opens[owner_of(notice.object)].closing_since.is_some();
            notice.topic == Topic::Death && is_dead && notice.times_told == 0
        };
        let shown = log
            .lines()
            .filter(|line| line.ends_with("has dead binder"))
            .count();
        let is_told_all = self
            .opens
            .iter()
            .all(|open| open.closing_since.is_none() || open.closed_at.is_some());
        assert!(
            !is_told_all || shown <= self.notices.iter().filter(may_tell).count(),
            "a death that is none in:\n{log}"
        );
    }

    pub fn check_call_log(log: &str) {
        let accepted = log.lines().filter(|line| line.contains(" ret 0/0 "));
        let mut ids: Vec<_> = accepted.filter_map(|line| line.split(':').next()).collect();
        ids.sort_unstable();
        assert!(
            ids.windows(2).all(|pair| pair[0] != pair[1]),
            "a call is logged twice in:\n{log}"
        );
    }
}
