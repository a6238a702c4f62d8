//! Arrays that lie in one piece of the program's memory.

use std::{ptr, slice};

use binder::Encode;
use bytemuck::Pod;

use super::{AParcel, arrays::NULL_LENGTH, scalars::Char16};
use crate::{
    boundary::{Cookie, present, status_of},
    codes::*,
};

/// Sets `buffer` to room for `length` elements, or makes the array null for -1. It returns false
/// to refuse, and must not use the parcel.
pub type AParcel_int32ArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut i32) -> bool>;
/// As for `int32_t`.
pub type AParcel_uint32ArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut u32) -> bool>;
/// As for `int32_t`.
pub type AParcel_int64ArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut i64) -> bool>;
/// As for `int32_t`.
pub type AParcel_uint64ArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut u64) -> bool>;
/// As for `int32_t`.
pub type AParcel_floatArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut f32) -> bool>;
/// As for `int32_t`.
pub type AParcel_doubleArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut f64) -> bool>;
/// As for `int32_t`.
pub type AParcel_byteArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut i8) -> bool>;
/// As for `int32_t`.
pub type AParcel_charArrayAllocator =
    Option<extern "C" fn(array: Cookie, length: i32, buffer: *mut *mut Char16) -> bool>;

/// # Safety
///
/// `array` is null or has `length` elements.
unsafe fn write<T: Encode>(
    parcel: Option<&mut AParcel>,
    array: *const T,
    length: i32,
) -> binder_status_t {
    status_of(|| {
        let parcel = present(parcel)?;
        match (array.is_null(), length) {
            (true, NULL_LENGTH) | (_, 0) => parcel.write(&length),
            (false, 1..) if i32::try_from(length as u64 * size_of::<T>() as u64).is_err() => {
                fail(STATUS_NO_MEMORY)
            }
            // SAFETY: the caller vouches for it.
            (false, 1..) => parcel.write(unsafe { slice::from_raw_parts(array, length as usize) }),
            _ => fail(STATUS_BAD_VALUE),
        }
    })
}

/// # Safety
///
/// `allocator` does what `AParcel_int32ArrayAllocator` says.
unsafe fn read<T: Pod>(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: Option<extern "C" fn(Cookie, i32, *mut *mut T) -> bool>,
) -> binder_status_t {
    status_of(|| {
        let (parcel, allocator) = (present(parcel)?, present(allocator)?);
        let mut buffer = ptr::null_mut();
        let allocate = |length| allocator(array, length, &raw mut buffer);
        let count = parcel.open_array(STATUS_UNEXPECTED_NULL, allocate)?;
        if count == 0 {
            return Ok(());
        }
        if buffer.is_null() {
            return fail(STATUS_NO_MEMORY);
        }
        if size_of::<T>() == size_of::<Char16>() {
            // These alone are not packed: each takes a word.
            for index in 0..count {
                let unit = parcel.read_number::<i32>()? as Char16;
                // SAFETY: the allocator has made room for `count` of this size.
                unsafe { buffer.add(index).write(bytemuck::cast(unit)) };
            }
            return Ok(());
        }
        let bytes = parcel.read_bytes(count.saturating_mul(size_of::<T>()));
        let bytes = bytes.or(fail(STATUS_NO_MEMORY))?;
        // SAFETY: the allocator has made that much room, and any bytes are a `T`.
        unsafe { ptr::copy_nonoverlapping(bytes.as_ptr(), buffer.cast(), bytes.len()) };
        Ok(())
    })
}

/// Writes `length` elements, or null for null and -1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeInt32Array(
    parcel: Option<&mut AParcel>,
    array: *const i32,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// Reads an array. A refused null is `STATUS_UNEXPECTED_NULL`. Refused room is `STATUS_NO_MEMORY`,
/// and so is an array that is longer than the parcel.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readInt32Array(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_int32ArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeUint32Array(
    parcel: Option<&mut AParcel>,
    array: *const u32,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readUint32Array(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_uint32ArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeInt64Array(
    parcel: Option<&mut AParcel>,
    array: *const i64,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readInt64Array(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_int64ArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeUint64Array(
    parcel: Option<&mut AParcel>,
    array: *const u64,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readUint64Array(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_uint64ArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeFloatArray(
    parcel: Option<&mut AParcel>,
    array: *const f32,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readFloatArray(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_floatArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeDoubleArray(
    parcel: Option<&mut AParcel>,
    array: *const f64,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readDoubleArray(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_doubleArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeByteArray(
    parcel: Option<&mut AParcel>,
    array: *const i8,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readByteArray(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_byteArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeCharArray(
    parcel: Option<&mut AParcel>,
    array: *const Char16,
    length: i32,
) -> binder_status_t {
    // SAFETY: the caller lends this many.
    unsafe { write(parcel, array, length) }
}

/// As for `int32_t`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readCharArray(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_charArrayAllocator,
) -> binder_status_t {
    // SAFETY: the caller vouches for its allocator.
    unsafe { read(parcel, array, allocator) }
}
