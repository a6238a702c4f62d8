// SPDX-License-Identifier: GPL-2.0

//! Space in a receiver's buffer that a sender is filling.

use super::Transaction;
use crate::allocation::{idle::Unused, objects::Objects, quota::Quota, Obstacle, Payload};
use crate::defs::{object_flag, tf};
use crate::locking::{Cursor, Hold};
use crate::node::NodeKey;
use crate::parts::ids::BufferId;
use crate::parts::priority::{Demand, Urgency};
use crate::plain::{counts::Strength, payload::Layout};
use crate::process::{buffers, reclaim, Locked, Process};
use crate::records::failure::{self, Failure};
use crate::records::trace;
use crate::sys::task::{self, User};
use crate::sys::{invariant, pages::Pages, security::Label, wait::Waking};
use crate::thread::caller::Caller;
use core::ops::Range;
use kernel::prelude::*;

/// Unless it was delivered, dropping it undoes everything: the space, the memory that it brought,
/// and exactly those objects that were translated. That takes the receiver's lock.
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
    flags: u32,
    has_new_pages: bool,
    pub(super) urgency: Urgency,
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
        let demand = Demand::new(&transaction.call, transaction.urgency, node_flags);
        let (extra_size, context) = (
            layout.extra_size() as u32,
            label.is_some().then_some(layout.context as u32),
        );
        let payload = move || Payload {
            call: transaction.call,
            node: target.map(NodeKey::slot),
            user,
            demand,
            extra_size,
            context,
        };
        let quota = if transaction.is_one_way() {
            Quota::OneWayHalf
        } else {
            Quota::None
        };
        let (id, offset) = match state.space.reserve(layout.size(), quota, payload) {
            Some(found) => found,
            None => reserve_when_short(&mut state, target, layout.size(), quota, payload())?,
        };
        if let Some(key) = target {
            state.nodes.add_call(key.slot());
        }
        let pages = invariant(state.space.pages().cloned()).ok_or(failure::NOT_MAPPED)?;
        let address = state.space.address_of(offset);
        let looks_like_spam =
            transaction.is_one_way() && state.space.suspects_spam(transaction.call.from.pid);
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
            flags: transaction.call.flags,
            has_new_pages: false,
            urgency: demand.urgency(),
            objects: None,
        })
    }

    /// Where a part of the payload lies in the buffer.
    pub(super) fn span(&self, part: Range<usize>) -> Range<usize> {
        self.offset.wrapping_add(part.start)..self.offset.wrapping_add(part.end)
    }

    /// Backs the payload with memory.
    #[inline(always)]
    pub(super) fn populate(&mut self) -> Result<(), Failure> {
        let bytes = self.span(0..self.layout.end);
        if self.pages.backs(bytes.clone()) {
            return Ok(());
        }
        self.find_pages(bytes)
    }

    #[inline(never)]
    fn find_pages(&mut self, bytes: Range<usize>) -> Result<(), Failure> {
        if let Some(id) = self.buffer {
            reclaim::follow_move(self.receiver, id, &mut self.pages);
        }
        loop {
            let populated = self.pages.populate(bytes.clone(), self.receiver.account());
            self.has_new_pages |= populated.unwrap_or(true);
            if populated.is_ok() {
                return Ok(());
            } else if !self.give_back_idle_pages() {
                return Err(failure::RECEIVER_HAS_NO_MEMORY);
            }
        }
    }

    /// For when the receiver is out of memory: the shrinker cannot take pages from a buffer that is
    /// being filled. Returns whether there were any.
    #[cold]
    pub(super) fn give_back_idle_pages(&mut self) -> bool {
        reclaim::give_back_all(&mut self.receiver.lock(), Some(&mut self.pages)) != 0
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
        // Here, because a receiver that has died has no buffer left to free.
        if self.flags & tf::CLEAR_BUF != 0 {
            self.pages.wipe(self.span(0..self.layout.end));
        }
        let mut state = self.receiver.lock();
        if self.has_new_pages {
            reclaim::give_back(&mut state, Unused::Unfilled(id), Some(&mut self.pages));
        }
        if !self.receiver.is_dead() {
            let had_objects = self.objects.is_some();
            state.space.put_objects(id, self.objects.take());
            buffers::free(&mut state, id, false, None);
            while let Some(spare) = had_objects.then(|| state.handles.shrink()).flatten() {
                state.unlocked(|| {
                    drop(spare);
                    task::relax();
                });
            }
            state.unlock_and_dispatch(Waking::Alongside);
        }
    }
}

#[inline(always)]
fn make_room(state: &mut Locked<'_>) -> Result {
    loop {
        state.make_room(|state| Some(state.space.room()))?;
        if state.make_room(|state| state.space.room_for_sender())? == Hold::Kept {
            return Ok(());
        }
    }
}

/// Makes room for another buffer, and returns the flags of the target, which is living.
#[inline(always)]
fn prepare(state: &mut Locked<'_>, target: Option<NodeKey>) -> Result<u32, Failure> {
    make_room(state).map_err(|_| failure::RECEIVER_HAS_NO_MEMORY)?;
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

/// After a refusal: tries the reserve, and a search that lets go of the lock.
#[cold]
#[inline(never)]
fn reserve_when_short(
    state: &mut Locked<'_>,
    target: Option<NodeKey>,
    size: usize,
    quota: Quota,
    payload: Payload,
) -> Result<(BufferId, usize), Failure> {
    /// Others may take what was found, before the lock is back.
    const TRIES: usize = 4;
    for _ in 0..TRIES {
        let quota = match state.space.obstacle(size, quota) {
            Ok(Obstacle::HalfIsFull) if state.space.admits(payload.call.from.pid, size) => {
                Quota::Reserve
            }
            Ok(Obstacle::HalfIsFull) => return Err(failure::ONE_WAY_FULL),
            _ => quota,
        };
        if let Some(found) = state.space.reserve(size, quota, || payload) {
            return Ok(found);
        }
        state.space.obstacle(size, quota)?;
        find_gap(state, size).ok_or(failure::BUFFER_FULL)?;
        prepare(state, target)?;
        if !state.space.is_mapped() {
            return Err(failure::NOT_MAPPED);
        }
    }
    Err(failure::BUFFER_FULL)
}

/// Looks at every gap for one of `size` bytes, which the next reservation will then find.
fn find_gap(state: &mut Locked<'_>, size: usize) -> Option<()> {
    let mut cursor = Cursor::default();
    loop {
        let id = state.next(&mut cursor, |state| state.space.table())?;
        if state.space.table().get(id)?.gap().len() >= size {
            state.space.prefer_gap(id);
            return Some(());
        }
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
