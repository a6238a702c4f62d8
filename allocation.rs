// SPDX-License-Identifier: GPL-2.0

//! A process's receive buffer, and the payloads in it.
//!
//! The buffer is output only: what must be released with a payload is recorded here, and never
//! read back from memory that userspace sees.

pub(crate) mod mapping;
mod reclaim;
mod shortage;

pub(crate) use reclaim::IdlePages;

use crate::defs::tf;
use crate::failure::{self, Failure};
use crate::inspect::model::{self, Call, CallKind};
use crate::limits;
use crate::locking::Cursor;
use crate::node::Node;
use crate::plain::counts::Strength;
use crate::plain::list::{Linked, Links};
use crate::plain::map::Id;
use crate::plain::ranges::{Range, Ranges, Refusal};
use crate::process::Locked;
use crate::sys::task::{Priority, User};
use crate::sys::{device::Ioctl, pages::Pages, Storage};
use crate::transaction::caller::Caller;
use kernel::{fs::File, prelude::*, sync::aref::ARef};

pub(crate) type Entry = Range<Buffer>;
pub(crate) type BufferId = Id<Entry>;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    /// Being filled, read or freed, by a thread that may have let go of the lock.
    InHand,
    InQueue,
    /// Waiting at its node for an earlier one-way call to be freed.
    BehindAnother,
    WithThread,
    /// Userspace has it, and may free it.
    Delivered,
}

impl Stage {
    pub(crate) fn is_unread(self) -> bool {
        !matches!(self, Self::InHand | Self::Delivered)
    }
}

/// Something of the receiver's that a payload keeps until it is freed.
#[derive(Clone, Copy)]
pub(crate) enum Reference {
    Handle(u32, Strength),
    Node(Id<Node>, Strength),
    /// From an array. A lone descriptor is the receiver's to close.
    Descriptor(u32),
}

/// A file that gets its descriptor when the receiver reads the payload.
pub(crate) struct Carried {
    pub(crate) file: ARef<File>,
    /// Where the descriptor's number goes, from the start of the payload.
    pub(crate) position: u32,
    pub(crate) in_array: bool,
}

/// What a payload with objects has besides its bytes. It is dropped with no lock held.
pub(crate) struct Cargo {
    pub(crate) references: Storage<Reference>,
    pub(crate) files: Storage<Carried>,
    /// The files were dropped before they were read.
    pub(crate) is_spoilt: bool,
}

/// A call or a reply, from when it gets its space until that is freed.
pub(crate) struct Buffer {
    pub(crate) call: Call,
    pub(crate) stage: Stage,
    pub(crate) ticket: u32,
    pub(crate) links: Links<Entry>,
    /// The target of a call, on which it holds a strong reference.
    pub(crate) node: Option<Id<Node>>,
    /// Who waits for the answer to a call that has not been read yet.
    pub(crate) caller: Option<Caller>,
    pub(crate) user: User,
    pub(crate) priority: Priority,
    /// Of the scatter-gather buffers and the security context together.
    pub(crate) extra_size: u32,
    /// Where the sender's security context is, from the start of the payload.
    pub(crate) context: Option<u32>,
    pub(crate) cargo: Option<KBox<Cargo>>,
}

impl Linked for Entry {
    #[inline(always)]
    fn links(&mut self) -> &mut Links<Self> {
        &mut self.contents.links
    }
}

pub(crate) struct Space {
    pub(crate) ranges: Ranges<Buffer>,
    /// From `mmap` on.
    pub(crate) pages: Option<Pages>,
    /// Where the process has mapped it, and whether it is still there.
    pub(crate) address: u64,
    pub(crate) is_mapped: bool,
    page_offset: usize,
    /// Counts page faults, so that reclaim can tell that a page may have been mapped again.
    faults: u64,
    one_way_bytes: usize,
    one_way_buffers: usize,
    /// A sender was warned during this spell of little one-way space.
    spam_was_reported: bool,
    holder: Option<shortage::Holder>,
}

impl Space {
    pub(crate) const fn new(seed: u64) -> Self {
        Self {
            ranges: Ranges::new(seed),
            pages: None,
            address: 0,
            is_mapped: false,
            page_offset: 0,
            faults: 0,
            one_way_bytes: 0,
            one_way_buffers: 0,
            spam_was_reported: false,
            holder: None,
        }
    }

    #[inline(always)]
    pub(crate) fn buffer(&mut self, id: BufferId) -> Option<&mut Buffer> {
        Some(&mut self.ranges.map.get_mut(id)?.contents)
    }

    /// One-way calls get half, so that they cannot crowd out the others.
    fn free_for_one_way(&self) -> usize {
        (self.ranges.size() / 2).saturating_sub(self.one_way_bytes)
    }

    /// Allocates a payload's range, for which `ranges.map` has room. Returns its id and offset.
    #[inline(always)]
    pub(crate) fn allocate(
        &mut self,
        size: usize,
        is_one_way: bool,
        make: impl FnOnce() -> Buffer,
    ) -> Result<(BufferId, usize), Failure> {
        if size > self.ranges.size() {
            return Err(failure::TOO_LARGE);
        }
        if is_one_way
            && (size > self.free_for_one_way() || self.one_way_buffers >= limits::BUFFERS / 2)
        {
            let could_fit = size <= self.ranges.size() / 2;
            return Err(if could_fit {
                failure::ONE_WAY_FULL
            } else {
                failure::ONE_WAY_TOO_LARGE
            });
        }
        if self.ranges.map.len() >= limits::BUFFERS {
            return Err(failure::TOO_MANY_BUFFERS);
        }
        let (id, offset) =
            self.ranges
                .allocate(size as u32, make)
                .map_err(|refusal| match refusal {
                    Refusal::NoSpace => failure::BUFFER_FULL,
                    Refusal::NoMemory => failure::NO_MEMORY,
                })?;
        if is_one_way {
            self.one_way_bytes = self.one_way_bytes.wrapping_add(size);
            self.one_way_buffers = self.one_way_buffers.wrapping_add(1);
        }
        Ok((id, offset as usize))
    }

    pub(crate) fn summary(&self) -> model::Space {
        let (pages, most_pages) = self.pages.as_ref().map(Pages::resident).unwrap_or_default();
        model::Space {
            size: self.ranges.size(),
            free_one_way: self.free_for_one_way(),
            pages,
            most_pages,
        }
    }
}

impl Locked<'_> {
    /// `BC_FREE_BUFFER`. Returns whether it closed descriptors.
    #[inline]
    pub(crate) fn free_delivered(&mut self, address: u64, ioctl: &Ioctl<'_>) -> bool {
        let found = self
            .space
            .ranges
            .map
            .find(address.wrapping_sub(self.space.address));
        match found.and_then(|id| Some((id, self.space.buffer(id)?))) {
            Some((
                id,
                Buffer {
                    stage: Stage::Delivered,
                    ..
                },
            )) => self.free_buffer(id, true, Some(ioctl)),
            _ => {
                self.complain(fmt!("freed a buffer that it does not hold"));
                false
            }
        }
    }

    /// Frees a buffer that is in no list and has no caller. If it `had_turn` as a one-way call,
    /// the next one is queued. Returns whether it closed descriptors.
    #[inline]
    pub(crate) fn free_buffer(
        &mut self,
        id: BufferId,
        had_turn: bool,
        ioctl: Option<&Ioctl<'_>>,
    ) -> bool {
        let Some(entry) = self.space.ranges.map.get_mut(id) else {
            return false;
        };
        let span = entry.span();
        let buffer = &mut entry.contents;
        buffer.stage = Stage::InHand;
        let (node, cargo) = (buffer.node, buffer.cargo.take());
        let (is_one_way, is_secret) = (
            buffer.call.kind == CallKind::OneWay,
            buffer.call.flags & tf::CLEAR_BUF != 0,
        );

        if let Some(node) = node {
            if is_one_way && had_turn {
                self.next_one_way(node);
            }
            self.change_node(node, |counts| counts.drop_buffer(Strength::Strong));
        }
        let closed = cargo.is_some_and(|cargo| self.unload(cargo, ioctl));
        if is_secret {
            self.wipe(span.clone());
        }
        if is_one_way {
            self.space.one_way_bytes = self.space.one_way_bytes.saturating_sub(span.len());
            self.space.one_way_buffers = self.space.one_way_buffers.saturating_sub(1);
        }
        self.space.ranges.free(id);
        closed
    }

    fn next_one_way(&mut self, node: Id<Node>) {
        let state = &mut *self.guard;
        let Some(node) = state.nodes.get_mut(node) else {
            return;
        };
        match node.one_way_calls.pop(&mut state.space.ranges.map) {
            Some(next) => state.queue_call(next),
            None => node.serves_one_way = false,
        }
    }

    #[inline(never)]
    fn unload(&mut self, cargo: KBox<Cargo>, ioctl: Option<&Ioctl<'_>>) -> bool {
        let mut closed = false;
        let mut steps = Cursor::default();
        for &reference in cargo.references.iter() {
            match reference {
                Reference::Handle(number, strength) => self.release(number, strength),
                Reference::Node(node, strength) => {
                    self.change_node(node, |counts| counts.drop_buffer(strength))
                }
                Reference::Descriptor(number) => {
                    closed = self
                        .unlocked(|| ioctl.map(|ioctl| ioctl.close(number)))
                        .is_some();
                }
            }
            self.guard.step(&mut steps);
        }
        self.unlocked(|| drop(cargo));
        closed
    }

    #[cold]
    fn wipe(&mut self, span: core::ops::Range<usize>) {
        let pages = self.space.pages.clone();
        self.unlocked(move || pages.map(|pages| pages.wipe(span)));
    }
}
