//! Strings, which are UTF-8 in C and UTF-16 in a parcel.

use std::{ffi::c_char, mem::MaybeUninit, ptr, slice};

use super::{AParcel, arrays::NULL_LENGTH};
use crate::{
    boundary::{Cookie, present, status_of},
    codes::*,
};

/// Sets `buffer` to room for `length` bytes, which count the terminator. For null, `length` is -1
/// and `buffer` is null. It returns false to refuse, and must not use the parcel.
pub type AParcel_stringAllocator =
    Option<extern "C" fn(string: Cookie, length: i32, buffer: *mut *mut c_char) -> bool>;

impl AParcel<'_> {
    /// # Safety
    ///
    /// `text` is null or has `length` bytes.
    #[inline]
    pub(super) unsafe fn write_string(
        &mut self,
        text: *const c_char,
        length: i32,
    ) -> Result<(), Failure> {
        let bytes: &[u8] = match (text.is_null(), length) {
            (true, NULL_LENGTH) => return self.write(&NULL_LENGTH),
            // SAFETY: the caller vouches for it.
            (false, 0..) => unsafe { slice::from_raw_parts(text.cast(), length as usize) },
            _ => return fail(STATUS_BAD_VALUE),
        };
        self.write(std::str::from_utf8(bytes).or(fail(STATUS_BAD_VALUE))?)
    }

    /// As on Android, a string that cannot be read is null.
    #[inline]
    fn read_units(&self) -> Option<&[[u8; 2]]> {
        let length = usize::try_from(self.read_number::<i32>().ok()?).ok()?;
        let bytes = self.read_bytes((length + 1).checked_mul(2)?).ok()?;
        match bytemuck::cast_slice::<u8, [u8; 2]>(bytes) {
            [units @ .., [0, 0]] => Some(units),
            _ => None,
        }
    }

    /// # Safety
    ///
    /// `allocate` does what `AParcel_stringAllocator` says.
    #[inline]
    pub(super) unsafe fn read_string(
        &self,
        allocate: impl FnOnce(i32, *mut *mut c_char) -> bool,
    ) -> Result<(), Failure> {
        let Some(units) = self.read_units() else {
            return present(allocate(NULL_LENGTH, ptr::null_mut()).then_some(()));
        };
        let units = units.iter().map(|&unit| u16::from_le_bytes(unit));
        let recoded: Option<String> = (!units.clone().all(|unit| unit < 0x80)).then(|| {
            char::decode_utf16(units.clone())
                .map(|it| it.unwrap_or(char::REPLACEMENT_CHARACTER))
                .collect()
        });
        let length = recoded.as_ref().map_or(units.len(), String::len);
        let room = i32::try_from(length + 1).or(fail(STATUS_BAD_VALUE))?;
        let mut buffer = ptr::null_mut();
        if !allocate(room, &raw mut buffer) || buffer.is_null() {
            return fail(STATUS_NO_MEMORY);
        }
        // SAFETY: the allocator has made that much room.
        let buffer = unsafe { slice::from_raw_parts_mut(buffer.cast(), length + 1) };
        match recoded {
            Some(text) => fill(buffer, text.bytes()),
            None => fill(buffer, units.map(|unit| unit as u8)),
        }
        buffer[length].write(0);
        Ok(())
    }
}

#[inline]
fn fill(buffer: &mut [MaybeUninit<u8>], bytes: impl Iterator<Item = u8>) {
    for (slot, byte) in buffer.iter_mut().zip(bytes) {
        slot.write(byte);
    }
}

/// Writes `length` bytes of UTF-8, or null for null and -1. Anything else is `STATUS_BAD_VALUE`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeString(
    parcel: Option<&mut AParcel>,
    string: *const c_char,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    status_of(|| unsafe { present(parcel)?.write_string(string, length) })
}

/// Reads a string as terminated UTF-8, with U+FFFD for an unpaired surrogate. One that is cut short
/// counts as null. A refused null is `STATUS_UNEXPECTED_NULL`, and refused room `STATUS_NO_MEMORY`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readString(
    parcel: Option<&AParcel>,
    string: Cookie,
    allocator: AParcel_stringAllocator,
) -> binder_status_t {
    status_of(|| {
        let (parcel, allocator) = (present(parcel)?, present(allocator)?);
        // SAFETY: the caller vouches for its allocator.
        unsafe { parcel.read_string(|length, buffer| allocator(string, length, buffer)) }
    })
}
