// SPDX-License-Identifier: GPL-2.0

//! An array that grows without ever copying more than one chunk.

use super::growth::{Full, Grow};
use crate::sys::{invariant, Storage};
use core::mem::replace;

const CHUNK: usize = 256;

pub(crate) struct Chunks<T> {
    /// Doubles until it is a whole chunk. Most processes never need another.
    first: Storage<T>,
    rest: Storage<Storage<T>>,
    len: usize,
}

#[derive(PartialEq)]
pub(crate) struct Shortage {
    elements: usize,
    directory: usize,
}

pub(crate) struct Room<T> {
    meant_for: Shortage,
    elements: Storage<T>,
    directory: Storage<Storage<T>>,
}

impl<T> Chunks<T> {
    pub(crate) const fn new() -> Self {
        Self {
            first: Storage::new(),
            rest: Storage::new(),
            len: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Its first chunk, which is more than a batch.
    pub(crate) fn start(&self) -> &[T] {
        &self.first
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Option<&T> {
        match self.first.get(index) {
            None => Self::in_rest(&self.rest, index),
            found => found,
        }
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, index: usize) -> Option<&mut T> {
        match self.first.get_mut(index) {
            None => Self::in_rest_mut(&mut self.rest, index),
            found => found,
        }
    }

    // Inlined, these two cost every lookup in the first chunk its registers.
    #[cold]
    #[inline(never)]
    fn in_rest(rest: &[Storage<T>], index: usize) -> Option<&T> {
        rest.get((index / CHUNK).wrapping_sub(1))?
            .get(index % CHUNK)
    }

    #[cold]
    #[inline(never)]
    fn in_rest_mut(rest: &mut [Storage<T>], index: usize) -> Option<&mut T> {
        rest.get_mut((index / CHUNK).wrapping_sub(1))?
            .get_mut(index % CHUNK)
    }

    pub(crate) fn push(&mut self, value: T) -> Result<(), Full> {
        let last = self.rest.last_mut().unwrap_or(&mut self.first);
        last.push(value).map_err(|_| Full)?;
        self.len = self.len.wrapping_add(1);
        Ok(())
    }

    /// Whether [`Self::pop`] would drop an element. The first chunk never shrinks.
    pub(crate) fn can_pop(&self) -> bool {
        self.rest.last().is_some_and(|last| !last.is_empty())
    }

    pub(crate) fn pop(&mut self) {
        if invariant(self.rest.last_mut().and_then(Storage::pop)).is_some() {
            self.len = self.len.wrapping_sub(1);
        }
    }

    /// Gives up the last chunk, to be freed, if it is empty.
    pub(crate) fn take_spare(&mut self) -> Option<Storage<T>> {
        self.rest.last()?.is_empty().then(|| self.rest.pop())?
    }
}

impl<T> Grow for Chunks<T> {
    type Shortage = Shortage;
    type Room = Room<T>;

    fn shortage(&self) -> Option<Shortage> {
        let directory_is_lacking = self.len >= CHUNK && self.rest.is_full();
        self.rest
            .last()
            .unwrap_or(&self.first)
            .is_full()
            .then(|| Shortage {
                elements: self.len.saturating_mul(2).clamp(1, CHUNK),
                directory: if directory_is_lacking {
                    self.rest.len().saturating_mul(2).max(4)
                } else {
                    0
                },
            })
    }

    fn allocate(shortage: Shortage) -> Option<Room<T>> {
        Some(Room {
            elements: Storage::with_capacity(shortage.elements)?,
            directory: Storage::with_capacity(shortage.directory)?,
            meant_for: shortage,
        })
    }

    fn grow(&mut self, room: &mut Room<T>) {
        if self.shortage().as_ref() != Some(&room.meant_for) {
            return;
        }
        if self.len < CHUNK {
            return self.first.move_to(&mut room.elements);
        }
        if self.rest.is_full() {
            self.rest.move_to(&mut room.directory);
        }
        let chunk = replace(&mut room.elements, Storage::new());
        invariant(self.rest.push(chunk).is_ok());
    }
}
