// SPDX-License-Identifier: GPL-2.0

//! A process's handles: one for each node that it refers to, under the lowest free number.

use super::chunks::Chunks;
use super::counts::{Share, Strength};
use super::growth::{Full, Grow};
use super::map::{Id, Map};
use super::BATCH;
use crate::sys::invariant;

pub(crate) struct Handle<T> {
    number: u32,
    strong: u32,
    weak: u32,
    pub(crate) target: T,
}

impl<T> Handle<T> {
    pub(crate) fn number(&self) -> u32 {
        self.number
    }

    /// Its strong and its weak count.
    pub(crate) fn counts(&self) -> (u32, u32) {
        (self.strong, self.weak)
    }

    fn count(&mut self, strength: Strength) -> &mut u32 {
        match strength {
            Strength::Weak => &mut self.weak,
            Strength::Strong => &mut self.strong,
        }
    }

    pub(crate) fn increment(&mut self, strength: Strength) {
        *self.count(strength) = self.count(strength).saturating_add(1);
    }

    /// Its whole share in its node.
    fn share(&self) -> Share {
        Share {
            handle: true,
            strong: self.strong != 0,
        }
    }
}

struct Number<T> {
    handle: Option<Id<Handle<T>>>,
    /// Unrelated to this number: one place of the binary heap of free numbers.
    heap: u32,
}

pub(crate) struct Handles<T> {
    by_node: Map<Handle<T>>,
    /// From number 1 on.
    numbers: Chunks<Number<T>>,
    /// Number 0 is for the context manager alone.
    zero: Option<Id<Handle<T>>>,
    free_numbers: usize,
}

/// What a decrement did to a handle.
pub(crate) enum Decrement<'a, T> {
    /// There is no such handle, or that count was 0.
    Refused,
    Counted,
    Weakened(&'a T),
    Removed(T, Share),
}

impl<T> Handles<T> {
    pub(crate) const fn new(seed: u64) -> Self {
        Self {
            by_node: Map::new(seed),
            numbers: Chunks::new(),
            zero: None,
            free_numbers: 0,
        }
    }

    fn id_of(&self, number: u32) -> Option<Id<Handle<T>>> {
        match number.checked_sub(1) {
            Some(index) => self.numbers.get(index as usize)?.handle,
            None => self.zero,
        }
    }

    /// The handle with this number, if it has at least this strength.
    pub(crate) fn get(&mut self, number: u32, strength: Strength) -> Option<&mut Handle<T>> {
        let handle = invariant(self.by_node.get_mut(self.id_of(number)?))?;
        (strength == Strength::Weak || handle.strong != 0).then_some(handle)
    }

    /// Counts one more reference to the node with this key, for a caller who brings the share of
    /// a new handle. Returns the handle's number, and the part of the share that it had already.
    pub(crate) fn add(
        &mut self,
        node: u64,
        strength: Strength,
        is_manager: bool,
        target: impl FnOnce() -> T,
    ) -> Result<(u32, Share), Full> {
        let (id, is_old) = match self.by_node.find(node) {
            Some(id) => (id, true),
            None => (self.create(node, is_manager, target)?, false),
        };
        let handle = self.by_node.get_mut(id).ok_or(Full)?;
        let surplus = Share {
            handle: is_old,
            strong: strength == Strength::Strong && handle.strong != 0,
        };
        handle.increment(strength);
        Ok((handle.number, surplus))
    }

    pub(crate) fn decrement(&mut self, number: u32, strength: Strength) -> Decrement<'_, T> {
        self.try_decrement(number, strength)
            .unwrap_or(Decrement::Refused)
    }

    fn try_decrement(&mut self, number: u32, strength: Strength) -> Option<Decrement<'_, T>> {
        let id = self.id_of(number)?;
        let handle = invariant(self.by_node.get_mut(id))?;
        let share = handle.share();
        *handle.count(strength) = handle.count(strength).checked_sub(1)?;
        Some(match (handle.strong, handle.weak) {
            (0, 0) => {
                self.free_number(number);
                Decrement::Removed(self.by_node.remove(id)?.target, share)
            }
            (0, _) if share.strong => Decrement::Weakened(&self.by_node.get(id)?.target),
            _ => Decrement::Counted,
        })
    }

    /// By the node's key.
    pub(crate) fn table(&self) -> &Map<Handle<T>> {
        &self.by_node
    }

    /// Takes out every handle, and gives `visit` its target and whole share. The numbers are left
    /// in disorder, so it is only fit to be dropped afterwards.
    pub(crate) fn wind_up(&mut self, mut visit: impl FnMut(T, Share)) {
        for id in self.by_node.ids() {
            if let Some(handle) = self.by_node.remove(id) {
                let share = handle.share();
                visit(handle.target, share);
            }
        }
    }

    /// This and [`Self::room_for_number`] must have room for a new handle.
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.by_node
    }

    pub(crate) fn room_for_number(&mut self) -> Option<&mut impl Grow> {
        (self.free_numbers == 0).then_some(&mut self.numbers)
    }

    /// Undoes a batch of the growth for handles that were removed in the order of their making, as
    /// those of a failed call are. Returns what is to be freed, unless nothing is left to undo.
    pub(crate) fn shrink(&mut self) -> Option<impl Sized + use<T>> {
        let steps = (0..BATCH)
            .take_while(|_| self.by_node.remove_slot().is_some() | self.remove_number())
            .count();
        let spare = (self.by_node.take_spare(), self.numbers.take_spare());
        (steps != 0 || spare.0.is_some() || spare.1.is_some()).then_some(spare)
    }

    /// Forgets the highest number, if it is free and last in the heap.
    fn remove_number(&mut self) -> bool {
        let last = self.free_numbers.wrapping_sub(1);
        let can_go = self.heap(last) == Some(self.numbers.len() as u32) && self.numbers.can_pop();
        if can_go {
            self.free_numbers = last;
            self.numbers.pop();
        }
        can_go
    }

    fn create(
        &mut self,
        node: u64,
        is_manager: bool,
        target: impl FnOnce() -> T,
    ) -> Result<Id<Handle<T>>, Full> {
        let number = match self.zero {
            None if is_manager => 0,
            _ => self.take_lowest_number().ok_or(Full)?,
        };
        let make = || Handle {
            number,
            strong: 0,
            weak: 0,
            target: target(),
        };
        let id = self
            .by_node
            .insert(node, make)
            .inspect_err(|Full| self.free_number(number))?;
        *self.entry(number).ok_or(Full)? = Some(id);
        Ok(id)
    }

    fn entry(&mut self, number: u32) -> Option<&mut Option<Id<Handle<T>>>> {
        match number.checked_sub(1) {
            Some(index) => Some(&mut self.numbers.get_mut(index as usize)?.handle),
            None => Some(&mut self.zero),
        }
    }

    fn heap(&self, place: usize) -> Option<u32> {
        Some(
            self.numbers
                .get(place)
                .filter(|_| place < self.free_numbers)?
                .heap,
        )
    }

    fn set_heap(&mut self, place: usize, number: u32) {
        if let Some(entry) = invariant(self.numbers.get_mut(place)) {
            entry.heap = number;
        }
    }

    fn free_number(&mut self, number: u32) {
        if let Some(entry) = invariant(self.entry(number)) {
            *entry = None;
        }
        if number == 0 {
            return;
        }
        let mut place = self.free_numbers;
        self.free_numbers = place.wrapping_add(1);
        while let Some(parent) = place.checked_sub(1).map(|before| before / 2) {
            let Some(larger) = self.heap(parent).filter(|&above| above > number) else {
                break;
            };
            self.set_heap(place, larger);
            place = parent;
        }
        self.set_heap(place, number);
    }

    fn take_lowest_number(&mut self) -> Option<u32> {
        let Some(lowest) = self.heap(0) else {
            self.numbers
                .push(Number {
                    handle: None,
                    heap: 0,
                })
                .ok()?;
            return Some(self.numbers.len() as u32);
        };
        let sinking = invariant(self.heap(self.free_numbers.wrapping_sub(1)))?;
        self.free_numbers = self.free_numbers.wrapping_sub(1);
        let mut place = 0usize;
        loop {
            let children = [1, 2].map(|side| (place << 1usize).wrapping_add(side));
            let smaller = children
                .iter()
                .filter_map(|&child| Some((self.heap(child)?, child)))
                .min();
            let Some((number, child)) = smaller.filter(|&(number, _)| number < sinking) else {
                self.set_heap(place, sinking);
                return Some(lowest);
            };
            self.set_heap(place, number);
            place = child;
        }
    }
}
