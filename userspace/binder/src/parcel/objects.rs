//! Objects and descriptors in a parcel.

use std::{
    fs::File,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    sync::Arc,
};

use super::{Object, Stability};
use crate::{
    Binder, Decode, Encode, Null, Nullable, Parcel, ParcelError, Reader, Result, android::Mark,
    driver::abi,
};

impl Parcel {
    pub(super) fn write_null_binder(&mut self) {
        match self.dialect.is_socket() {
            true => self.write_socket_binder(None),
            false => self.write_raw(bytemuck::bytes_of(&abi::FlatObject::NULL)),
        }
        self.write_stability(Stability::UNDECLARED);
    }

    /// Takes a descriptor, or what stands in its place.
    pub(super) fn write_file(&mut self, file: Object) {
        match &file {
            _ if self.dialect.is_socket() => self.write_socket_file(file),
            Object::Fd(fd) => self.write_object(abi::FlatObject::of_descriptor(fd.as_fd()), file),
            _ => self.write_object(abi::FlatObject::default(), file),
        }
    }

    fn write_stability(&mut self, stability: Stability) {
        if let Some(word) = stability.word(self.dialect) {
            self.push(word);
        }
    }

    /// Has the driver copy a buffer along, which must outlive the call.
    pub(crate) fn write_buffer(&mut self, buffer: abi::BufferObject) {
        self.write_object(buffer, Object::Other);
    }
}

impl<'a> Reader<'a> {
    /// The form of the word after the object here, in a dialect that has such a word.
    pub(crate) fn form_of_next_mark(&self) -> Option<Mark> {
        let word = self.peek(size_of::<abi::FlatObject>() / 4)?;
        (self.dialect().mark() != Mark::Absent).then(|| Stability::form_of(word))
    }

    pub(super) fn read_binder(&mut self) -> Result<Option<Binder>> {
        let binder = match self.dialect().is_socket() {
            true => self.read_socket_binder()?,
            false => self.read_flat_binder()?.cloned(),
        };
        if self.dialect().mark() != Mark::Absent {
            let stability = Stability::from_word(self.read()?);
            binder.iter().for_each(|it| it.note_stability(stability));
        }
        Ok(binder)
    }

    fn read_flat_binder(&mut self) -> Result<Option<&'a Binder>> {
        let object = self.object_here();
        let flat: abi::FlatObject = self.read_pod()?;
        match object {
            Some(Object::Binder(binder)) => Ok(Some(binder)),
            // Null is not on the driver's list. Its kind differs between libraries.
            None if (flat.value, flat.cookie) == (0, 0) => Ok(None),
            _ => Err(ParcelError::WrongObject.into()),
        }
    }
}

impl Encode for Binder {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        match parcel.dialect.is_socket() {
            true => parcel.write_socket_binder(Some(self)),
            false => parcel.write_object(self.flatten(), Object::Binder(self.clone())),
        }
        parcel.write_stability(self.stability(parcel.dialect.partition()));
        Ok(())
    }
}

impl Decode<'_> for Binder {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(reader.read_binder()?.ok_or(ParcelError::UnexpectedNull)?)
    }
}

impl Nullable for Binder {
    const NULL: Null = Null::Object;
}

/// AIDL's old `FileDescriptor`, which cannot be null. An unwrapped [`OwnedFd`], [`BorrowedFd`] or
/// [`File`] is its `ParcelFileDescriptor`.
#[derive(Debug)]
pub struct BareFd<Fd = OwnedFd>(pub Fd);

impl<Fd: AsFd> Encode for BareFd<Fd> {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        let fd = self.0.as_fd().try_clone_to_owned()?;
        parcel.write_file(Object::Fd(Arc::new(fd)));
        Ok(())
    }
}

impl<'a: 'b, 'b> Decode<'a> for BareFd<BorrowedFd<'b>> {
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        match reader.read_object()? {
            Some(Object::Fd(fd)) => Ok(Self(fd.as_fd())),
            _ => Err(ParcelError::WrongObject.into()),
        }
    }
}

impl Decode<'_> for BareFd {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(Self(
            reader
                .read::<BareFd<BorrowedFd<'_>>>()?
                .0
                .try_clone_to_owned()?,
        ))
    }
}

macro_rules! parcel_file_descriptors {
    ($($type:ty),*) => {$(
        impl Encode for $type {
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                let (is_present, has_status_channel) = (true, false);
                is_present.encode(parcel)?;
                has_status_channel.encode(parcel)?;
                BareFd(self).encode(parcel)
            }
        }

        impl Nullable for $type {
            const NULL: Null = Null::Flag;
        }
    )*};
}

parcel_file_descriptors!(BorrowedFd<'_>, OwnedFd, File);

impl<'a: 'b, 'b> Decode<'a> for BorrowedFd<'b> {
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        reader.read_parcelable(|reader| {
            let has_status_channel = reader.read()?;
            let BareFd(fd) = reader.read()?;
            if has_status_channel {
                reader.read::<BareFd<Self>>()?;
            }
            Ok(fd)
        })
    }
}

impl Decode<'_> for OwnedFd {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(reader.read::<BorrowedFd<'_>>()?.try_clone_to_owned()?)
    }
}

impl Decode<'_> for File {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        reader.read::<OwnedFd>().map(Self::from)
    }
}
