//! Objects and descriptors.

use std::{
    ffi::c_int,
    mem::MaybeUninit,
    os::fd::{IntoRawFd, OwnedFd},
};

use binder::{Binder, Error, ParcelError};

use super::AParcel;
use crate::{
    boundary::{present, status_of, store, with_fd},
    codes::binder_status_t,
    object::{AIBinder, Given, Lent},
};

const NULL_FD: c_int = -1;

/// Writes an object or null. The parcel takes a reference of its own.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeStrongBinder(
    parcel: Option<&mut AParcel>,
    binder: Lent,
) -> binder_status_t {
    status_of(|| present(parcel)?.write(&binder.map(AIBinder::binder)))
}

/// Reads an object or null.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readStrongBinder(
    parcel: Option<&AParcel>,
    binder: Option<&mut MaybeUninit<Given>>,
) -> binder_status_t {
    store(binder, || {
        let parcel = present(parcel)?;
        let found =
            parcel.read_with(|reader| reader.read::<Option<Binder>>().map_err(no_object))?;
        Ok(found.into())
    })
}

/// Writes a duplicate of a descriptor, or null for -1.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeParcelFileDescriptor(
    parcel: Option<&mut AParcel>,
    fd: c_int,
) -> binder_status_t {
    status_of(|| match (present(parcel)?, fd) {
        (parcel, NULL_FD) => parcel.write(&None::<OwnedFd>),
        (parcel, _) => with_fd(fd, |fd| parcel.write(&fd)),
    })
}

/// Reads a descriptor for the caller to close, or -1 for null.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readParcelFileDescriptor(
    parcel: Option<&AParcel>,
    fd: Option<&mut MaybeUninit<c_int>>,
) -> binder_status_t {
    store(fd, || {
        let found = present(parcel)?.read_with(|reader| {
            reader.clone().read::<i32>()?;
            reader.read::<Option<OwnedFd>>().map_err(no_object)
        })?;
        Ok(found.map_or(NULL_FD, OwnedFd::into_raw_fd))
    })
}

/// To Android, a parcel that ends where an object should be has the wrong type.
fn no_object(error: Error) -> Error {
    match error {
        Error::Parcel(ParcelError::Truncated) => ParcelError::WrongObject.into(),
        other => other,
    }
}
