//! The bytes, objects and descriptors of a call or a reply.

mod arrays;
mod blob;
mod codec;
mod convert;
mod editing;
mod holder;
mod java;
mod maps;
mod nesting;
mod objects;
mod reader;
mod reply;
mod scalars;
pub(crate) mod socket_form;
mod spare;
mod stability;
mod standard;
mod storage;
mod strings;
mod text;
mod token;

use std::{fmt, os::fd::OwnedFd, sync::Arc};

use self::storage::{Seldom, Words};
pub use self::{
    blob::Blob,
    codec::{Decode, Encode, Null, Nullable, Parcelable},
    holder::ParcelableHolder,
    java::{Bundle, CharSequence, JavaObject, PersistableBundle, PersistableValue, Value},
    objects::BareFd,
    reader::Reader,
    reply::Reply,
    stability::Stability,
    standard::Lent,
    strings::Str16,
    text::Text,
};
use crate::{Binder, Dialect, ParcelError, Result, driver::abi};

/// Something that the driver translates, kept alive by the parcel that mentions it.
#[derive(Clone)]
pub(crate) enum Object {
    Binder(Binder),
    Fd(Arc<OwnedFd>),
    /// In the place of the descriptor that it gets before the parcel is sent.
    #[cfg_attr(not(feature = "tokio"), expect(dead_code))]
    Unsealed(Blob),
    /// A weak reference or a HIDL buffer, for which AIDL has no type.
    Other,
    /// Has no offset, and comes after all that do.
    Unlisted(Arc<socket_form::Unlisted>),
}

impl Object {
    /// The bytes that it takes in a parcel.
    fn size(&self, dialect: Dialect) -> usize {
        match self {
            _ if !dialect.is_socket() => size_of::<abi::FlatObject>(),
            Self::Binder(_) => socket_form::BINDER_SIZE,
            _ => socket_form::FILE_SIZE,
        }
    }
}

/// A message under construction.
///
/// ```
/// # fn main() -> binder::Result<()> {
/// let mut parcel = binder::Parcel::new();
/// parcel.write("temperature")?;
/// parcel.write(&[20.5f32, 21.0])?;
///
/// let mut reader = parcel.reader();
/// assert_eq!(reader.read::<String>()?, "temperature");
/// assert_eq!(reader.read::<&[f32]>()?, [20.5, 21.0]);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Parcel {
    /// Every value is padded to four bytes.
    words: Words,
    /// Where each of `objects` lies, in bytes, ascending.
    offsets: Seldom<u64>,
    objects: Seldom<Object>,
    is_sensitive: bool,
    defers_blobs: bool,
    /// Whether it has one of Java's values in a form that came with Android 13.
    has_newer_values: bool,
    dialect: Dialect,
}

impl Parcel {
    /// An empty parcel in Android 14's format. It reuses the memory of one that this thread has
    /// dropped. Sending it in another format costs a copy, which [`Binder::new_parcel`] avoids.
    #[inline]
    pub fn new() -> Self {
        Self::with_dialect(Dialect::DEFAULT)
    }

    /// An empty parcel whose tokens and objects are written in this dialect.
    #[inline]
    pub fn with_dialect(dialect: impl Into<Dialect>) -> Self {
        Self {
            words: Words::new(),
            offsets: Seldom::new(),
            objects: Seldom::new(),
            is_sensitive: false,
            defers_blobs: false,
            has_newer_values: false,
            dialect: dialect.into(),
        }
    }

    pub(crate) fn copy_of(
        data: &[u8],
        offsets: &[u64],
        objects: &[Object],
        dialect: Dialect,
    ) -> Self {
        let mut copy = Self::with_dialect(dialect);
        copy.write_raw(data);
        if !objects.is_empty() {
            copy.offsets.extend_from_slice(offsets);
            copy.objects.extend_from_slice(objects);
        }
        copy
    }

    /// Appends a value.
    #[inline]
    pub fn write<T: Encode + ?Sized>(&mut self, value: &T) -> Result<()> {
        value.encode(self)
    }

    /// Appends bytes with no length before them, padded to a multiple of four.
    #[inline]
    pub fn write_raw(&mut self, bytes: &[u8]) {
        let start = self.words.len();
        self.words.resize(start + bytes.len().div_ceil(4), 0);
        bytemuck::cast_slice_mut(&mut self.words[start..])[..bytes.len()].copy_from_slice(bytes);
    }

    /// Appends what `write` writes, after its size, as a parcelable's fields are. A reader can then
    /// skip what it does not know.
    pub fn write_sized(&mut self, write: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let start = self.words.len();
        self.push(0);
        write(self)?;
        self.words[start] = wire_length((self.words.len() - start) * 4)?;
        Ok(())
    }

    /// Has this parcel's memory, the driver's copy and the reply wiped after use. Copies left
    /// behind as the parcel grows are not wiped.
    pub fn mark_sensitive(&mut self) {
        self.is_sensitive = true;
    }

    /// Reads the parcel from its start.
    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        Reader::with_objects(self.as_bytes(), &self.offsets, &self.objects, self.dialect)
    }

    /// The bytes written so far.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words)
    }

    /// The dialect that it is written in.
    #[inline]
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// For a parcel that is still empty.
    pub(crate) fn set_dialect(&mut self, dialect: Dialect) {
        self.dialect = dialect;
    }

    #[inline]
    pub(crate) fn push(&mut self, word: u32) {
        self.words.push(word);
    }

    #[inline]
    fn write_length(&mut self, length: usize) -> Result<()> {
        self.push(wire_length(length)?);
        Ok(())
    }

    fn write_object(&mut self, flat: impl bytemuck::Pod, object: Object) {
        let offset = self.as_bytes().len();
        self.offsets.push(offset as u64);
        self.objects.push(object);
        self.write_raw(bytemuck::bytes_of(&flat));
    }

    #[inline]
    pub(crate) fn is_sensitive(&self) -> bool {
        self.is_sensitive
    }

    #[inline]
    pub(crate) fn has_objects(&self) -> bool {
        !self.objects.is_empty()
    }

    #[inline]
    pub(crate) fn binders(&self) -> impl Iterator<Item = &Binder> {
        self.objects.iter().filter_map(|object| match object {
            Object::Binder(binder) => Some(binder),
            _ => None,
        })
    }

    /// Describes the parcel to the driver, by addresses that hold while it is unchanged.
    #[inline]
    pub(crate) fn transaction(&self, flags: u32) -> abi::Transaction {
        abi::Transaction {
            flags: flags
                | if self.is_sensitive {
                    abi::TF_CLEAR_BUF
                } else {
                    0
                },
            data_size: size_of_val(self.words.as_slice()) as u64,
            offsets_size: size_of_val(self.offsets.as_slice()) as u64,
            data: self.words.as_ptr().expose_provenance() as u64,
            offsets: self.offsets.as_ptr().expose_provenance() as u64,
            ..Default::default()
        }
    }
}

#[inline]
fn wire_length(length: usize) -> Result<u32> {
    Ok(i32::try_from(length).map_err(|_| ParcelError::TooBig)? as u32)
}

impl Default for Parcel {
    fn default() -> Self {
        Self::new()
    }
}

impl Drop for Parcel {
    #[inline]
    fn drop(&mut self) {
        if self.is_sensitive {
            self.words.fill(0);
            // Keeps the wipe from being optimised away.
            std::hint::black_box(&mut self.words);
        }
    }
}

impl fmt::Debug for Parcel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "Parcel({} bytes, {} objects)",
            self.as_bytes().len(),
            self.objects.len()
        )
    }
}
