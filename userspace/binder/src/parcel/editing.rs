//! Changing what a parcel already holds. Positions count bytes from its start.

use std::ops::Range;

use super::{Object, wire_length};
use crate::{Dialect, Parcel, ParcelError, Reader, Result};

impl Parcel {
    /// An empty parcel in the same dialect, which is sensitive if this one is.
    pub fn empty_like(&self) -> Self {
        let mut empty = Self::with_dialect(self.dialect);
        empty.is_sensitive = self.is_sensitive;
        empty
    }

    /// Puts bytes at a position, in place of what is there. The parcel grows as needed, with zeros,
    /// and lets go of any object or descriptor that the bytes touch.
    pub fn overwrite(&mut self, position: usize, bytes: &[u8]) -> Result<()> {
        let end = position.saturating_add(bytes.len());
        wire_length(end)?;
        if !bytes.is_empty() {
            self.forget_objects(position, end);
            let words = self.words.len().max(end.div_ceil(4));
            self.words.resize(words, 0);
            bytemuck::cast_slice_mut(&mut self.words)[position..end].copy_from_slice(bytes);
        }
        Ok(())
    }

    /// Like [`append`](Self::append), but at a position, as [`overwrite`](Self::overwrite) does.
    /// Objects and descriptors must land on a multiple of four.
    pub fn overwrite_from(&mut self, position: usize, reader: &Reader<'_>) -> Result<()> {
        let mut piece = self.empty_like();
        piece.append(reader)?;
        let place = |offset: &u64| offset.saturating_add(position as u64);
        if piece.offsets.iter().any(|offset| place(offset) % 4 != 0) {
            return Err(ParcelError::Misaligned.into());
        }
        self.overwrite(position, &piece.as_bytes()[..reader.remaining().len()])?;
        let index = self.offsets.partition_point(|&it| it < position as u64);
        self.offsets
            .splice(index..index, piece.offsets.iter().map(place));
        self.objects.splice(index..index, piece.objects.drain(..));
        Ok(())
    }

    /// Cuts off all from a position on, with its objects and descriptors.
    pub fn truncate(&mut self, position: usize) {
        self.forget_objects(position, usize::MAX);
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut self.words);
        if let Some(cut) = bytes.get_mut(position..) {
            cut.fill(0);
            // Keeps the wipe of a sensitive parcel from being optimised away.
            std::hint::black_box(cut);
        }
        self.words.truncate(position.div_ceil(4));
    }

    fn forget_objects(&mut self, start: usize, end: usize) {
        let touched = touched_objects(&self.offsets, &self.objects, self.dialect, start..end);
        if !touched.is_empty() {
            self.offsets.drain(touched.clone());
            self.objects.drain(touched);
        }
    }
}

/// Which of the objects at these offsets have one of these bytes.
#[inline]
pub(super) fn touched_objects(
    offsets: &[u64],
    objects: &[Object],
    dialect: Dialect,
    bytes: Range<usize>,
) -> Range<usize> {
    let before = |position| offsets.partition_point(|&it| (it as usize) < position);
    let first = before(bytes.start);
    let reaches_in =
        |&last: &usize| offsets[last] as usize + objects[last].size(dialect) > bytes.start;
    first.checked_sub(1).filter(reaches_in).unwrap_or(first)..before(bytes.end)
}
