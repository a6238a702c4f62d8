// SPDX-License-Identifier: GPL-2.0

//! Space in a receiver's buffer that a sender is filling.

use super::Sending;
use crate::allocation::{Buffer, BufferId, Cargo, Stage};
use crate::defs::object_flag;
use crate::failure::{self, Failure};
use crate::inspect::{model::CallKind, trace};
use crate::node::NodeKey;
use crate::plain::counts::Strength;
use crate::plain::list::Links;
use crate::plain::payload::Layout;
use crate::process::{Locked, Process};
use crate::sys::{pages::Pages, security::Label, task::User, wait::Waking};
use kernel::prelude::*;

/// Unless it was delivered, dropping it undoes everything: the space, and exactly those objects
/// that were translated. That takes the receiver's lock.
pub(super) struct Reservation<'a> {
    pub(super) receiver: &'a Process,
    pub(super) buffer: Option<BufferId>,
    pub(super) pages: Pages,
    /// Of the payload, in the buffer and in the receiver's address space.
    pub(super) offset: usize,
    pub(super) address: u64,
    pub(super) layout: Layout,
    pub(super) label: Option<Label>,
    pub(super) accepts_files: bool,
    pub(super) looks_like_spam: bool,
    pub(super) cargo: Option<KBox<Cargo>>,
}

impl Sending<'_> {
    #[inline(always)]
    pub(super) fn layout(&self, context_size: usize) -> Option<Layout> {
        let (data, offsets, buffers) = (
            self.call.data_size,
            self.call.offsets_size,
            self.request.extra,
        );
        Layout::new(
            data as usize,
            offsets as usize,
            buffers as usize,
            context_size,
        )
    }
}

impl<'a> Reservation<'a> {
    /// A reply has no `target`.
    #[inline(always)]
    pub(super) fn new(
        sending: &Sending<'_>,
        receiver: &'a Process,
        target: Option<NodeKey>,
    ) -> Result<Self, Failure> {
        // Declared first, so that it is dropped after the lock is released.
        let mut label = None;
        let mut state = receiver.lock();
        if target.is_some_and(|key| {
            state
                .nodes
                .get(key.slot)
                .is_some_and(|node| node.flags & object_flag::WANTS_CONTEXT != 0)
        }) {
            let found = state.unlocked(|| Label::of_sender(&sending.sender.credential));
            label = found.map_err(|error| {
                if error == ENOMEM {
                    failure::NO_MEMORY
                } else {
                    failure::NO_LABEL
                }
            })?;
        }
        state
            .make_room(|state| Some(&mut state.space.ranges.map))
            .map_err(|_| failure::NO_MEMORY)?;

        let node_flags = match target.map(|key| state.living_node(key, Strength::Strong)) {
            None => 0,
            Some(Some(node)) => node.flags,
            Some(None) if receiver.is_dead() => return Err(failure::OWNER_DEAD),
            // Another of the sender's threads has dropped the handle.
            Some(None) => return Err(failure::BAD_TARGET),
        };
        if !state.space.is_mapped {
            return Err(failure::NOT_MAPPED);
        }
        let context_size = label
            .as_ref()
            .map_or(0, |label| label.text().len().saturating_add(1));
        let layout = sending.layout(context_size).ok_or(failure::SIZE_OVERFLOW)?;
        let (id, offset) = state.reserve(sending, target, &layout, label.is_some())?;
        let pages = state.space.pages.clone().ok_or(failure::NOT_MAPPED)?;
        let address = state.space.address.wrapping_add(offset as u64);
        let looks_like_spam =
            sending.call.kind == CallKind::OneWay && state.suspects_spam(sending.call.from.pid);
        drop(state);

        trace::allocated(&sending.call, layout.extra_size());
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
            cargo: None,
        })
    }

    #[cold]
    fn undo(&mut self, id: BufferId) {
        let mut state = self.receiver.lock();
        if let Some(buffer) = state.space.buffer(id) {
            buffer.cargo = self.cargo.take();
        }
        state.free_buffer(id, false, None);
        state.unlock_and_dispatch(Waking::Alongside);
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

impl Locked<'_> {
    #[inline(always)]
    fn reserve(
        &mut self,
        sending: &Sending<'_>,
        target: Option<NodeKey>,
        layout: &Layout,
        has_context: bool,
    ) -> Result<(BufferId, usize), Failure> {
        let user = User::effective();
        let make = || Buffer {
            call: sending.call,
            stage: Stage::InHand,
            ticket: 0,
            links: Links::new(),
            node: target.map(|key| key.slot),
            caller: None,
            user,
            priority: sending.priority,
            extra_size: layout.extra_size() as u32,
            context: has_context.then_some(layout.context as u32),
            cargo: None,
        };
        let reserved =
            self.space
                .allocate(layout.size(), sending.call.kind == CallKind::OneWay, make)?;
        if let Some(node) = target.and_then(|key| self.nodes.get_mut(key.slot)) {
            node.counts.add_buffer(Strength::Strong);
        }
        Ok(reserved)
    }
}
