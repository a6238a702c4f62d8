// SPDX-License-Identifier: GPL-2.0

//! An owner holds an object for exactly as long as others do.

use super::calls::CallId;
use super::notices::NoticeId;
use super::{owner_of, Ledger, OpenId, Time, WireId};
use crate::abi::br;
use crate::program::ObjectId;
use std::collections::VecDeque;

#[derive(Default)]
pub struct Object {
    pub flags: u32,
    /// How often its owner has been asked to hold it, less how often to let it go: weakly, and strongly.
    pub holds: [i32; 2],
    /// Its one-way calls, in the order in which they began.
    pub(super) unread: VecDeque<CallId>,
    /// How many of them are read, and surely not freed; or not surely freed.
    pub(super) kept: usize,
    pub(super) unfreed: usize,
    /// One of them has been in its owner's queue since then.
    pub(super) turn_since: Option<Time>,
    pub(super) due_at: Option<Time>,
}

impl Object {
    pub fn new(flags: u32) -> Self {
        Self {
            flags,
            ..Self::default()
        }
    }
}

/// The one reference that an open's program holds to an object, if any.
#[derive(Clone, Default)]
pub struct Handle {
    pub number: u32,
    /// Whether it is strong, and since when.
    pub held: Option<(bool, Time)>,
    /// How many threads rely on it, so that no other may change it.
    pub users: usize,
    /// One thread is changing it, so that no other may use it.
    pub is_changing: bool,
    /// By topic.
    pub watches: [Option<NoticeId>; 2],
}

pub fn pointer_of(object: ObjectId) -> u64 {
    0x1000 * (object as u64 + 1)
}

pub fn cookie_of(object: ObjectId) -> u64 {
    pointer_of(object) + 1
}

impl Ledger {
    pub fn own_object(&self, open: OpenId, pointer: u64, cookie: u64) -> ObjectId {
        let found = (0..self.objects.len())
            .find(|&id| (pointer_of(id), cookie_of(id), owner_of(id)) == (pointer, cookie, open));
        found
            .unwrap_or_else(|| panic!("{pointer:#x} and {cookie:#x} name no object of open {open}"))
    }

    /// Whether an open has held the object from `since` until now.
    pub fn is_held(&self, object: ObjectId, strongly: bool, since: Time) -> bool {
        self.opens
            .iter()
            .filter(|open| open.closing_since.is_none())
            .any(|open| {
                let handle = &open.handles[object];
                !handle.is_changing
                    && handle
                        .held
                        .is_some_and(|(is_strong, from)| is_strong >= strongly && from < since)
            })
    }

    /// `BR_INCREFS` and its like.
    pub fn note_reference(&mut self, wire: WireId, code: u32, object: ObjectId) {
        assert!(object != 0, "the manager is told of its own references");
        let is_strong = matches!(code, br::ACQUIRE | br::RELEASE);
        let holds = matches!(code, br::INCREFS | br::ACQUIRE);
        let since = self.wires[wire].reading_since.unwrap_or(0);
        assert!(
            holds || !self.is_held(object, is_strong, since),
            "object {object} is let go while it is held"
        );
        let count = &mut self.objects[object].holds[usize::from(is_strong)];
        *count += if holds { 1 } else { -1 };
        // Another thread may not have returned yet with an earlier request to let go.
        let readers = self
            .wires
            .iter()
            .filter(|other| other.open == owner_of(object) && other.reading_since.is_some());
        assert!(
            (0..=readers.count() as i32).contains(count),
            "object {object} is held {count} times"
        );
    }

    /// A payload has brought an open this number for an object.
    pub fn check_handle(&self, wire: WireId, object: ObjectId, number: u32) {
        let since = self.wires[wire].reading_since.unwrap_or(0);
        for (other, handle) in self.opens[self.wires[wire].open].handles.iter().enumerate() {
            if !handle.is_changing && handle.held.is_some_and(|(_, from)| from < since) {
                assert_eq!(
                    handle.number == number,
                    other == object,
                    "object {object} comes as handle {number}"
                );
            }
        }
    }

    /// For when every owner has read all that it was told.
    pub fn check_references(&self) {
        for (id, object) in self.objects.iter().enumerate().skip(1) {
            let owner = &self.opens[owner_of(id)];
            if owner.closing_since.is_none() && !owner.has_ghost {
                let held =
                    [false, true].map(|strongly| self.is_held(id, strongly, Time::MAX).into());
                assert_eq!(
                    object.holds, held,
                    "the weak and strong holds on object {id}"
                );
            }
        }
    }
}
