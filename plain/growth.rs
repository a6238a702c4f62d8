// SPDX-License-Identifier: GPL-2.0

//! How a collection that lives under a spinlock gets memory.
//!
//! Under the lock it says what it lacks. That is allocated with the lock released, and handed to
//! it under the lock again.

use crate::sys::Storage;

pub(crate) trait Grow {
    type Shortage;
    type Room;

    /// What it lacks to take another element, if anything.
    fn shortage(&self) -> Option<Self::Shortage>;

    fn allocate(shortage: Self::Shortage) -> Option<Self::Room>;

    /// Does one batch of the copying that [`Self::grow`] would do. Returns whether more is left.
    fn copy_ahead(&self, _room: &mut Self::Room) -> bool {
        false
    }

    /// Uses `room` if it is still what is lacking, and leaves in it what should be freed.
    fn grow(&mut self, room: &mut Self::Room);
}

/// A collection had no room, because nobody made any.
#[derive(Debug, PartialEq)]
pub(crate) struct Full;

/// Keeps two places free. It doubles and copies everything, so it is for collections with a low limit.
impl<T> Grow for Storage<T> {
    type Shortage = usize;
    type Room = Self;

    fn shortage(&self) -> Option<usize> {
        let needed = self.len().wrapping_add(2);
        (needed > self.capacity()).then(|| needed.max(self.len().saturating_mul(2)))
    }

    fn allocate(capacity: usize) -> Option<Self> {
        Self::with_capacity(capacity)
    }

    fn grow(&mut self, room: &mut Self) {
        if self.capacity() < room.capacity() {
            self.move_to(room);
        }
    }
}
