//! A parcel's vectors. A build for size calls `Vec`'s methods out of line, which for a small
//! parcel costs more than its content, so these do the usual case in place.

use std::{
    mem::{self, ManuallyDrop},
    ops::{Deref, DerefMut},
    ptr,
};

use super::{spare, text::SHORT};

/// A parcel's data, in memory that this thread reuses.
#[derive(Clone)]
pub struct Words(ManuallyDrop<Vec<u32>>);

impl Words {
    #[inline(always)]
    pub fn new() -> Self {
        Self(ManuallyDrop::new(spare::take()))
    }

    /// Where the next `count` words go.
    #[inline(always)]
    fn room_for(&mut self, count: usize) -> *mut u32 {
        if self.0.spare_capacity_mut().len() < count {
            self.grow(count);
        }
        self.0.spare_capacity_mut().as_mut_ptr().cast()
    }

    #[cold]
    fn grow(&mut self, count: usize) {
        self.0.reserve(count);
    }

    #[inline(always)]
    pub fn push(&mut self, word: u32) {
        self.extend_from_slice(&[word]);
    }

    #[inline(always)]
    pub fn extend_from_slice(&mut self, words: &[u32]) {
        let (length, room) = (self.0.len(), self.room_for(words.len()));
        // SAFETY: the vector has room for them, and is borrowed, so they lie elsewhere.
        unsafe {
            ptr::copy_nonoverlapping(words.as_ptr(), room, words.len());
            self.0.set_len(length.wrapping_add(words.len()));
        }
    }

    /// Appends a string in one pass if it is short and ASCII, and says whether it was.
    #[inline(always)]
    pub fn push_short_ascii(&mut self, text: &str) -> bool {
        if text.len() > SHORT {
            return false;
        }
        // Its length, its units and their terminator.
        let count = text.len() / 2 + 2;
        let (length, room, mut bits) = (self.0.len(), self.room_for(count), 0);
        // SAFETY: there is room for `count` words. The units cover all but the first and the last,
        // and at most half of that one.
        unsafe {
            room.write(text.len() as u32);
            room.add(count - 1).write(0);
            let mut unit = room.add(1).cast::<u16>();
            for &byte in text.as_bytes() {
                unit.write(byte.into());
                unit = unit.add(1);
                bits |= byte;
            }
            if bits.is_ascii() {
                self.0.set_len(length.wrapping_add(count));
            }
        }
        bits.is_ascii()
    }
}

impl Drop for Words {
    #[inline(always)]
    fn drop(&mut self) {
        spare::give(mem::take(&mut *self.0));
    }
}

impl Deref for Words {
    type Target = Vec<u32>;

    #[inline(always)]
    fn deref(&self) -> &Vec<u32> {
        &self.0
    }
}

impl DerefMut for Words {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<u32> {
        &mut self.0
    }
}

/// A vector that most parcels leave empty.
#[derive(Clone)]
pub struct Seldom<T>(ManuallyDrop<Vec<T>>);

impl<T> Seldom<T> {
    #[inline(always)]
    pub const fn new() -> Self {
        Self(ManuallyDrop::new(Vec::new()))
    }

    #[cold]
    fn free(&mut self) {
        drop(mem::take(&mut *self.0));
    }
}

impl<T> Drop for Seldom<T> {
    #[inline(always)]
    fn drop(&mut self) {
        if self.0.capacity() != 0 {
            self.free();
        }
    }
}

impl<T> Deref for Seldom<T> {
    type Target = Vec<T>;

    #[inline(always)]
    fn deref(&self) -> &Vec<T> {
        &self.0
    }
}

impl<T> DerefMut for Seldom<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Vec<T> {
        &mut self.0
    }
}
