// SPDX-License-Identifier: GPL-2.0

//! A doubly linked list of a table's entries, linked by their ids. It needs no memory.

use super::map::Id;
use crate::sys::invariant;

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

    pub(crate) fn previous(&self) -> Option<Id<T>> {
        self.previous
    }
}

/// A table, each of whose entries can be in one list at a time.
pub(crate) trait Linked<T> {
    fn links(&mut self, id: Id<T>) -> Option<&mut Links<T>>;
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

impl<T> List<T> {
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

    #[inline(always)]
    pub(crate) fn push(&mut self, table: &mut impl Linked<T>, id: Id<T>) {
        self.push_with(
            table,
            id,
            #[inline(always)]
            |table| table.links(id),
        );
    }

    /// For a caller that has to look the entry up anyway: `find` gives its links. Returns whether it did.
    #[inline(always)]
    pub(crate) fn push_with<L: Linked<T>>(
        &mut self,
        table: &mut L,
        id: Id<T>,
        find: impl FnOnce(&mut L) -> Option<&mut Links<T>>,
    ) -> bool {
        let Some(links) = invariant(find(table)) else {
            return false;
        };
        let previous = self.last.replace(id);
        *links = Links {
            previous,
            next: None,
        };
        match previous.and_then(|previous| invariant(table.links(previous))) {
            Some(previous) => previous.next = Some(id),
            None => self.first = Some(id),
        }
        true
    }

    /// Adds an entry behind `previous`, or else at the front.
    pub(crate) fn insert(
        &mut self,
        table: &mut impl Linked<T>,
        previous: Option<Id<T>>,
        id: Id<T>,
    ) {
        let next = match previous.and_then(|previous| invariant(table.links(previous))) {
            Some(previous) => previous.next.replace(id),
            None => self.first.replace(id),
        };
        match next.and_then(|next| invariant(table.links(next))) {
            Some(next) => next.previous = Some(id),
            None => self.last = Some(id),
        }
        if let Some(links) = invariant(table.links(id)) {
            *links = Links { previous, next };
        }
    }

    /// Takes out an entry that is in this list.
    #[inline(always)]
    pub(crate) fn remove(&mut self, table: &mut impl Linked<T>, id: Id<T>) {
        self.remove_with(
            table,
            #[inline(always)]
            |table| table.links(id),
        );
    }

    /// Likewise, in the way of [`Self::push_with`].
    #[inline(always)]
    pub(crate) fn remove_with<L: Linked<T>>(
        &mut self,
        table: &mut L,
        find: impl FnOnce(&mut L) -> Option<&mut Links<T>>,
    ) -> bool {
        let Some(links) = invariant(find(table)) else {
            return false;
        };
        let Links { previous, next } = *links;
        match previous.and_then(|previous| invariant(table.links(previous))) {
            Some(previous) => previous.next = next,
            None => self.first = next,
        }
        match next.and_then(|next| invariant(table.links(next))) {
            Some(next) => next.previous = previous,
            None => self.last = previous,
        }
        true
    }

    #[inline]
    pub(crate) fn pop(&mut self, table: &mut impl Linked<T>) -> Option<Id<T>> {
        let id = self.first?;
        self.remove(table, id);
        Some(id)
    }
}
