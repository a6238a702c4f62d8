//! Objects and descriptors in a parcel.

use std::{
    fs::File,
    os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd},
    sync::Arc,
};

use super::Object;
use crate::{
    Binder, Decode, Encode, Null, Nullable, Parcel, ParcelError, Reader, Result, driver::abi,
};

impl Parcel {
    pub(super) fn write_null_binder(&mut self) {
        let flat = abi::FlatObject {
            kind: abi::TYPE_BINDER,
            ..Default::default()
        };
        let stability = 0;
        self.write_raw(bytemuck::bytes_of(&flat));
        self.push(stability);
    }
}

impl<'a> Reader<'a> {
    pub(super) fn read_binder(&mut self) -> Result<Option<&'a Binder>> {
        let object = self.object_here();
        let flat: abi::FlatObject = self.read_pod()?;
        let stability = self.read()?;
        match object {
            Some(Object::Binder(binder)) => {
                binder.note_stability(stability);
                Ok(Some(binder))
            }
            // Null is not on the driver's list. Its kind differs between libraries.
            None if (flat.value, flat.cookie) == (0, 0) => Ok(None),
            _ => Err(ParcelError::WrongObject.into()),
        }
    }
}

impl Encode for Binder {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        parcel.write_object(self.flatten(), Object::Binder(self.clone()));
        self.stability().encode(parcel)
    }
}

impl Decode<'_> for Binder {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(reader
            .read_binder()?
            .ok_or(ParcelError::UnexpectedNull)?
            .clone())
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
        let value = fd.as_raw_fd() as u64;
        let flat = abi::FlatObject {
            kind: abi::TYPE_FD,
            value,
            ..Default::default()
        };
        parcel.write_object(flat, Object::Fd(Arc::new(fd)));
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
