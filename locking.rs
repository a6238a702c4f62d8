// SPDX-License-Identifier: GPL-2.0

//! Two things that a spinlock's holder must let go for: allocating, and walking a large table.

use crate::limits;
use crate::plain::growth::Grow;
use crate::plain::map::{Id, Map};
use crate::sys::{account::Account, lock::Guard, task};
use kernel::prelude::*;

/// Whether the lock was held throughout, so that what was learnt under it is still true.
#[derive(PartialEq)]
pub(crate) enum Hold {
    Kept,
    Interrupted,
}

/// How far a walk has come. It visits each entry that is there from its start to its end.
#[derive(Default)]
pub(crate) struct Cursor(usize);

impl Cursor {
    /// Whether the walk has let go of the lock.
    pub(crate) fn was_interrupted(&self) -> bool {
        self.0 >= limits::BATCH
    }
}

impl<T> Guard<'_, T> {
    /// Returns once the collection can take another element, or is gone. The memory is charged
    /// to `payer`, or else to the current task.
    pub(crate) fn make_room_for<G: Grow>(
        &mut self,
        payer: Option<&Account>,
        pick: impl Fn(&mut T) -> Option<&mut G>,
    ) -> Result<Hold> {
        match pick(self).and_then(|collection| collection.shortage()) {
            None => Ok(Hold::Kept),
            Some(_) => self.grow(payer, pick).map(|()| Hold::Interrupted),
        }
    }

    #[cold]
    #[inline(never)]
    fn grow<G: Grow>(
        &mut self,
        payer: Option<&Account>,
        pick: impl Fn(&mut T) -> Option<&mut G>,
    ) -> Result {
        while let Some(shortage) = pick(self).and_then(|collection| collection.shortage()) {
            let mut room = self
                .unlocked(|| match payer {
                    Some(payer) => payer.charge(|| G::allocate(shortage)),
                    None => G::allocate(shortage),
                })
                .ok_or(ENOMEM)?;
            while pick(self).is_some_and(|collection| collection.copy_ahead(&mut room)) {
                self.unlocked(task::relax);
            }
            if let Some(collection) = pick(self) {
                collection.grow(&mut room);
            }
            self.unlocked(|| drop(room));
        }
        Ok(())
    }

    /// Counts one step of a long job, and after each batch of them lets others have the lock.
    #[inline]
    pub(crate) fn step(&mut self, cursor: &mut Cursor) -> Hold {
        cursor.0 = cursor.0.wrapping_add(1);
        if cursor.0 % limits::BATCH != 0 {
            return Hold::Kept;
        }
        self.unlocked(task::relax);
        Hold::Interrupted
    }

    /// The id of the next entry of a walk over a table.
    pub(crate) fn next<E, Tag>(
        &mut self,
        cursor: &mut Cursor,
        pick: impl Fn(&T) -> &Map<E, Tag>,
    ) -> Option<Id<Tag>> {
        loop {
            let id = pick(self).id_at(cursor.0)?;
            self.step(cursor);
            if pick(self).get(id).is_some() {
                return Some(id);
            }
        }
    }

    /// The same, for a walk that only looks.
    pub(crate) fn next_entry<E, Tag: 'static>(
        &mut self,
        cursor: &mut Cursor,
        pick: impl Fn(&T) -> &Map<E, Tag>,
    ) -> Option<&E> {
        let id = self.next(cursor, &pick)?;
        pick(self).get(id)
    }

    /// Appends to a vector of the caller's own, and lets go of the lock if that must grow.
    pub(crate) fn collect<E>(&mut self, into: &mut KVVec<E>, element: E) -> Result {
        into.push_within_capacity(element).or_else(|full| {
            self.unlocked(|| {
                into.push(full.0, crate::sys::charged())
                    .map_err(Error::from)
            })
        })
    }
}
