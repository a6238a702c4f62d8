// SPDX-License-Identifier: GPL-2.0

//! A table whose entries are found by a key or, faster, by a small id that stays theirs.
//!
//! It hashes linearly: each slot also heads one bucket, so adding a slot splits one bucket and
//! there is never a whole table to rehash.

use super::chunks::Chunks;
use super::growth::{Full, Grow};
use crate::sys::{invariant, Storage};
use core::{fmt, marker::PhantomData, num::NonZeroU32};

/// Names an entry of the [`Map`] with the tag `T`. It may name another once that is removed.
pub(crate) struct Id<T>(NonZeroU32, PhantomData<fn() -> T>);

impl<T> Id<T> {
    fn at(index: usize) -> Option<Self> {
        NonZeroU32::new((index as u32).wrapping_add(1)).map(|number| Self(number, PhantomData))
    }

    pub(crate) fn index(self) -> usize {
        (self.0.get() as usize).wrapping_sub(1)
    }
}

impl<T> Clone for Id<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Id<T> {}

impl<T> PartialEq for Id<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> fmt::Debug for Id<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.index().fmt(f)
    }
}

pub(crate) struct Slot<T, Tag> {
    bucket: Option<Id<Tag>>,
    /// The next in its bucket or, if it is vacant, the next vacant slot.
    next: Option<Id<Tag>>,
    key: u64,
    value: Option<T>,
}

/// Its ids have the type `Id<Tag>`, so that they can be named where `T` is not known.
pub(crate) struct Map<T, Tag = T> {
    slots: Chunks<Slot<T, Tag>>,
    vacant: Option<Id<Tag>>,
    len: u32,
    /// Covers the index of every slot.
    mask: usize,
    /// Secret, because userspace chooses the keys.
    seed: u64,
}

fn fold(value: u64, factor: u64) -> u64 {
    let product = u128::from(value).wrapping_mul(u128::from(factor));
    product as u64 ^ (product >> 64) as u64
}

impl<T, Tag> Map<T, Tag> {
    pub(crate) const fn new(seed: u64) -> Self {
        Self {
            slots: Chunks::new(),
            vacant: None,
            len: 0,
            mask: 0,
            seed,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len as usize
    }

    #[inline(always)]
    pub(crate) fn get(&self, id: Id<Tag>) -> Option<&T> {
        self.slots.get(id.index())?.value.as_ref()
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self, id: Id<Tag>) -> Option<&mut T> {
        self.slots.get_mut(id.index())?.value.as_mut()
    }

    /// For an index that the table itself has given.
    #[inline(always)]
    fn slot(&mut self, index: usize) -> Option<&mut Slot<T, Tag>> {
        invariant(self.slots.get_mut(index))
    }

    /// The id at `index`, in use or not, for a walk that lets go of the table now and then.
    pub(crate) fn id_at(&self, index: usize) -> Option<Id<Tag>> {
        Id::at(index).filter(|_| index < self.slots.len())
    }

    /// The entries in its first so many slots, which are at most a batch.
    pub(crate) fn first(&self, slots: usize) -> impl Iterator<Item = &T> {
        (self.slots.start().iter().take(slots)).filter_map(|slot| slot.value.as_ref())
    }

    pub(crate) fn ids(&self) -> impl Iterator<Item = Id<Tag>> + use<T, Tag> {
        (0..self.slots.len()).filter_map(Id::at)
    }

    /// One key for two words. Nobody can find another pair with the same.
    pub(crate) fn digest(&self, first: u64, second: u64) -> u64 {
        fold(
            fold(first ^ self.seed, 0x9e37_79b9_7f4a_7c15) ^ second,
            0xd6e8_feb8_6659_fd93,
        )
    }

    #[inline(always)]
    fn bucket_of(&self, key: u64) -> usize {
        let hash = fold(
            fold(key ^ self.seed, 0x9e37_79b9_7f4a_7c15),
            0xd6e8_feb8_6659_fd93,
        );
        match hash as usize & self.mask {
            bucket if bucket < self.slots.len() => bucket,
            unsplit => unsplit & (self.mask >> 1),
        }
    }

    #[inline(always)]
    pub(crate) fn find(&self, key: u64) -> Option<Id<Tag>> {
        Some(self.find_entry(key)?.0)
    }

    #[inline(always)]
    pub(crate) fn find_entry(&self, key: u64) -> Option<(Id<Tag>, &T)> {
        let mut id = self.slots.get(self.bucket_of(key))?.bucket?;
        loop {
            let slot = invariant(self.slots.get(id.index()))?;
            if slot.key == key {
                return Some((id, invariant(slot.value.as_ref())?));
            }
            id = slot.next?;
        }
    }

    /// Adds an entry under a key that is not in use. The value is made in its place.
    #[inline(always)]
    pub(crate) fn insert(&mut self, key: u64, make: impl FnOnce() -> T) -> Result<Id<Tag>, Full> {
        self.insert_with_id(
            key,
            #[inline(always)]
            |_| make(),
        )
    }

    #[inline(always)]
    pub(crate) fn insert_with_id(
        &mut self,
        key: u64,
        make: impl FnOnce(Id<Tag>) -> T,
    ) -> Result<Id<Tag>, Full> {
        let id = match self.vacant {
            Some(id) => id,
            None => self.add_slot().ok_or(Full)?,
        };
        let bucket = self.slot(self.bucket_of(key)).ok_or(Full)?;
        let next = bucket.bucket.replace(id);
        let slot = invariant(self.slots.get_mut(id.index())).ok_or(Full)?;
        self.vacant = slot.next;
        self.len = self.len.wrapping_add(1);
        (slot.key, slot.next) = (key, next);
        // Tested, so that the value is made in its place with nothing to drop first.
        if invariant(slot.value.is_none()) {
            slot.value = Some(make(id));
        }
        Ok(id)
    }

    /// Like [`Self::insert`], for a table under no lock: allocates what it lacks.
    pub(crate) fn add(&mut self, key: u64, value: T) -> Option<Id<Tag>> {
        if let Some(shortage) = self.shortage() {
            self.grow(&mut Self::allocate(shortage)?);
        }
        self.insert(key, || value).ok()
    }

    pub(crate) fn remove(&mut self, id: Id<Tag>) -> Option<T> {
        self.vacate(id)?.take()
    }

    /// Like [`Self::remove`], but drops the value where it is.
    pub(crate) fn discard(&mut self, id: Id<Tag>) {
        if let Some(value) = self.vacate(id) {
            *value = None;
        }
    }

    #[inline]
    fn vacate(&mut self, id: Id<Tag>) -> Option<&mut Option<T>> {
        let slot = self
            .slots
            .get(id.index())
            .filter(|slot| slot.value.is_some())?;
        let after = slot.next;
        let mut link = &mut self.slot(self.bucket_of(slot.key))?.bucket;
        while *link != Some(id) {
            let index = invariant(*link)?.index();
            link = &mut self.slot(index)?.next;
        }
        *link = after;
        let slot = invariant(self.slots.get_mut(id.index()))?;
        slot.next = self.vacant.replace(id);
        self.len = self.len.wrapping_sub(1);
        Some(&mut slot.value)
    }

    /// Appends a vacant slot, and moves into its bucket the entries that now belong there.
    #[cold]
    fn add_slot(&mut self) -> Option<Id<Tag>> {
        let index = self.slots.len();
        let vacant = Slot {
            bucket: None,
            next: None,
            key: 0,
            value: None,
        };
        self.slots.push(vacant).ok()?;
        if index > self.mask {
            self.mask = (self.mask << 1) | 1;
        }
        let mut unsorted = self.slot(index & (self.mask >> 1))?.bucket.take();
        while let Some(id) = unsorted {
            let key = self.slot(id.index())?.key;
            let next = self.slot(self.bucket_of(key))?.bucket.replace(id);
            unsorted = core::mem::replace(&mut self.slot(id.index())?.next, next);
        }
        Id::at(index)
    }

    /// Undoes [`Self::add_slot`], if the last slot is the one that was vacated last.
    pub(crate) fn remove_slot(&mut self) -> Option<()> {
        let index = self.vacant?.index();
        if index.wrapping_add(1) != self.slots.len() || !self.slots.can_pop() {
            return None;
        }
        let (mut unsorted, next) = self.slot(index).map(|last| (last.bucket, last.next))?;
        let heir = index & (self.mask >> 1);
        while let Some(id) = unsorted {
            let next = self.slot(heir)?.bucket.replace(id);
            unsorted = core::mem::replace(&mut self.slot(id.index())?.next, next);
        }
        if heir == 0 {
            self.mask >>= 1;
        }
        self.vacant = next;
        self.slots.pop();
        Some(())
    }

    /// The memory that [`Self::remove_slot`] has left over.
    pub(crate) fn take_spare(&mut self) -> Option<Storage<Slot<T, Tag>>> {
        self.slots.take_spare()
    }
}

impl<T, Tag> Grow for Map<T, Tag> {
    type Shortage = <Chunks<Slot<T, Tag>> as Grow>::Shortage;
    type Room = <Chunks<Slot<T, Tag>> as Grow>::Room;

    fn shortage(&self) -> Option<Self::Shortage> {
        match self.vacant {
            Some(_) => None,
            None => self.slots.shortage(),
        }
    }

    fn allocate(shortage: Self::Shortage) -> Option<Self::Room> {
        Chunks::allocate(shortage)
    }

    fn grow(&mut self, room: &mut Self::Room) {
        self.slots.grow(room);
    }
}
