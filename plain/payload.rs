// SPDX-License-Identifier: GPL-2.0

//! Checks the layout of a payload while it is copied into the receiver's buffer.
//!
//! Each object is read from the sender once, and only its translation is written: the receiver can
//! watch its buffer, and must never see one of the sender's addresses there.

mod object;
mod scatter;

pub(crate) use object::Flat;

use core::ops::Range;
use object::{Object, LARGEST};
use scatter::Scatter;

/// Why a payload was refused.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Flaw {
    UnreadableData,
    UnreadableOffsets,
    UnalignedSize,
    /// An offset lies before the end of the previous object, or beyond the data.
    MisplacedOffset,
    BadObject,
    BufferOverrun,
    BadParent,
    BadArray,
    UnreadableBuffer,
    NoMemory,
}

pub(crate) struct Unreadable;

/// The sender's memory, the receiver's buffer, and the translation between the two processes.
/// Positions count from the start of the payload.
pub(crate) trait Translator {
    type Error: From<Flaw>;

    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Unreadable>;
    fn copy(&mut self, address: u64, to: Range<usize>) -> Result<(), Unreadable>;
    fn write(&mut self, position: usize, bytes: &[u8]);
    fn translate(&mut self, object: Flat) -> Result<Flat, Self::Error>;
    /// Takes a descriptor along, whose number in the receiver will be written at `position`.
    fn pass_descriptor(
        &mut self,
        descriptor: u32,
        position: usize,
        in_array: bool,
    ) -> Result<(), Self::Error>;
}

/// Where the parts of a payload lie: data, offsets, scatter-gather buffers, security context.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    data_size: usize,
    offsets_size: usize,
    buffers_size: usize,
    offsets: usize,
    buffers: usize,
    pub(crate) context: usize,
    pub(crate) end: usize,
}

impl Layout {
    /// Fails only if the sizes do not add up in a word.
    #[inline]
    pub(crate) fn new(
        data_size: usize,
        offsets_size: usize,
        buffers_size: usize,
        context_size: usize,
    ) -> Option<Self> {
        let is_huge = (data_size | offsets_size | buffers_size | context_size) > usize::MAX / 8;
        if is_huge {
            checked_total([data_size, offsets_size, buffers_size, context_size])?;
        }
        let after = |start: usize, size: usize| start.wrapping_add(size.wrapping_add(7) & !7);
        let offsets = after(0, data_size);
        let buffers = after(offsets, offsets_size);
        let context = after(buffers, buffers_size);
        Some(Self {
            data_size,
            offsets_size,
            buffers_size,
            offsets,
            buffers,
            context,
            end: after(context, context_size),
        })
    }

    /// The space that it needs. Never 0, so that each payload has an address of its own.
    pub(crate) fn size(&self) -> usize {
        self.end.max(8)
    }

    /// Of the scatter-gather buffers and the security context together.
    pub(crate) fn extra_size(&self) -> usize {
        self.end.wrapping_sub(self.buffers)
    }
}

#[cold]
fn checked_total(sizes: [usize; 4]) -> Option<usize> {
    sizes.into_iter().try_fold(0usize, |total, size| {
        total.checked_add(size.checked_next_multiple_of(8)?)
    })
}

/// Where the sender has a payload, and where the receiver will see it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Addresses {
    pub(crate) data: u64,
    pub(crate) offsets: u64,
    pub(crate) destination: u64,
}

/// Copies and translates a payload. What was translated before a failure is the translator's to undo.
#[inline(always)]
pub(crate) fn transfer<T: Translator>(
    translator: &mut T,
    layout: &Layout,
    addresses: &Addresses,
) -> Result<(), T::Error> {
    if layout.offsets_size == 0 && layout.buffers_size % 8 == 0 {
        return Ok(copy_data(translator, addresses, 0..layout.data_size)?);
    }
    // Copies, so that the plain case above can keep both in registers.
    transfer_with_objects(translator, &{ *layout }, &{ *addresses })
}

fn copy_data<T: Translator>(
    translator: &mut T,
    addresses: &Addresses,
    part: Range<usize>,
) -> Result<(), Flaw> {
    translator
        .copy(addresses.data.wrapping_add(part.start as u64), part)
        .map_err(|Unreadable| Flaw::UnreadableData)
}

#[inline(never)]
fn transfer_with_objects<T: Translator>(
    translator: &mut T,
    layout: &Layout,
    addresses: &Addresses,
) -> Result<(), T::Error> {
    let mut walk = Walk {
        scatter: Scatter::new(layout.buffers..layout.context, addresses.destination),
        translator,
        layout,
        addresses,
        copied: 0,
        index: 0,
    };
    let mut batch = [0; 64];
    let mut done = 0;
    loop {
        let wanted = layout.offsets_size.wrapping_sub(done).min(batch.len());
        let offsets = batch.get_mut(..wanted).unwrap_or_default();
        walk.translator
            .read(addresses.offsets.wrapping_add(done as u64), offsets)
            .map_err(|Unreadable| Flaw::UnreadableOffsets)?;
        if layout.offsets_size % 8 != 0 || layout.buffers_size % 8 != 0 {
            return Err(Flaw::UnalignedSize.into());
        }
        walk.translator
            .write(layout.offsets.wrapping_add(done), offsets);
        let mut rest = &*offsets;
        while let Some((offset, others)) = rest.split_first_chunk() {
            walk.object_at(u64::from_ne_bytes(*offset) as usize)?;
            rest = others;
        }
        done = done.wrapping_add(wanted);
        if done == layout.offsets_size {
            copy_data(walk.translator, addresses, walk.copied..layout.data_size)?;
            return Ok(walk.scatter.finish(walk.translator)?);
        }
    }
}

struct Walk<'a, T> {
    translator: &'a mut T,
    layout: &'a Layout,
    addresses: &'a Addresses,
    scatter: Scatter,
    /// The data before this position is in place.
    copied: usize,
    /// Of the next object.
    index: u64,
}

impl<T: Translator> Walk<'_, T> {
    fn object_at(&mut self, position: usize) -> Result<(), T::Error> {
        if position < self.copied || position > self.layout.data_size {
            return Err(Flaw::MisplacedOffset.into());
        }
        copy_data(self.translator, self.addresses, self.copied..position)?;

        let mut object = self.read_object(position).ok_or(Flaw::BadObject)?;
        match &mut object {
            Object::Flat(flat) => *flat = self.translator.translate(*flat)?,
            Object::Descriptor(descriptor) => {
                let number = descriptor.take_number();
                self.translator.pass_descriptor(
                    number,
                    position.wrapping_add(Flat::VALUE_OFFSET),
                    false,
                )?;
            }
            Object::Buffer(buffer) => {
                self.scatter
                    .add_buffer(self.translator, self.index, buffer)?
            }
            Object::Array(array) => self.scatter.add_array(self.translator, array)?,
        }
        self.translator.write(position, object.bytes());
        self.copied = position.wrapping_add(object.bytes().len());
        self.index = self.index.wrapping_add(1);
        Ok(())
    }

    fn read_object(&mut self, position: usize) -> Option<Object> {
        let mut bytes = [0; LARGEST];
        let available = self.layout.data_size.wrapping_sub(position).min(LARGEST);
        let address = self.addresses.data.wrapping_add(position as u64);
        (position % 4 == 0).then_some(())?;
        self.translator
            .read(address, bytes.get_mut(..available)?)
            .ok()?;
        Object::decode(bytes.get(..available)?)
    }
}
