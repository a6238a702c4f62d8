// SPDX-License-Identifier: GPL-2.0

//! Scatter-gather buffers, and the pointers and descriptors that are patched into them.
//!
//! Patches must come in depth-first order, and within one buffer at rising offsets. So they cannot
//! overlap, and a buffer can be copied piece by piece around them.

use super::object::{Array, Buffer};
use super::{Flaw, Translator};
use crate::sys::Storage;
use core::ops::Range;

struct Piece {
    /// Of its object, among all objects.
    index: u64,
    source: u64,
    position: usize,
    length: usize,
    parent: Option<usize>,
    /// No patch may begin before this offset.
    next_patch: u64,
    copied: usize,
}

pub(super) struct Scatter {
    pieces: Storage<Piece>,
    /// Only this piece and its ancestors may still be patched.
    current: Option<usize>,
    space: Range<usize>,
    destination: u64,
    /// Reported last, so that a flaw in the objects is named first.
    unreadable: bool,
}

impl Scatter {
    pub(super) fn new(space: Range<usize>, destination: u64) -> Self {
        Self {
            pieces: Storage::new(),
            current: None,
            space,
            destination,
            unreadable: false,
        }
    }

    /// Finds the piece of object `index`, if it may be patched at `offset`.
    fn parent(&self, index: u64, offset: u64) -> Result<usize, Flaw> {
        let mut candidate = self.current;
        while let Some((at, piece)) = candidate.and_then(|at| Some((at, self.pieces.get(at)?))) {
            if piece.index == index && offset >= piece.next_patch {
                return Ok(at);
            }
            candidate = piece.parent;
        }
        Err(Flaw::BadParent)
    }

    /// Copies a piece up to a patch of `size` bytes, and steps over that. Returns the patch's
    /// position and the sender's address for it, or nothing if it does not lie inside the piece.
    fn patch(
        &mut self,
        translator: &mut impl Translator,
        at: usize,
        offset: u64,
        size: u64,
    ) -> Option<(usize, u64)> {
        let piece = self.pieces.get_mut(at)?;
        let end = offset
            .checked_add(size)
            .filter(|&end| end <= piece.length as u64)?;
        self.unreadable |= !piece.copy_up_to(translator, offset as usize);
        (piece.next_patch, piece.copied) = (end, end as usize);
        Some((
            piece.position.wrapping_add(offset as usize),
            piece.source.wrapping_add(offset),
        ))
    }

    /// Gives object `index` its place, and points it and its parent there.
    pub(super) fn add_buffer(
        &mut self,
        translator: &mut impl Translator,
        index: u64,
        buffer: &mut Buffer,
    ) -> Result<(), Flaw> {
        if buffer.length > self.space.len() as u64 {
            return Err(Flaw::BufferOverrun);
        }
        let mut piece = Piece {
            index,
            source: buffer.address,
            position: self.space.start,
            length: buffer.length as usize,
            parent: None,
            next_patch: 0,
            copied: 0,
        };
        self.space.start = piece.position.wrapping_add(piece.length).wrapping_add(7) & !7;
        buffer.address = self.destination.wrapping_add(piece.position as u64);
        if buffer.has_parent() {
            let parent = self.parent(buffer.parent, buffer.parent_offset)?;
            let patch = self.patch(translator, parent, buffer.parent_offset, 8);
            let (position, _) = patch
                .filter(|(position, _)| position % 4 == 0)
                .ok_or(Flaw::BadParent)?;
            translator.write(position, &buffer.address.to_ne_bytes());
            piece.parent = Some(parent);
        }
        self.current = Some(self.pieces.len());
        self.pieces.reserve(1).ok_or(Flaw::NoMemory)?;
        self.pieces.push(piece).map_err(|_| Flaw::NoMemory)
    }

    pub(super) fn add_array<T: Translator>(
        &mut self,
        translator: &mut T,
        array: &Array,
    ) -> Result<(), T::Error> {
        let parent = self.parent(array.parent, array.parent_offset)?;
        self.current = Some(parent);
        if array.count == 0 {
            // It patches nothing, so it may stand anywhere, even at the very end.
            self.pieces
                .get_mut(parent)
                .ok_or(Flaw::BadParent)?
                .next_patch = array.parent_offset;
            return Ok(());
        }
        let size = array.count.checked_mul(4).ok_or(Flaw::BadArray)?;
        let (position, source) = self
            .patch(translator, parent, array.parent_offset, size)
            .filter(|(position, source)| position % 4 == 0 && source % 4 == 0)
            .ok_or(Flaw::BadArray)?;
        for offset in (0..array.count).map(|element| element << 2) {
            let mut number = [0; 4];
            translator
                .read(source.wrapping_add(offset), &mut number)
                .map_err(|_| Flaw::BadArray)?;
            translator.pass_descriptor(
                u32::from_ne_bytes(number),
                position.wrapping_add(offset as usize),
                true,
            )?;
        }
        Ok(())
    }

    /// Copies what is left of each piece.
    pub(super) fn finish(&mut self, translator: &mut impl Translator) -> Result<(), Flaw> {
        let is_whole = !self.unreadable
            && self
                .pieces
                .iter()
                .all(|piece| piece.copy_up_to(translator, piece.length));
        is_whole.then_some(()).ok_or(Flaw::UnreadableBuffer)
    }
}

impl Piece {
    fn copy_up_to(&self, translator: &mut impl Translator, end: usize) -> bool {
        let to = self.position.wrapping_add(self.copied)..self.position.wrapping_add(end);
        translator
            .copy(self.source.wrapping_add(self.copied as u64), to)
            .is_ok()
    }
}
