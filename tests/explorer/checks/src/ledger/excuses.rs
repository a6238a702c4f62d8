// SPDX-License-Identifier: GPL-2.0

//! No call fails without a cause that the test made, and none succeeds that must not.

use super::calls::{Call, CallId, Contents, Item};
use super::{Ledger, OpenId};
use crate::abi::{br, flag, tf};
use kernel::error::code::*;
use kernel::machine::{bounds, Hook, Machine, Mishap};

impl Ledger {
    pub(super) fn add_load(&mut self, open: OpenId, contents: &Contents) {
        let open = &mut self.opens[open];
        open.load = (open.load.0 + 1, open.load.1 + contents.space);
        // However the others lie, one of the gaps between them is then large enough.
        open.was_crowded |= open.load.1 + open.load.0 * contents.space > open.size / 2
            || open.load.0 > bounds::BUFFERS / 2;
    }

    pub(super) fn remove_load(&mut self, open: OpenId, space: usize) {
        let load = &mut self.opens[open].load;
        *load = (load.0 - 1, load.1 - space);
    }

    fn wants_files(&self, id: CallId, is_call: bool) -> bool {
        let plan = &self.calls[id].plan;
        match is_call {
            true => self.objects[plan.target].flags & flag::ACCEPTS_FDS != 0,
            false => plan.flags & tf::ACCEPT_FDS != 0,
        }
    }

    fn contents(&self, id: CallId, is_call: bool) -> Option<&Contents> {
        let call = &self.calls[id];
        is_call.then_some(&call.contents).or(call.reply.as_ref())
    }

    pub(super) fn check_files_wanted(&self, id: CallId, is_call: bool) {
        let contents = self
            .contents(id, is_call)
            .expect("a reply that nobody sent");
        assert!(
            !contents.is_flawed,
            "a malformed payload of call {id} has arrived"
        );
        assert!(
            !contents.has_files() || self.wants_files(id, is_call),
            "call {id} brings unwanted files"
        );
    }

    /// Some process has traced each failure that has been heard of.
    pub fn check_failure_traced(&mut self, machine: &Machine, id: CallId) {
        self.failures += 1;
        let traced = machine
            .processes
            .iter()
            .map(|process| process.passes[Hook::FailureEvent as usize]);
        assert!(
            self.failures <= traced.sum(),
            "the failure of call {id} is not traced"
        );
    }

    /// A security module has been asked about each payload that arrives, and about all that it carries, and it has been traced.
    pub fn check_permitted(&mut self, machine: &Machine, id: CallId, is_call: bool) {
        let call = &self.calls[id];
        let [caller, server] =
            [self.wires[call.from].open, call.receiver()].map(|open| self.opens[open].process);
        let (process, reader, contents, own) = match &call.reply {
            Some(reply) if !is_call => (server, caller, reply, &[Hook::ReplyEvent][..]),
            _ => (
                caller,
                server,
                &call.contents,
                &[Hook::Call, Hook::CallEvent][..],
            ),
        };
        let hooks = contents.items.iter().flat_map(|item| match item {
            Item::Object(..) => &[Hook::Object][..],
            Item::File(_) => &[Hook::File],
            Item::Files(_) => &[Hook::File; 2],
        });
        let receipt = (reader, Hook::ReceiptEvent);
        for (process, hook) in hooks
            .chain(own)
            .chain(&[Hook::TransactionEvent, Hook::BufferEvent])
            .map(|&hook| (process, hook))
            .chain([receipt])
        {
            let least = &mut self.passes[process][hook as usize];
            *least += 1;
            assert!(
                *least <= machine.processes[process].passes[hook as usize],
                "call {id} has not passed {hook:?}"
            );
        }
    }

    /// The one-way calls to an open that are surely unread, or that a process may have there: how
    /// many, and their bytes.
    pub(super) fn one_way_load(&self, open: OpenId, sender: Option<usize>) -> (usize, usize) {
        let calls = self
            .calls
            .iter()
            .enumerate()
            .filter(|(_, call)| call.is_one_way() && call.receiver() == open);
        calls.fold((0, 0), |(count, bytes), (id, call)| match sender {
            None if self.surely_waits(id) => (count + 1, bytes + call.contents.data_size),
            Some(sender) if self.opens[self.wires[call.from].open].process == sender => {
                (count + 1, bytes + call.contents.space)
            }
            _ => (count, bytes),
        })
    }

    pub(super) fn check_acceptance(&self, id: CallId, code: u32) {
        self.check_files_wanted(id, true);
        let call = &self.calls[id];
        let receiver = &self.opens[call.receiver()];
        assert!(
            receiver
                .closed_at
                .is_none_or(|closed| closed > call.began_at),
            "call {id} is accepted for the dead"
        );
        let is_frozen = receiver.freezing.ever_since(call.freezing);
        match code {
            br::PENDING_FROZEN => assert!(
                call.is_one_way() && is_frozen != Some(false),
                "call {id} waits for no thaw"
            ),
            _ => assert!(
                is_frozen != Some(true),
                "call {id} has not noticed a freeze"
            ),
        }
        if call.is_one_way()
            && receiver.load.1 > receiver.size / 2
            && receiver.closing_since.is_none()
            && id % 8 == 0
        {
            // Each of its threads may have one in hand, and be about to say so.
            let in_hand = self
                .wires_of(call.receiver())
                .any(|wire| wire.reading_since.is_some());
            let (_, bytes) = self.one_way_load(call.receiver(), None);
            assert!(
                in_hand || bytes <= receiver.size * 9 / 16,
                "one-way calls hold {bytes} bytes of {}",
                receiver.size
            );
        }
    }

    /// Whether a one-way call is sure of the reserve, which takes three senders that hold little.
    fn fits_reserve(&self, id: CallId) -> bool {
        let (call, open) = (&self.calls[id], self.calls[id].receiver());
        let process_of = |call: &Call| self.opens[self.wires[call.from].open].process;
        let (mut count, mut own, mut two_way) = (0, 0, 0);
        for other in &self.calls {
            let is_there = other.receiver() == open
                && other.freed_at.is_none_or(|freed| freed > call.began_at);
            if is_there && !other.is_one_way() {
                two_way += other.contents.space;
            } else if is_there && process_of(other) == process_of(call) {
                (count, own) = (count + 1, own + other.contents.space);
            }
            if self.wires[other.from].open == open {
                two_way += other.reply.as_ref().map_or(0, |reply| reply.space);
            }
        }
        let size = self.opens[open].size;
        count <= 64 && own <= (size / 48).min(1024) && two_way < size / 8 && self.opens.len() <= 4
    }

    /// The words that the log may have for a refusal for lack of space, if that can be told.
    pub fn reason_for_shortage(&self, id: CallId) -> Option<&'static [&'static str]> {
        let (call, size) = (&self.calls[id], self.opens[self.calls[id].receiver()].size);
        let most = if call.is_one_way() { size / 2 } else { size };
        match (call.contents.data_size > most, call.contents.space <= most) {
            _ if call.contents.is_flawed => None,
            (true, _) => Some(&["too_large"]),
            (_, true) if call.is_one_way() => Some(&["oneway_full", "buffer_full"]),
            (_, true) => Some(&["buffer_full"]),
            _ => None,
        }
    }

    /// A refusal is the call's own. A later failure may also be its reply's.
    pub fn check_failure(
        &self,
        machine: &Machine,
        id: CallId,
        is_refusal: bool,
        code: u32,
        errno: i32,
    ) {
        let call = &self.calls[id];
        let (sender, receiver) = (
            &self.opens[self.wires[call.from].open],
            &self.opens[call.receiver()],
        );
        let happened = |mishap: Mishap| machine.mishaps[mishap as usize].is_some();
        let is_call = is_refusal || call.reply.is_none();
        let (contents, to) = match &call.reply {
            Some(reply) if !is_call => (reply, sender),
            _ => (&call.contents, receiver),
        };
        let is_ending = to.is_unmapped || to.closing_since.is_some();
        let is_small = call.is_one_way() && is_refusal && self.fits_reserve(id);
        let causes = [
            (ENOMEM, happened(Mishap::Allocation)),
            (EFAULT, happened(Mishap::Copy) || contents.is_flawed),
            (EINVAL, happened(Mishap::Copy) || contents.is_flawed),
            (EBADF, contents.is_flawed),
            (
                EPERM,
                happened(Mishap::Permission)
                    || (!self.wants_files(id, is_call)
                        && (contents.has_files() || contents.is_flawed)),
            ),
            (ENOSPC, (to.was_crowded && !is_small) || contents.is_flawed),
            (
                EMFILE,
                contents.has_files()
                    && (to.is_short_of_descriptors || is_ending || happened(Mishap::Allocation)),
            ),
        ];
        let has_cause = match code {
            br::DEAD_REPLY => {
                is_ending
                    || receiver.closing_since.is_some()
                    || (receiver.has_lost_thread && !is_refusal)
            }
            br::FROZEN_REPLY => {
                is_refusal
                    && !call.is_one_way()
                    && receiver.freezing.ever_since(call.freezing) != Some(false)
            }
            _ => causes
                .iter()
                .any(|&(error, holds)| holds && errno == error.to_errno()),
        };
        assert!(
            has_cause,
            "call {id} fails without a cause: return {}, errno {errno}",
            code & 0xff
        );
    }
}
