// SPDX-License-Identifier: GPL-2.0

//! A process's receive buffer, and the payloads in it. `C` is whoever waits for a call's answer.
//!
//! The buffer is output only: what must be released with a payload is recorded here, and never
//! read back from memory that userspace sees.

pub(crate) mod idle;
mod mapping;
pub(crate) mod objects;
pub(crate) mod quota;
mod senders;
mod shortage;

use crate::defs::tf;
use crate::limits;
use crate::parts::ids::{tag, BufferId, NodeId};
use crate::parts::priority::{Demand, Urgency};
use crate::parts::queue::{Calls, Place, Places};
use crate::parts::ranking::{Rank, Ranks};
use crate::parts::updates::{Alike, Likeness};
use crate::plain::list::{Linked, Links};
use crate::plain::ranges::{Range, Ranges, Refusal};
use crate::plain::{growth::Grow, map::Map};
use crate::records::call::Call;
use crate::records::failure::{self, Failure};
use crate::sys::invariant;
use crate::sys::task::User;
use core::ops;
use kernel::prelude::*;
use objects::Objects;
use quota::Quota;

/// What a call or a reply is, from when it gets its space until that is freed.
#[derive(Clone, Copy)]
pub(crate) struct Payload {
    pub(crate) call: Call,
    /// The target of a call, on which it holds a strong reference.
    pub(crate) node: Option<NodeId>,
    pub(crate) user: User,
    pub(crate) demand: Demand,
    /// Of the scatter-gather buffers and the security context together.
    pub(crate) extra_size: u32,
    /// Where the sender's security context is, from the start of the payload.
    pub(crate) context: Option<u32>,
}

impl Payload {
    fn is_secret(&self) -> bool {
        self.call.flags & tf::CLEAR_BUF != 0
    }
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
    quota: Quota,
    place: Place<tag::Buffer>,
    rank: Rank,
    alike: Links<tag::Buffer>,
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
    pub(crate) quota: Quota,
    pub(crate) objects: Option<KBox<Objects>>,
    /// The bytes to wipe.
    pub(crate) secret: Option<ops::Range<usize>>,
}

/// What may yet be overcome, of the reasons for which [`Space::reserve`] refuses.
pub(crate) enum Obstacle {
    HalfIsFull,
    /// It may have overlooked a gap that fits.
    ManyGaps,
}

pub(crate) struct Space<C> {
    ranges: Ranges<Buffer<C>>,
    mapping: mapping::Mapping,
    quotas: quota::Quotas,
    senders: senders::Senders,
    /// A sender was warned during this spell of little one-way space.
    spam_was_reported: bool,
}

impl<C> Places<tag::Buffer> for Space<C> {
    #[inline(always)]
    fn place(&mut self, id: BufferId) -> Option<&mut Place<tag::Buffer>> {
        Some(&mut self.ranges.contents_mut(id)?.0.place)
    }
}

impl<C> Ranks for Space<C> {
    fn rank(&mut self, id: BufferId) -> Option<&mut Rank> {
        Some(&mut self.ranges.contents_mut(id)?.0.rank)
    }
}

impl<C> Linked<tag::Buffer> for Space<C> {
    fn links(&mut self, id: BufferId) -> Option<&mut Links<tag::Buffer>> {
        Some(&mut self.ranges.contents_mut(id)?.0.alike)
    }
}

impl<C> Alike for Space<C> {
    fn likeness(&self, id: BufferId) -> Option<Likeness> {
        let call = &invariant(self.payload(id))?.call;
        (call.flags & tf::UPDATE_TXN != 0).then(|| Likeness::of(call))
    }
}

impl<C> Calls for Space<C> {
    fn urgency(&self, id: BufferId) -> Urgency {
        invariant(self.payload(id)).map_or(Urgency::NONE, |payload| payload.demand.urgency())
    }
}

impl<C> Space<C> {
    pub(crate) fn new(seed: u64) -> Self {
        Self {
            ranges: Ranges::new(seed),
            mapping: Default::default(),
            quotas: Default::default(),
            senders: senders::Senders::new(seed),
            spam_was_reported: false,
        }
    }

    pub(crate) fn table(&self) -> &Map<Range<Buffer<C>>, tag::Buffer> {
        self.ranges.table()
    }

    pub(crate) fn payload(&self, id: BufferId) -> Option<&Payload> {
        Some(&self.table().get(id)?.contents().payload)
    }

    pub(crate) fn demand(&mut self, id: BufferId) -> Option<&mut Demand> {
        Some(&mut self.buffer(id)?.0.payload.demand)
    }

    pub(crate) fn size(&self) -> usize {
        self.ranges.size()
    }

    /// This and [`Self::room_for_sender`] must have room before [`Self::reserve`].
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        self.ranges.room()
    }

    /// Takes a range in hand for a sender, and returns its id and offset. The reserve is only for
    /// those whom it [`Self::admits`].
    #[inline(always)]
    pub(crate) fn reserve(
        &mut self,
        size: usize,
        quota: Quota,
        payload: impl FnOnce() -> Payload,
    ) -> Option<(BufferId, usize)> {
        if size > self.size()
            || (quota == Quota::OneWayHalf && !self.half_has_room(size))
            || self.table().len() >= limits::BUFFERS
        {
            return None;
        }
        let allocated = self.ranges.allocate(
            size as u32,
            #[inline(always)]
            || Buffer {
                payload: payload(),
                stage: Stage::InHand,
                quota,
                place: Place::new(),
                rank: Rank::new(),
                alike: Links::new(),
                caller: None,
                objects: None,
            },
        );
        let (id, offset) = allocated
            .map_err(|refusal| invariant(refusal == Refusal::NoSpace))
            .ok()?;
        self.quotas.add(quota, size);
        self.count_for_sender(id);
        Some((id, offset as usize))
    }

    /// Why [`Self::reserve`] has just refused.
    pub(crate) fn obstacle(&self, size: usize, quota: Quota) -> Result<Obstacle, Failure> {
        if size > self.size() {
            Err(failure::TOO_LARGE)
        } else if quota != Quota::None && size > self.size() / 2 {
            Err(failure::ONE_WAY_TOO_LARGE)
        } else if quota == Quota::OneWayHalf && !self.half_has_room(size) {
            Ok(Obstacle::HalfIsFull)
        } else if self.table().len() >= limits::BUFFERS {
            Err(failure::TOO_MANY_BUFFERS)
        } else if self.ranges.may_overlook(size as u32) {
            Ok(Obstacle::ManyGaps)
        } else {
            Err(failure::BUFFER_FULL)
        }
    }

    /// Lets the next [`Self::reserve`] find the gap in front of this buffer.
    pub(crate) fn prefer_gap(&mut self, id: BufferId) {
        self.ranges.prefer_gap(id);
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
        let (id, range) = self
            .table()
            .find_entry(address.wrapping_sub(self.address_of(0)))?;
        (range.contents().stage == Stage::Delivered).then_some(id)
    }

    /// Takes in hand a buffer that is in no list and has no caller.
    pub(crate) fn begin_free(&mut self, id: BufferId) -> Option<Freeing> {
        let (buffer, span) = self.buffer(id)?;
        buffer.stage = Stage::InHand;
        Some(Freeing {
            node: buffer.payload.node,
            quota: buffer.quota,
            secret: buffer.payload.is_secret().then_some(span),
            objects: buffer.objects.take(),
        })
    }

    pub(crate) fn end_free(&mut self, id: BufferId, quota: Quota) {
        self.uncount_for_sender(id);
        let size = self.ranges.free(id);
        self.quotas.remove(quota, size);
        self.offer_idle_pages();
    }

    /// For a dead process's space, before it is dropped: each secret is wiped, and `visit` is shown
    /// each buffer and given its caller. May sleep.
    pub(crate) fn wind_up(&mut self, mut visit: impl FnMut(&Buffer<C>, Option<C>)) {
        let pages = self.mapping.pages.as_ref();
        self.ranges.wind_up(|buffer, span| {
            if let Some(pages) = pages.filter(|_| buffer.payload.is_secret()) {
                pages.wipe(span);
            }
            let caller = buffer.caller.take();
            visit(buffer, caller);
        });
    }
}
