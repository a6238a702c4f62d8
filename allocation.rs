// SPDX-License-Identifier: GPL-2.0

//! A process's receive buffer, and the payloads in it. `C` is whoever waits for a call's answer.
//!
//! The buffer is output only: what must be released with a payload is recorded here, and never
//! read back from memory that userspace sees.

mod mapping;
pub(crate) mod objects;
pub(crate) mod shortage;

use crate::defs::tf;
use crate::limits;
use crate::parts::ids::{tag, BufferId, NodeId};
use crate::parts::queue::{Place, Places};
use crate::plain::ranges::{Range, Ranges, Refusal};
use crate::plain::{growth::Grow, map::Map};
use crate::records::call::{Call, CallKind};
use crate::records::failure::{self, Failure};
use crate::sys::invariant;
use crate::sys::task::{Priority, User};
use core::ops;
use kernel::prelude::*;
use objects::Objects;

/// What a call or a reply is, from when it gets its space until that is freed.
pub(crate) struct Payload {
    pub(crate) call: Call,
    /// The target of a call, on which it holds a strong reference.
    pub(crate) node: Option<NodeId>,
    pub(crate) user: User,
    pub(crate) priority: Priority,
    /// Of the scatter-gather buffers and the security context together.
    pub(crate) extra_size: u32,
    /// Where the sender's security context is, from the start of the payload.
    pub(crate) context: Option<u32>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// Being filled, read or freed, by a thread that may have let go of the lock.
    InHand,
    Unread,
    /// Userspace has it, and may free it.
    Delivered,
}

pub(crate) struct Buffer<C> {
    payload: Payload,
    stage: Stage,
    place: Place<tag::Buffer>,
    /// Until the call is read.
    caller: Option<C>,
    objects: Option<KBox<Objects>>,
}

impl<C> Buffer<C> {
    pub(crate) fn payload(&self) -> &Payload {
        &self.payload
    }

    pub(crate) fn stage(&self) -> Stage {
        self.stage
    }

    pub(crate) fn place(&self) -> &Place<tag::Buffer> {
        &self.place
    }
}

/// What is left to do for a buffer between [`Space::begin_free`] and [`Space::end_free`].
pub(crate) struct Freeing {
    pub(crate) node: Option<NodeId>,
    pub(crate) is_one_way: bool,
    pub(crate) objects: Option<KBox<Objects>>,
    /// The bytes to wipe.
    pub(crate) secret: Option<ops::Range<usize>>,
}

pub(crate) struct Space<C> {
    ranges: Ranges<Buffer<C>>,
    mapping: mapping::Mapping,
    one_way_bytes: usize,
    one_way_buffers: usize,
    pressure: shortage::Pressure,
}

impl<C> Places<tag::Buffer> for Space<C> {
    #[inline(always)]
    fn place(&mut self, id: BufferId) -> Option<&mut Place<tag::Buffer>> {
        Some(&mut self.ranges.contents_mut(id)?.0.place)
    }
}

impl<C> Space<C> {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            ranges: Ranges::new(seed),
            mapping: Default::default(),
            one_way_bytes: 0,
            one_way_buffers: 0,
            pressure: Default::default(),
        }
    }

    pub(crate) fn table(&self) -> &Map<Range<Buffer<C>>, tag::Buffer> {
        self.ranges.table()
    }

    pub(crate) fn payload(&self, id: BufferId) -> Option<&Payload> {
        Some(&self.table().get(id)?.contents().payload)
    }

    pub(crate) fn size(&self) -> usize {
        self.ranges.size()
    }

    /// One-way calls get half, so that they cannot crowd out the others.
    pub(crate) fn free_for_one_way(&self) -> usize {
        (self.size() / 2).saturating_sub(self.one_way_bytes)
    }

    /// What must have room before [`Self::reserve`].
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        self.ranges.room()
    }

    /// Takes a range in hand for a sender. Returns its id and offset.
    #[inline(always)]
    pub(crate) fn reserve(
        &mut self,
        size: usize,
        is_one_way: bool,
        payload: impl FnOnce() -> Payload,
    ) -> Result<(BufferId, usize), Failure> {
        if size > self.size() {
            return Err(failure::TOO_LARGE);
        }
        if is_one_way
            && (size > self.free_for_one_way() || self.one_way_buffers >= limits::BUFFERS / 2)
        {
            let could_fit = size <= self.size() / 2;
            return Err(if could_fit {
                failure::ONE_WAY_FULL
            } else {
                failure::ONE_WAY_TOO_LARGE
            });
        }
        if self.table().len() >= limits::BUFFERS {
            return Err(failure::TOO_MANY_BUFFERS);
        }
        let make = || Buffer {
            payload: payload(),
            stage: Stage::InHand,
            place: Place::new(),
            caller: None,
            objects: None,
        };
        let (id, offset) = self.ranges.allocate(size as u32, make).map_err(|refusal| {
            invariant(refusal == Refusal::NoSpace);
            failure::BUFFER_FULL
        })?;
        if is_one_way {
            self.one_way_bytes = self.one_way_bytes.wrapping_add(size);
            self.one_way_buffers = self.one_way_buffers.wrapping_add(1);
        }
        Ok((id, offset as usize))
    }

    /// For a buffer that must exist: it is in hand, or there is work for it.
    #[inline(always)]
    fn buffer(&mut self, id: BufferId) -> Option<(&mut Buffer<C>, ops::Range<usize>)> {
        invariant(self.ranges.contents_mut(id))
    }

    /// The sender has filled the buffer, which is the receiver's from now on.
    #[inline(always)]
    pub(crate) fn commit(
        &mut self,
        id: BufferId,
        caller: Option<C>,
        objects: Option<KBox<Objects>>,
    ) {
        if let Some((buffer, _)) = self.buffer(id) {
            buffer.stage = Stage::Unread;
            if caller.is_some() {
                buffer.caller = caller;
            }
            if objects.is_some() {
                buffer.objects = objects;
            }
        }
    }

    /// Takes an unread buffer in hand. Returns its objects and its offset if their files need
    /// opening; [`Self::put_objects`] must then follow.
    pub(crate) fn begin_read(&mut self, id: BufferId) -> Option<(KBox<Objects>, usize)> {
        let (buffer, span) = self.buffer(id)?;
        buffer.stage = Stage::InHand;
        Some((
            buffer.objects.take_if(|objects| objects.has_files())?,
            span.start,
        ))
    }

    /// Leaves objects with a buffer that is in hand.
    pub(crate) fn put_objects(&mut self, id: BufferId, objects: Option<KBox<Objects>>) {
        if let Some((buffer, _)) = self.buffer(id) {
            buffer.objects = objects;
        }
    }

    /// Gives userspace a buffer that is in hand. Returns its payload, address and caller.
    pub(crate) fn end_read(&mut self, id: BufferId) -> Option<(&Payload, u64, Option<C>)> {
        let start = self.address_of(0);
        let (buffer, span) = self.buffer(id)?;
        buffer.stage = Stage::Delivered;
        Some((
            &buffer.payload,
            start.wrapping_add(span.start as u64),
            buffer.caller.take(),
        ))
    }

    /// For a payload that will not be read: its call, and who waits for it.
    pub(crate) fn take_caller(&mut self, id: BufferId) -> Option<(Call, Option<C>)> {
        self.buffer(id)
            .map(|(buffer, _)| (buffer.payload.call, buffer.caller.take()))
    }

    /// The buffer at this address, if userspace may free it.
    #[inline(always)]
    pub(crate) fn find_delivered(&self, address: u64) -> Option<BufferId> {
        let id = self
            .table()
            .find(address.wrapping_sub(self.address_of(0)))?;
        (self.table().get(id)?.contents().stage == Stage::Delivered).then_some(id)
    }

    /// Takes in hand a buffer that is in no list and has no caller.
    pub(crate) fn begin_free(&mut self, id: BufferId) -> Option<Freeing> {
        let (buffer, span) = self.buffer(id)?;
        buffer.stage = Stage::InHand;
        let Payload { call, node, .. } = &buffer.payload;
        Some(Freeing {
            node: *node,
            is_one_way: call.kind == CallKind::OneWay,
            secret: (call.flags & tf::CLEAR_BUF != 0).then_some(span),
            objects: buffer.objects.take(),
        })
    }

    pub(crate) fn end_free(&mut self, id: BufferId, is_one_way: bool) {
        let size = self.ranges.free(id);
        if is_one_way {
            self.one_way_bytes = invariant(self.one_way_bytes.checked_sub(size)).unwrap_or(0);
            self.one_way_buffers = invariant(self.one_way_buffers.checked_sub(1)).unwrap_or(0);
        }
    }

    /// For a dead process's space, before it is dropped: `visit` is shown each buffer, and given its
    /// caller. May sleep.
    pub(crate) fn wind_up(&mut self, mut visit: impl FnMut(&Buffer<C>, Option<C>)) {
        self.ranges.wind_up(|buffer| {
            let caller = buffer.caller.take();
            visit(buffer, caller);
        });
    }
}
