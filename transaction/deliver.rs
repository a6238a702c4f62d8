// SPDX-License-Identifier: GPL-2.0

//! Hands a filled reservation to its receiver.

use super::caller::Caller;
use super::reservation::Reservation;
use crate::allocation::{Buffer, BufferId, Stage};
use crate::defs::{br, tf};
use crate::failure::{self, Failure};
use crate::process::{Locked, State};
use crate::sys::wait::Waking;
use crate::thread::Work;

impl Reservation<'_> {
    /// Makes the payload the receiver's, unless that can no longer read it.
    #[inline(always)]
    fn commit<'s>(&mut self, state: &'s mut State) -> Result<(BufferId, &'s mut Buffer), Failure> {
        let State { space, freezer, .. } = state;
        let id = self
            .buffer
            .filter(|_| space.is_mapped)
            .ok_or(failure::RECEIVER_DIED)?;
        let buffer = space.buffer(id).ok_or(failure::RECEIVER_DIED)?;
        self.buffer = None;
        if self.cargo.is_some() {
            buffer.cargo = self.cargo.take();
        }
        freezer.begin_work();
        Ok((id, buffer))
    }

    #[inline(always)]
    pub(super) fn deliver_call(&mut self, caller: Caller) -> Result<u32, Failure> {
        let mut state = self.receiver.lock();
        if state.freezer.is_frozen {
            state.freezer.got_sync = true;
            return Err(failure::FROZEN);
        }
        let nested_in = caller.nested_in(&state);
        let (id, buffer) = self.commit(&mut state)?;
        buffer.caller = Some(caller);
        match nested_in {
            Some(thread) => {
                buffer.stage = Stage::WithThread;
                state.hand_to(thread, Work::Buffer(id), Waking::HandOver);
            }
            None => {
                state.queue_call(id);
                state.unlock_and_dispatch(Waking::HandOver);
            }
        }
        Ok(br::TRANSACTION_COMPLETE)
    }

    #[inline(always)]
    pub(super) fn deliver_reply(&mut self, caller: &Caller) -> Result<(), Failure> {
        let mut state = self.receiver.lock();
        let thread = caller.waiting_in(&state).ok_or(failure::CALLER_GONE)?;
        let (id, buffer) = self.commit(&mut state)?;
        buffer.stage = Stage::WithThread;
        state.end_wait(thread);
        state.hand_to(thread, Work::Buffer(id), Waking::HandOver);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn deliver_one_way(&mut self) -> Result<u32, Failure> {
        let mut state = self.receiver.lock();
        let (id, _) = self.commit(&mut state)?;
        let is_frozen = state.freezer.is_frozen;
        state.freezer.got_one_way |= is_frozen;
        state.queue_one_way(id);
        state.unlock_and_dispatch(Waking::Alongside);
        Ok(match (is_frozen, self.looks_like_spam) {
            (true, _) => br::TRANSACTION_PENDING_FROZEN,
            (false, true) => br::ONEWAY_SPAM_SUSPECT,
            (false, false) => br::TRANSACTION_COMPLETE,
        })
    }
}

impl Locked<'_> {
    /// One-way calls to a node are served one at a time, in order.
    #[inline(always)]
    fn queue_one_way(&mut self, id: BufferId) -> Option<()> {
        let State {
            nodes,
            space,
            freezer,
            ..
        } = &mut **self;
        let buffer = space.buffer(id)?;
        let node = nodes.get_mut(buffer.node?)?;
        if !core::mem::replace(&mut node.serves_one_way, true) {
            self.queue_call(id);
            return Some(());
        }
        buffer.stage = Stage::BehindAnother;
        let is_update = freezer.is_frozen && buffer.call.flags & tf::UPDATE_TXN != 0;
        node.one_way_calls.push(&mut space.ranges.map, id);
        if is_update {
            self.drop_outdated(id);
        }
        Some(())
    }

    /// Drops the oldest waiting call that is like `update`, from the same process.
    #[cold]
    fn drop_outdated(&mut self, update: BufferId) -> Option<()> {
        let State { nodes, space, .. } = &mut **self;
        let likeness =
            |buffer: &Buffer| (buffer.call.from.pid, buffer.call.code, buffer.call.flags);
        let newest = space.buffer(update)?;
        let (wanted, waiting) = (
            likeness(newest),
            &mut nodes.get_mut(newest.node?)?.one_way_calls,
        );
        let mut outdated = waiting.first()?;
        while likeness(space.buffer(outdated)?) != wanted {
            outdated = space.buffer(outdated)?.links.next()?;
        }
        if outdated != update {
            waiting.remove(&mut space.ranges.map, outdated);
            self.end_work();
            self.free_buffer(outdated, false, None);
        }
        Some(())
    }
}
