//! `AParcel`: a parcel of the crate, with one position for reading and writing.

mod arrays;
mod layout;
mod objects;
mod packed;
mod scalars;
mod strings;

use std::{cell::Cell, ptr};

use binder::{Encode, Parcel, Reader, Reply};
use bytemuck::Pod;

use crate::{codes::*, object::AIBinder};

/// The content of a call or a reply, with one position for reading and writing. Only one thread at
/// a time may use it.
pub struct AParcel<'a> {
    content: Content<'a>,
    position: Cell<usize>,
    /// Up to three less than the content has, which is padded.
    size: usize,
    /// The object that it was prepared for. It is only compared.
    target: *const AIBinder,
    /// Noted here, since C may mark a parcel that it only reads.
    is_sensitive: Cell<bool>,
}

// The tag makes each use a comparison or two, where a niche would have to be decoded.
#[repr(u8)]
enum Content<'a> {
    Own(Parcel),
    Answer(&'a mut Parcel),
    Reply(Reply),
    Call(&'a Reader<'a>),
}

impl<'a> AParcel<'a> {
    #[inline(always)]
    fn new(size: usize, position: usize, content: Content<'a>) -> Self {
        Self {
            content,
            position: Cell::new(position),
            size,
            target: ptr::null(),
            is_sensitive: Cell::new(false),
        }
    }

    pub fn of_own(parcel: Parcel) -> Self {
        Self::new(parcel.as_bytes().len(), 0, Content::Own(parcel))
    }

    #[inline]
    pub fn for_call(parcel: Parcel, target: &AIBinder) -> Self {
        let size = parcel.as_bytes().len();
        let mut prepared = Self::new(size, size, Content::Own(parcel));
        prepared.target = target;
        prepared
    }

    /// `reply` is still empty.
    #[inline]
    pub fn of_answer(reply: &'a mut Parcel) -> Self {
        Self::new(0, 0, Content::Answer(reply))
    }

    #[inline]
    pub fn of_reply(reply: Reply) -> Self {
        Self::new(reply.reader().remaining().len(), 0, Content::Reply(reply))
    }

    /// `whole` is at its start.
    #[inline]
    pub fn of_call(whole: &'a Reader<'a>, position: usize) -> Self {
        Self::new(whole.remaining().len(), position, Content::Call(whole))
    }

    #[inline]
    pub fn is_for(&self, object: &AIBinder) -> bool {
        ptr::eq(self.target, object)
    }

    #[inline(always)]
    fn whole(&self) -> Reader<'_> {
        match &self.content {
            Content::Own(parcel) => parcel.reader(),
            Content::Answer(parcel) => parcel.reader(),
            Content::Reply(reply) => reply.reader(),
            Content::Call(reader) => (*reader).clone(),
        }
    }

    /// What is left to read.
    #[inline]
    fn available(&self) -> usize {
        self.size.saturating_sub(self.position.get())
    }

    /// Leaves the position as it is if `read` fails.
    #[inline(always)]
    pub fn read_with<'b, T>(
        &'b self,
        read: impl FnOnce(&mut Reader<'b>) -> binder::Result<T>,
    ) -> Result<T, Failure> {
        let mut reader = self.whole().part(self.position.get()..self.size)?;
        let value = read(&mut reader)?;
        self.position.set(reader.position());
        Ok(value)
    }

    /// Reads plain bytes and their padding. Those of an object are not for the program to see.
    #[inline(always)]
    fn read_bytes(&self, length: usize) -> Result<&[u8], Failure> {
        if length > self.available() || length.next_multiple_of(4) > self.available() {
            return fail(STATUS_NOT_ENOUGH_DATA);
        }
        let start = self.position.get();
        let end = start + length.next_multiple_of(4);
        let part = self.whole().part(start..end)?;
        self.position.set(end);
        if part.has_objects() {
            return fail(STATUS_PERMISSION_DENIED);
        }
        Ok(&part.remaining()[..length])
    }

    #[inline(always)]
    fn read_number<T: Pod>(&self) -> Result<T, Failure> {
        self.read_bytes(size_of::<T>())
            .map(bytemuck::pod_read_unaligned)
    }

    /// A parcel that was received is copied first, since it lies in memory that cannot be written.
    #[inline(always)]
    pub fn writable(&mut self) -> Result<&mut Parcel, Failure> {
        if let Content::Reply(_) | Content::Call(_) = self.content {
            self.make_own()?;
        }
        let parcel = match &mut self.content {
            Content::Own(parcel) => parcel,
            Content::Answer(parcel) => &mut **parcel,
            Content::Reply(_) | Content::Call(_) => return fail(STATUS_INVALID_OPERATION),
        };
        if self.is_sensitive.get() {
            parcel.mark_sensitive();
        }
        Ok(parcel)
    }

    #[cold]
    fn make_own(&mut self) -> Result<(), Failure> {
        let whole = self.whole();
        let mut copy = Parcel::with_dialect(whole.dialect());
        copy.overwrite_from(0, &whole)?;
        self.content = Content::Own(copy);
        Ok(())
    }

    /// Puts what `write` appends at the position.
    #[inline(always)]
    pub fn write_with(
        &mut self,
        write: impl FnOnce(&mut Parcel) -> binder::Result<()>,
    ) -> Result<(), Failure> {
        let position = self.position.get();
        let parcel = self.writable()?;
        let end = if position == parcel.as_bytes().len() {
            if let Err(error) = write(parcel) {
                parcel.truncate(position);
                return Err(error.into());
            }
            parcel.as_bytes().len()
        } else {
            write_inside(parcel, position, write)?
        };
        self.wrote_up_to(end);
        Ok(())
    }

    #[inline(always)]
    pub fn write<T: Encode + ?Sized>(&mut self, value: &T) -> Result<(), Failure> {
        self.write_with(|parcel| parcel.write(value))
    }

    #[inline]
    fn wrote_up_to(&mut self, end: usize) {
        self.position.set(end);
        self.size = self.size.max(end);
    }

    pub fn clear(&mut self) {
        match &mut self.content {
            Content::Own(parcel) => parcel.truncate(0),
            Content::Answer(parcel) => parcel.truncate(0),
            _ => self.content = Content::Own(Parcel::with_dialect(self.whole().dialect())),
        }
        (self.size, self.position) = (0, Cell::new(0));
    }
}

/// Gives where it has ended.
#[inline(never)]
fn write_inside(
    parcel: &mut Parcel,
    position: usize,
    write: impl FnOnce(&mut Parcel) -> binder::Result<()>,
) -> Result<usize, Failure> {
    let mut piece = parcel.empty_like();
    write(&mut piece)?;
    let reader = piece.reader();
    if reader.has_objects() {
        parcel.overwrite_from(position, &reader)?;
    } else {
        parcel.overwrite(position, piece.as_bytes())?;
    }
    Ok(position + piece.as_bytes().len())
}

impl Drop for AParcel<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_sensitive.get() && matches!(self.content, Content::Own(_) | Content::Answer(_)) {
            // This passes the mark on.
            let _ = self.writable();
        }
    }
}
