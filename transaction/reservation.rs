// SPDX-License-Identifier: GPL-2.0

//! Space in a receiver's buffer that a sender is filling.

use super::Transaction;
use crate::allocation::{objects::Objects, Payload};
use crate::defs::object_flag;
use crate::node::NodeKey;
use crate::parts::ids::BufferId;
use crate::plain::{counts::Strength, payload::Layout};
use crate::process::{buffers, shortage, Locked, Process};
use crate::records::failure::{self, Failure};
use crate::records::trace;
use crate::sys::{invariant, pages::Pages, security::Label, task::User, wait::Waking};
use crate::thread::caller::Caller;
use kernel::prelude::*;

/// Unless it was delivered, dropping it undoes everything: the space, and exactly those objects
/// that were translated. That takes the receiver's lock.
pub(super) struct Reservation<'a> {
    pub(super) receiver: &'a Process,
    buffer: Option<BufferId>,
    pub(super) pages: Pages,
    /// Of the payload, in the buffer and in the receiver's address space.
    pub(super) offset: usize,
    pub(super) address: u64,
    pub(super) layout: Layout,
    pub(super) label: Option<Label>,
    pub(super) accepts_files: bool,
    pub(super) looks_like_spam: bool,
    objects: Option<KBox<Objects>>,
}

impl<'a> Reservation<'a> {
    /// A reply has no `target`.
    #[inline(always)]
    pub(super) fn new(
        transaction: &Transaction<'_>,
        receiver: &'a Process,
        target: Option<NodeKey>,
    ) -> Result<Self, Failure> {
        // Declared first, so that it is dropped after the lock is released.
        let mut label = None;
        let mut state = receiver.lock();
        let node_flags = prepare(&mut state, target)?;
        if node_flags & object_flag::WANTS_CONTEXT != 0 {
            let found = state.unlocked(|| Label::of_sender(transaction.sender.credential()));
            label = found.map_err(|error| {
                if error == ENOMEM {
                    failure::NO_MEMORY
                } else {
                    failure::NO_LABEL
                }
            })?;
            prepare(&mut state, target)?;
        }
        if !state.space.is_mapped() {
            return Err(failure::NOT_MAPPED);
        }
        let context_size = label
            .as_ref()
            .map_or(0, |label| label.text().len().saturating_add(1));
        let layout = transaction
            .layout(context_size)
            .ok_or(failure::SIZE_OVERFLOW)?;
        let user = User::effective();
        let payload = || Payload {
            call: transaction.call,
            node: target.map(NodeKey::slot),
            user,
            priority: transaction.priority,
            extra_size: layout.extra_size() as u32,
            context: label.is_some().then_some(layout.context as u32),
        };
        let (id, offset) = state
            .space
            .reserve(layout.size(), transaction.is_one_way(), payload)?;
        if let Some(key) = target {
            state.nodes.add_call(key.slot());
        }
        let pages = invariant(state.space.pages().cloned()).ok_or(failure::NOT_MAPPED)?;
        let address = state.space.address_of(offset);
        let looks_like_spam = transaction.is_one_way()
            && shortage::suspects_spam(&mut state, transaction.call.from.pid);
        drop(state);

        trace::allocated(&transaction.call, layout.extra_size());
        Ok(Self {
            receiver,
            buffer: Some(id),
            pages,
            offset,
            address,
            layout,
            label,
            accepts_files: node_flags & object_flag::ACCEPTS_FDS != 0,
            looks_like_spam,
            objects: None,
        })
    }

    pub(super) fn objects(&mut self) -> Result<&mut Objects, Failure> {
        if self.objects.is_none() {
            self.objects = Objects::new();
        }
        self.objects.as_deref_mut().ok_or(failure::NO_MEMORY)
    }

    /// Its buffer, unless the receiver can no longer read that. [`Self::commit`] must follow.
    pub(super) fn claim(&mut self, state: &Locked<'_>) -> Result<BufferId, Failure> {
        self.buffer
            .take_if(|_| state.space.is_mapped())
            .ok_or(failure::RECEIVER_DIED)
    }

    /// Makes the payload the receiver's.
    #[inline(always)]
    pub(super) fn commit(&mut self, state: &mut Locked<'_>, id: BufferId, caller: Option<Caller>) {
        state.space.commit(id, caller, self.objects.take());
        state.freezer.begin_work();
    }

    #[cold]
    fn undo(&mut self, id: BufferId) {
        let mut state = self.receiver.lock();
        if !self.receiver.is_dead() {
            state.space.put_objects(id, self.objects.take());
            buffers::free(&mut state, id, false, None);
            state.unlock_and_dispatch(Waking::Alongside);
        }
    }
}

/// Makes room for another buffer, and returns the flags of the target, which is living.
#[inline(always)]
fn prepare(state: &mut Locked<'_>, target: Option<NodeKey>) -> Result<u32, Failure> {
    state
        .make_room(|state| Some(state.space.room()))
        .map_err(|_| failure::NO_MEMORY)?;
    let Some(key) = target else { return Ok(0) };
    match state
        .nodes
        .living(key, Strength::Strong)
        .map(|node| node.flags())
    {
        Some(flags) => Ok(flags),
        None if state.process().is_dead() => Err(failure::OWNER_DEAD),
        // Another of the sender's threads has dropped the handle.
        None => Err(failure::BAD_TARGET),
    }
}

impl Drop for Reservation<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(id) = self.buffer {
            self.undo(id);
        }
    }
}
