// SPDX-License-Identifier: GPL-2.0

//! A sender that floods a buffer is warned, once for as long as space stays short, and no other is.

use super::calls::{Call, CallId};
use super::Ledger;

impl Ledger {
    /// For a call that has just been accepted.
    pub(super) fn check_warning(&mut self, id: CallId, is_warned: bool) {
        let (call, open) = (&self.calls[id], self.calls[id].receiver());
        let (sender, receiver) = (&self.opens[self.wires[call.from].open], &self.opens[open]);
        let one_way = || {
            let all = self.calls.iter().enumerate();
            all.filter(|(_, call)| call.is_one_way() && call.receiver() == open)
        };
        if is_warned {
            // Whatever it may have had there at any time during the call.
            let is_held = |other: &&Call| {
                self.opens[self.wires[other.from].open].process == sender.process
                    && other.freed_at.is_none_or(|freed| freed > call.began_at)
            };
            let held = one_way().map(|(_, call)| call).filter(is_held);
            let (count, bytes) = held.fold((0, 0), |(count, bytes), call| {
                (count + 1, bytes + call.contents.space)
            });
            let is_short = receiver.load.1 > receiver.size / 4 || receiver.was_crowded;
            assert!(
                sender.wants_spam_warnings && is_short && (count > 50 || bytes > receiver.size / 4),
                "call {id} is no spam"
            );
            if let Some(last) = receiver.last_suspect {
                let since = self.calls[last].began_at.min(call.began_at);
                let may_have_left = |(other, call): (CallId, &Call)| {
                    !self.surely_waits(other) && call.freed_at.is_none_or(|freed| freed > since)
                };
                assert!(
                    one_way().any(may_have_left),
                    "calls {last} and {id} are both warned of"
                );
            }
            self.opens[open].last_suspect = Some(id);
        } else if sender.wants_spam_warnings
            && receiver.last_suspect.is_none()
            && receiver.load.1 > receiver.size * 2 / 5
            && id % 4 == 0
        {
            let is_plain = |(_, other): (CallId, &Call)| {
                other
                    .freed_at
                    .is_some_and(|freed| freed < self.played_since)
                    || (other.from == call.from && other.accepted_at.is_some())
            };
            let is_watched = !receiver.freezing.has_begun()
                && receiver.closing_since.is_none()
                && self.wires_of(open).all(|wire| wire.reading_since.is_none());
            let is_flood = is_watched && self.one_way_load(open, None).1 > receiver.size * 2 / 5;
            assert!(
                !is_flood || !one_way().all(is_plain),
                "the flood up to call {id} has had no warning"
            );
        }
    }
}
