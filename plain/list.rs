// SPDX-License-Identifier: GPL-2.0

//! A doubly linked list of a [`Map`]'s entries, linked by their ids. It needs no memory.

use super::map::{Id, Map};

/// An entry's place in a list.
pub(crate) struct Links<T> {
    previous: Option<Id<T>>,
    next: Option<Id<T>>,
}

impl<T> Links<T> {
    pub(crate) const fn new() -> Self {
        Self {
            previous: None,
            next: None,
        }
    }

    pub(crate) fn next(&self) -> Option<Id<T>> {
        self.next
    }
}

/// An entry that can be in one list at a time.
pub(crate) trait Linked: Sized {
    fn links(&mut self) -> &mut Links<Self>;
}

pub(crate) struct List<T> {
    first: Option<Id<T>>,
    last: Option<Id<T>>,
}

impl<T> Clone for List<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for List<T> {}

impl<T: Linked> List<T> {
    pub(crate) const fn new() -> Self {
        Self {
            first: None,
            last: None,
        }
    }

    pub(crate) fn first(&self) -> Option<Id<T>> {
        self.first
    }

    pub(crate) fn last(&self) -> Option<Id<T>> {
        self.last
    }

    #[inline]
    pub(crate) fn push(&mut self, map: &mut Map<T>, id: Id<T>) {
        let Some(entry) = map.get_mut(id) else { return };
        let previous = self.last.replace(id);
        *entry.links() = Links {
            previous,
            next: None,
        };
        match previous.and_then(|previous| map.get_mut(previous)) {
            Some(previous) => previous.links().next = Some(id),
            None => self.first = Some(id),
        }
    }

    /// Takes out an entry that is in this list.
    #[inline]
    pub(crate) fn remove(&mut self, map: &mut Map<T>, id: Id<T>) {
        let Some(entry) = map.get_mut(id) else { return };
        let Links { previous, next } = *entry.links();
        match previous.and_then(|previous| map.get_mut(previous)) {
            Some(previous) => previous.links().next = next,
            None => self.first = next,
        }
        match next.and_then(|next| map.get_mut(next)) {
            Some(next) => next.links().previous = previous,
            None => self.last = previous,
        }
    }

    #[inline]
    pub(crate) fn pop(&mut self, map: &mut Map<T>) -> Option<Id<T>> {
        let id = self.first?;
        self.remove(map, id);
        Some(id)
    }
}
