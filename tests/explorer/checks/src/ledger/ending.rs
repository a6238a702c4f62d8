// SPDX-License-Identifier: GPL-2.0

//! At the end, every call has had its answer and every count is zero.

use super::calls::Stage;
use super::{Ledger, OpenId};
use crate::abi::tf;
use kernel::{machine::Machine, page::PAGE_SIZE};
use std::ops::Range;

impl Ledger {
    /// For when every open has had a thread with nothing else to do.
    pub fn check_all_served(&self) {
        for (id, call) in self.calls.iter().enumerate() {
            let receiver = &self.opens[call.receiver()];
            if !call.is_one_way() {
                assert!(
                    call.is_over || !self.is_alive(&self.wires[call.from]),
                    "call {id} never had an answer"
                );
            } else if call.stage == Stage::Unread
                && call.accepted_at.is_some()
                && receiver.closing_since.is_none()
            {
                assert!(!self.surely_waits(id), "one-way call {id} was never read");
                assert!(
                    call.contents.has_files() || self.has_update(id),
                    "one-way call {id} was replaced by none like it"
                );
            }
        }
    }

    fn has_update(&self, id: usize) -> bool {
        let likeness = |id: usize| {
            let call = &self.calls[id];
            (
                self.opens[self.wires[call.from].open].process,
                call.plan.target,
                call.plan.flags,
            )
        };
        let is_later = |other: usize| {
            self.calls[other]
                .sent_at
                .is_none_or(|sent| sent > self.calls[id].began_at)
        };
        self.calls[id].plan.flags & tf::UPDATE != 0
            && (0..self.calls.len())
                .any(|other| other != id && is_later(other) && likeness(other) == likeness(id))
    }

    /// For when all sleep: each open's threads, those that are idle, and those that it was asked for.
    pub fn check_pools(&self, machine: &Machine, stats: &str) {
        let of_kind = |kind: &'static str| {
            stats
                .lines()
                .filter_map(move |line| line.strip_prefix(kind))
        };
        let living = self.newest_opens_first();
        for (open, (ready, requested)) in
            living.zip(of_kind("  ready threads ").zip(of_kind("  requested threads: ")))
        {
            let idle = self
                .wires_of(open)
                .filter(|wire| wire.stack.is_empty() && self.sleeps(machine, wire));
            assert_eq!(
                ready,
                idle.count().to_string(),
                "the idle threads of open {open}"
            );
            let (left, most) = (self.opens[open].threads_left, self.opens[open].max_threads);
            let awaited = u32::from(self.opens[open].awaits_thread);
            assert_eq!(
                requested,
                format!("{awaited}+{}/{most}", most - left - awaited),
                "the threads that open {open} was asked for"
            );
        }
    }

    /// As the logs list them.
    fn newest_opens_first(&self) -> impl Iterator<Item = OpenId> + '_ {
        (0..self.opens.len())
            .rev()
            .filter(|&open| self.opens[open].closed_at.is_none())
    }

    /// The most pages that the payloads in these opens may lie on.
    pub fn pages_needed(&self, opens: Range<OpenId>) -> usize {
        let loads = self.opens[opens].iter().map(|open| open.load);
        loads
            .map(|(payloads, bytes)| 2 * payloads + bytes / PAGE_SIZE)
            .sum()
    }

    /// For when all that could be has been freed and released.
    pub fn check_counts(&self, stats: &str) {
        let active = |kind: &str| {
            let line = stats
                .lines()
                .find_map(|line| line.strip_prefix(kind)?.strip_prefix(": active "));
            line.map_or(0, |line| {
                line.split(' ')
                    .next()
                    .and_then(|count| count.parse().ok())
                    .expect("a count")
            })
        };
        let living = || {
            self.opens
                .iter()
                .filter(|open| open.closing_since.is_none())
        };
        assert_eq!(active("proc"), living().count(), "opens in:\n{stats}");
        // What a thread has not read when it ends without a word stays.
        if living().any(|open| open.has_ghost) {
            return;
        }
        let threads = self.wires.iter().filter(|wire| self.is_alive(wire)).count();
        let managers = usize::from(self.opens[0].closing_since.is_none());
        let expected = [
            ("thread", threads),
            ("node", managers),
            ("ref", 0),
            ("death", 0),
            ("freeze", 0),
            ("transaction", 0),
        ];
        for (kind, count) in expected {
            assert_eq!(active(kind), count, "{kind} in:\n{stats}");
        }
        let total = |kind: &str| {
            let line = stats.lines().find(|line| line.starts_with(kind));
            line.and_then(|line| line.rsplit(' ').next()?.parse().ok())
                .unwrap_or(0)
        };
        // The introductions alone have made so many.
        let opens = self.opens.len();
        assert!(
            total("thread:") >= opens && total("node:") >= opens && total("ref:") >= opens,
            "totals in:\n{stats}"
        );
        assert!(
            total("BR_TRANSACTION_COMPLETE:") >= opens && total("BC_FREE_BUFFER:") >= opens,
            "totals in:\n{stats}"
        );
        let mut buffers = stats
            .lines()
            .filter_map(|line| line.strip_prefix("  buffers: "));
        assert!(buffers.all(|count| count == "0"), "buffers in:\n{stats}");
        let free: Vec<&str> = stats
            .lines()
            .filter_map(|line| line.strip_prefix("  free async space "))
            .collect();
        assert!(
            living().all(|open| free.contains(&(open.size / 2).to_string().as_str())),
            "one-way space in:\n{stats}"
        );
    }
}
