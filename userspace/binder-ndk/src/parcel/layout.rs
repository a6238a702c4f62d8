//! A parcel as a whole: its life, its position and its bytes.

use std::{ptr, slice};

use binder::Parcel;

use super::AParcel;
use crate::{
    boundary::{present, required, status_of},
    codes::*,
    manager::known_dialect,
};

/// An empty parcel that is for no call.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_create() -> Box<AParcel<'static>> {
    Box::new(AParcel::of_own(Parcel::with_dialect(known_dialect())))
}

/// Frees a parcel with its references and descriptors, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_delete(parcel: Option<Box<AParcel>>) {
    drop(parcel);
}

/// Empties a parcel.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_reset(parcel: Option<&mut AParcel>) -> binder_status_t {
    status_of(|| present(parcel).map(AParcel::clear))
}

/// The position of the next read or write, in bytes.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_getDataPosition(parcel: Option<&AParcel>) -> i32 {
    required(parcel, "AParcel_getDataPosition").position.get() as i32
}

/// Moves that position. A write beyond the end fills the gap with zeros, and one over an object or
/// a descriptor takes it out of the parcel.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_setDataPosition(
    parcel: Option<&AParcel>,
    position: i32,
) -> binder_status_t {
    status_of(|| {
        present(parcel)?.position.set(unsigned(position)?);
        Ok(())
    })
}

/// Its size in bytes, or its position if that is greater.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_getDataSize(parcel: Option<&AParcel>) -> i32 {
    let parcel = required(parcel, "AParcel_getDataSize");
    parcel.size.max(parcel.position.get()) as i32
}

/// Has its memory wiped when it is freed. If it is sent, so are the driver's copy and the reply.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_markSensitive(parcel: Option<&AParcel>) {
    let parcel = required(parcel, "AParcel_markSensitive");
    parcel.is_sensitive.set(true);
}

/// Whether descriptors can be written to it. Only a Java parcel can forbid that, so any other can.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_getAllowFds(parcel: Option<&AParcel>) -> bool {
    parcel.is_some()
}

/// Writes `size` bytes from `start` of one parcel at the position of another, or of the same one,
/// with their objects and descriptors and without padding.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_appendFrom(
    from: *const AParcel,
    to: *mut AParcel,
    start: i32,
    size: i32,
) -> binder_status_t {
    status_of(|| {
        // SAFETY: the caller lends it, and this borrow ends before that of `to` begins.
        let from = present(unsafe { from.as_ref() })?;
        if size == 0 {
            return present(ptr::NonNull::new(to)).map(drop);
        }
        let (start, size) = (unsigned(start)?, unsigned(size)?);
        if start + size > from.size {
            return fail(STATUS_BAD_VALUE);
        }
        let source = from.whole().part(start..start + size)?;
        let mut piece = Parcel::with_dialect(source.dialect());
        // It is a passing copy of what may be a secret.
        piece.mark_sensitive();
        piece.append(&source)?;

        // SAFETY: the caller lends it.
        let to = present(unsafe { to.as_mut() })?;
        let position = to.position.get();
        to.writable()?
            .overwrite_from(position, &piece.reader().part(0..size)?)?;
        to.wrote_up_to(position + size);
        Ok(())
    })
}

/// Copies bytes out. A parcel with an object or a descriptor gives `STATUS_INVALID_OPERATION`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_marshal(
    parcel: Option<&AParcel>,
    buffer: *mut u8,
    start: usize,
    length: usize,
) -> binder_status_t {
    status_of(|| {
        let parcel = present(parcel)?;
        let whole = parcel.whole().part(0..parcel.size)?;
        if whole.has_objects() {
            return fail(STATUS_INVALID_OPERATION);
        }
        let bytes = whole.remaining().get(start..start.saturating_add(length));
        let bytes = bytes.ok_or(Failure::of(STATUS_BAD_VALUE))?;
        if parcel.size == 0 || (buffer.is_null() && length > 0) {
            return fail(STATUS_UNEXPECTED_NULL);
        }
        // SAFETY: the caller has room for `length` bytes, and no pointer into the parcel.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), buffer, length) };
        Ok(())
    })
}

/// Replaces its content with these bytes, and leaves the position after them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_unmarshal(
    parcel: Option<&mut AParcel>,
    buffer: *const u8,
    length: usize,
) -> binder_status_t {
    status_of(|| {
        let parcel = present(parcel)?;
        let bytes = match length {
            0 => &[],
            _ if i32::try_from(length).is_err() => return fail(STATUS_BAD_VALUE),
            _ if buffer.is_null() => return fail(STATUS_UNEXPECTED_NULL),
            // SAFETY: the caller lends this many.
            _ => unsafe { slice::from_raw_parts(buffer, length) },
        };
        parcel.clear();
        parcel.write_with(|parcel| parcel.overwrite(0, bytes))
    })
}

fn unsigned(number: i32) -> Result<usize, Failure> {
    usize::try_from(number).or(fail(STATUS_BAD_VALUE))
}
