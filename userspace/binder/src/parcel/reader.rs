//! Bounds-checked reading of a parcel that may be hostile.

use std::ops::Range;

use bytemuck::Pod;

use super::{Object, editing::touched_objects, nesting, socket_form::Unlisted};
use crate::{Decode, Dialect, ParcelError, Result};

/// Four bytes on the wire can stand for a large value in memory, such as a null in an array of
/// structs. So each reader may spend this much on arrays and boxes, and no more.
const fn memory_allowance(parcel_size: usize) -> usize {
    parcel_size.saturating_mul(24).saturating_add(8 << 20)
}

/// A position in a parcel. What it reads may borrow from the parcel.
#[derive(Clone)]
pub struct Reader<'a> {
    rest: &'a [u8],
    /// The address of the parcel's first byte, from which `offsets` count.
    origin: usize,
    offsets: &'a [u64],
    objects: &'a [Object],
    depth: u32,
    allowance: usize,
    dialect: Dialect,
    /// Java's strings need not be Unicode, and one of them must not cost a bundle its other values.
    pub(super) mends_strings: bool,
}

impl<'a> Reader<'a> {
    /// Reads plain bytes, such as those of [`Parcel::as_bytes`](crate::Parcel::as_bytes). They
    /// cannot hold objects or descriptors, and must be aligned to four for strings and slices.
    pub fn new(bytes: &'a [u8]) -> Self {
        Self::with_objects(bytes, &[], &[], Dialect::DEFAULT)
    }

    #[inline]
    pub(crate) fn with_objects(
        bytes: &'a [u8],
        offsets: &'a [u64],
        objects: &'a [Object],
        dialect: Dialect,
    ) -> Self {
        let origin = bytes.as_ptr().addr();
        Self {
            rest: bytes,
            origin,
            offsets,
            objects,
            depth: 0,
            allowance: memory_allowance(bytes.len()),
            dialect,
            mends_strings: false,
        }
    }

    /// The dialect that it takes tokens and objects to be in.
    #[inline]
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    pub(crate) fn in_dialect(&self, dialect: Dialect) -> Self {
        Self {
            dialect,
            ..self.clone()
        }
    }

    /// The word that is this many ahead.
    pub(crate) fn peek(&self, words: usize) -> Option<u32> {
        let bytes = self.rest.get(4 * words..)?.first_chunk()?;
        Some(u32::from_le_bytes(*bytes))
    }

    /// Fails if `read` leaves anything.
    pub(crate) fn read_all<T>(mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let value = read(&mut self)?;
        match self.rest {
            [] => Ok(value),
            _ => Err(ParcelError::Leftover.into()),
        }
    }

    /// Reads a value. After an error the position is unspecified.
    #[inline]
    pub fn read<T: Decode<'a>>(&mut self) -> Result<T> {
        T::decode(self)
    }

    /// The bytes not read yet.
    #[inline]
    pub fn remaining(&self) -> &'a [u8] {
        self.rest
    }

    /// Reads `length` bytes and the padding after them.
    #[inline]
    pub fn read_raw(&mut self, length: usize) -> Result<&'a [u8]> {
        let padded = length
            .checked_next_multiple_of(4)
            .ok_or(ParcelError::Truncated)?;
        let (bytes, rest) = self
            .rest
            .split_at_checked(padded)
            .ok_or(ParcelError::Truncated)?;
        self.rest = rest;
        Ok(&bytes[..length])
    }

    /// Reads what [`Parcel::write_sized`](crate::Parcel::write_sized) wrote. `read` sees only those
    /// bytes, and what it leaves is skipped.
    pub fn read_sized<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let size = self
            .read_length()?
            .checked_sub(4)
            .ok_or(ParcelError::BadLength)?;
        self.read_within(size, read)
    }

    pub(super) fn read_within<T>(
        &mut self,
        size: usize,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let inside = self.read_raw(size)?;
        let after = std::mem::replace(&mut self.rest, inside);
        let value = read(self);
        self.rest = after;
        value
    }

    /// Reads a parcelable or a union: its mark for "not null", then what `read` reads. Limits how
    /// deeply they nest, so that a recursive type cannot overflow the stack.
    pub fn read_parcelable<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.read::<i32>()? == 0 {
            return Err(ParcelError::UnexpectedNull.into());
        }
        self.read_nested(read)
    }

    pub(super) fn read_nested<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let _level = match self.depth {
            ..nesting::SHALLOW => None,
            depth => Some(nesting::Level::below(depth)?),
        };
        self.depth += 1;
        let value = read(self);
        self.depth -= 1;
        value
    }

    pub(super) fn mending_strings<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.mends_strings, true);
        let value = read(self);
        self.mends_strings = outer;
        value
    }

    /// Reads a parcelable's field, or takes `absent` if the sender's version ends before it.
    pub fn read_field<T: Decode<'a>>(&mut self, absent: impl FnOnce() -> Option<T>) -> Result<T> {
        if self.rest.is_empty() {
            Ok(absent().ok_or(ParcelError::Truncated)?)
        } else {
            self.read()
        }
    }

    #[inline]
    pub(super) fn read_pod<T: Pod>(&mut self) -> Result<T> {
        self.read_raw(size_of::<T>())
            .map(bytemuck::pod_read_unaligned)
    }

    #[inline]
    pub(super) fn read_slice<T: Pod>(&mut self, count: usize) -> Result<&'a [T]> {
        let size = count
            .checked_mul(size_of::<T>())
            .ok_or(ParcelError::Truncated)?;
        Ok(bytemuck::try_cast_slice(self.read_raw(size)?).map_err(|_| ParcelError::Misaligned)?)
    }

    #[inline]
    pub(crate) fn read_length(&mut self) -> Result<usize> {
        match self.read::<i32>()? {
            -1 => Err(ParcelError::UnexpectedNull.into()),
            length => Ok(usize::try_from(length).map_err(|_| ParcelError::BadLength)?),
        }
    }

    /// Accounts for memory that is about to be allocated for `count` values.
    pub(super) fn spend<T>(&mut self, count: usize) -> Result<()> {
        let left = count
            .checked_mul(size_of::<T>())
            .and_then(|n| self.allowance.checked_sub(n));
        self.allowance = left.ok_or(ParcelError::TooBig)?;
        Ok(())
    }

    /// How many bytes of the parcel lie before the next one to be read.
    #[inline]
    pub fn position(&self) -> usize {
        self.rest.as_ptr().addr() - self.origin
    }

    /// A reader of a range of the [remaining](Self::remaining) bytes, with their objects. From a
    /// reader that is still at the start, this reaches any position.
    #[inline]
    pub fn part(&self, range: Range<usize>) -> Result<Self> {
        Ok(Self {
            rest: self.rest.get(range).ok_or(ParcelError::Truncated)?,
            ..self.clone()
        })
    }

    /// Whether any of the remaining bytes belongs to an object or a descriptor.
    #[inline]
    pub fn has_objects(&self) -> bool {
        let (start, end) = (self.position(), self.position() + self.rest.len());
        !self.offsets.is_empty()
            && start < end
            && !touched_objects(self.offsets, self.objects, self.dialect, start..end).is_empty()
    }

    /// The object here. Only the driver's list counts: bytes that merely look like one do not.
    pub(super) fn object_here(&self) -> Option<&'a Object> {
        self.objects
            .get(self.offsets.binary_search(&(self.position() as u64)).ok()?)
    }

    pub(super) fn unlisted(&self) -> Option<&'a Unlisted> {
        match self.objects.last() {
            Some(Object::Unlisted(unlisted)) => Some(unlisted),
            _ => None,
        }
    }

    pub(super) fn read_object(&mut self) -> Result<Option<&'a Object>> {
        let object = self.object_here();
        self.read_raw(object.unwrap_or(&Object::Other).size(self.dialect))?;
        Ok(object)
    }

    /// The objects that start in the remaining bytes, with their offsets from here.
    pub(super) fn remaining_objects(&self) -> Result<Vec<(usize, &'a Object)>> {
        let here = self.position() as u64;
        let first = self.offsets.partition_point(|&offset| offset < here);
        let offsets = self.offsets[first..]
            .iter()
            .map(|offset| (offset - here) as usize);
        offsets
            .zip(&self.objects[first..])
            .take_while(|(offset, _)| *offset < self.rest.len())
            .map(|(offset, object)| match object {
                Object::Other => Err(ParcelError::WrongObject.into()),
                _ if self.rest.len() - offset < object.size(self.dialect) => {
                    Err(ParcelError::Truncated.into())
                }
                _ => Ok((offset, object)),
            })
            .collect()
    }
}

impl std::fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(
            f,
            "Reader(at {}, {} bytes left)",
            self.position(),
            self.rest.len()
        )
    }
}
