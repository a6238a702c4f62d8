// SPDX-License-Identifier: GPL-2.0

//! A queue of small values, which keeps some places spare for pushes that must not fail.

use super::{growth::Grow, BATCH};
use crate::sys::{invariant, Storage};
use core::mem::swap;

pub(crate) struct Ring<T, const SPARE: usize> {
    /// Empty, or a power of two of places, all of them initialised.
    places: Storage<Option<T>>,
    /// How many values have been taken. A value's number, and so its place in any ring, never changes.
    head: usize,
    len: usize,
}

pub(crate) struct Room<T> {
    places: Storage<Option<T>>,
    /// The number of the first value that has not been copied.
    next: Option<usize>,
}

impl<T: Copy, const SPARE: usize> Ring<T, SPARE> {
    pub(crate) const fn new() -> Self {
        Self {
            places: Storage::new(),
            head: 0,
            len: 0,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    fn place(&self, position: usize) -> usize {
        self.head.wrapping_add(position) & self.places.len().wrapping_sub(1)
    }

    pub(crate) fn get(&self, position: usize) -> Option<T> {
        *self
            .places
            .get(self.place(position))
            .filter(|_| position < self.len)?
    }

    /// Appends `value`. There must be a place, as there is for `SPARE` pushes after making room.
    #[inline]
    pub(crate) fn push(&mut self, value: T) {
        let (place, has_room) = (self.place(self.len), self.len < self.places.len());
        if let Some(place) = invariant(self.places.get_mut(place).filter(|_| has_room)) {
            *place = Some(value);
            self.len = self.len.wrapping_add(1);
        }
    }

    #[inline]
    pub(crate) fn pop(&mut self) -> Option<T> {
        let value = self.get(0)?;
        self.head = self.head.wrapping_add(1);
        self.len = self.len.wrapping_sub(1);
        Some(value)
    }
}

impl<T: Copy, const SPARE: usize> Grow for Ring<T, SPARE> {
    type Shortage = usize;
    type Room = Room<T>;

    fn shortage(&self) -> Option<usize> {
        let needed = self.len.wrapping_add(SPARE);
        (needed > self.places.len())
            .then(|| needed.wrapping_add(SPARE).checked_next_power_of_two())?
    }

    fn allocate(count: usize) -> Option<Room<T>> {
        let mut places = Storage::with_capacity(count)?;
        while places.push(None).is_ok() {}
        Some(Room { places, next: None })
    }

    fn copy_ahead(&self, room: &mut Room<T>) -> bool {
        let copied = room.next.map(|next| next.wrapping_sub(self.head));
        let start = copied.filter(|&copied| copied <= self.len).unwrap_or(0);
        let end = start.saturating_add(BATCH).min(self.len);
        let mask = room.places.len().wrapping_sub(1);
        for position in start..end {
            let number = self.head.wrapping_add(position);
            if let Some(place) = invariant(room.places.get_mut(number & mask)) {
                *place = self.get(position);
            }
        }
        room.next = Some(self.head.wrapping_add(end));
        end < self.len
    }

    fn grow(&mut self, room: &mut Room<T>) {
        if room.places.len() > self.places.len() {
            while self.copy_ahead(room) {}
            swap(&mut self.places, &mut room.places);
        }
    }
}
