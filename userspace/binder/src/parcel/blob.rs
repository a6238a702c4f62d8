//! Bytes of any size.

mod sealed;

use std::{
    fmt,
    io::{BufReader, Read},
    ops::Deref,
    os::fd::AsFd,
    sync::Arc,
};

use self::sealed::{Mapping, sealed_file};
use super::Object;
use crate::{Decode, Encode, Null, Nullable, Parcel, ParcelError, Reader, Result};

const INLINE: i32 = 0;
const IN_FILE: i32 = 1;
const READ_SIZE: usize = 128 << 10;

/// Bytes that cannot change, and that no buffer limits.
///
/// Up to [`Blob::MAX_INLINE`] travel in the parcel. More travel as a sealed memfd, which the receiver
/// maps and keeps open, and can pass on without a copy. On a socket that carries no descriptors, all
/// travel in the parcel. Clones share the bytes. To AIDL it is
/// `union Blob { byte[] bytes; ParcelFileDescriptor file; }`.
///
/// ```
/// # fn main() -> binder::Result<()> {
/// let mut parcel = binder::Parcel::new();
/// parcel.write(&binder::Blob::from(vec![7; 5_000_000]))?;
/// assert!(parcel.as_bytes().len() < 100);
/// assert_eq!(parcel.reader().read::<binder::Blob>()?[4_999_999], 7);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Blob(Arc<Storage>);

enum Storage {
    Heap(Vec<u8>),
    File(Mapping),
}

impl Blob {
    /// The most bytes that travel in the parcel itself.
    pub const MAX_INLINE: usize = 16 << 10;

    /// Reads `source` to its end, straight into the form in which it travels. A large blob that is
    /// made from a `Vec` is copied each time that it is sent; this one never is.
    pub fn from_reader(mut source: impl Read) -> Result<Self> {
        let mut start = Vec::new();
        source
            .by_ref()
            .take(Self::MAX_INLINE as u64 + 1)
            .read_to_end(&mut start)?;
        if start.len() <= Self::MAX_INLINE {
            return Ok(start.into());
        }
        Self::mapped(sealed_file(
            start.chain(BufReader::with_capacity(READ_SIZE, source)),
        )?)
    }

    fn mapped(file: std::os::fd::OwnedFd) -> Result<Self> {
        let storage = Mapping::new(file)?.map_or(Storage::Heap(Vec::new()), Storage::File);
        Ok(Self(Arc::new(storage)))
    }
}

impl Deref for Blob {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match &*self.0 {
            Storage::Heap(bytes) => bytes,
            Storage::File(mapping) => mapping.bytes(),
        }
    }
}

impl AsRef<[u8]> for Blob {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl From<Vec<u8>> for Blob {
    fn from(bytes: Vec<u8>) -> Self {
        Self(Arc::new(Storage::Heap(bytes)))
    }
}

impl From<&[u8]> for Blob {
    fn from(bytes: &[u8]) -> Self {
        bytes.to_vec().into()
    }
}

impl Default for Blob {
    fn default() -> Self {
        Vec::new().into()
    }
}

impl PartialEq for Blob {
    fn eq(&self, other: &Self) -> bool {
        **self == **other
    }
}

impl Eq for Blob {}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Blob({} bytes)", self.len())
    }
}

impl Encode for Blob {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        parcel.write(&true)?;
        match &*self.0 {
            _ if self.len() <= Self::MAX_INLINE || !parcel.dialect.carries_files() => {
                parcel.write(&(INLINE, &**self))
            }
            Storage::File(mapping) => parcel.write(&(IN_FILE, mapping.as_fd())),
            Storage::Heap(_) if parcel.defers_blobs => {
                let has_status_channel = false;
                parcel.write(&(IN_FILE, true, has_status_channel))?;
                parcel.write_file(Object::Unsealed(self.clone()));
                Ok(())
            }
            Storage::Heap(bytes) => parcel.write(&(IN_FILE, sealed_file(&bytes[..])?)),
        }
    }
}

#[cfg(feature = "tokio")]
impl Parcel {
    /// Leaves the copying of large blobs to the thread that makes an async call.
    #[doc(hidden)]
    #[inline]
    pub fn defer_blobs(&mut self) {
        self.defers_blobs = true;
    }

    pub(crate) fn has_unsealed_blobs(&self) -> bool {
        let mut objects = self.objects.iter();
        objects.any(|it| matches!(it, Object::Unsealed(_)))
    }

    #[inline]
    pub(crate) fn seal_blobs(&mut self) -> Result<()> {
        for (object, &offset) in self.objects.iter_mut().zip(self.offsets.iter()) {
            if let Object::Unsealed(blob) = object {
                let file = sealed_file(&blob[..])?;
                if !self.dialect.is_socket() {
                    let flat = crate::driver::abi::FlatObject::of_descriptor(file.as_fd());
                    let words: &[u32] = bytemuck::cast_slice(bytemuck::bytes_of(&flat));
                    self.words[offset as usize / 4..][..words.len()].copy_from_slice(words);
                }
                *object = Object::Fd(Arc::new(file));
            }
        }
        Ok(())
    }
}

impl Decode<'_> for Blob {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        reader.read_parcelable(|reader| match reader.read()? {
            INLINE => reader.read::<Vec<u8>>().map(Self::from),
            IN_FILE => Self::mapped(reader.read()?),
            tag => Err(ParcelError::UnknownVariant(tag.into()).into()),
        })
    }

    fn absent() -> Option<Self> {
        // Shared, so that an `out` array of them takes only the memory that the reader counts.
        static EMPTY: std::sync::LazyLock<Blob> = std::sync::LazyLock::new(Blob::default);
        Some(EMPTY.clone())
    }
}

impl Nullable for Blob {
    const NULL: Null = Null::Flag;
}
