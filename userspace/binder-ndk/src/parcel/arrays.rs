//! Arrays whose elements the program gives and takes one at a time.

use std::ffi::{c_char, c_void};

use super::AParcel;
use crate::{
    boundary::{Cookie, present, status_of},
    codes::*,
};

pub(super) const NULL_LENGTH: i32 = -1;

/// Makes room for `length` elements, or makes the array null for -1. It returns false to refuse.
pub type AParcel_boolArrayAllocator = Option<extern "C" fn(array: Cookie, length: i32) -> bool>;
/// As for booleans.
pub type AParcel_stringArrayAllocator = AParcel_boolArrayAllocator;
/// As for booleans.
pub type AParcel_parcelableArrayAllocator = AParcel_boolArrayAllocator;

/// Gives an element.
pub type AParcel_boolArrayGetter =
    Option<extern "C" fn(array: *const c_void, index: usize) -> bool>;
/// Takes an element.
pub type AParcel_boolArraySetter = Option<extern "C" fn(array: Cookie, index: usize, value: bool)>;

/// Gives an element and its length, as `AParcel_writeString` takes them.
pub type AParcel_stringArrayElementGetter =
    Option<extern "C" fn(array: *const c_void, index: usize, length: &mut i32) -> *const c_char>;
/// Does for an element what `AParcel_stringAllocator` does.
pub type AParcel_stringArrayElementAllocator = Option<
    extern "C" fn(array: Cookie, index: usize, length: i32, buffer: *mut *mut c_char) -> bool,
>;

/// Writes an element.
pub type AParcel_writeParcelableElement = Option<
    extern "C" fn(parcel: &mut AParcel, array: *const c_void, index: usize) -> binder_status_t,
>;
/// Reads an element.
pub type AParcel_readParcelableElement =
    Option<extern "C" fn(parcel: &AParcel, array: Cookie, index: usize) -> binder_status_t>;

impl AParcel<'_> {
    /// Writes a length, and gives how many elements are to follow.
    pub(super) fn start_array(&mut self, length: i32) -> Result<usize, Failure> {
        if length < NULL_LENGTH {
            return fail(STATUS_BAD_VALUE);
        }
        self.write(&length)?;
        Ok(length.max(0) as usize)
    }

    /// Reads a length, has `allocate` make room, and gives how many elements follow. A sender cannot
    /// ask for more elements than it has sent bytes.
    pub(super) fn open_array(
        &self,
        refused_null: binder_status_t,
        allocate: impl FnOnce(i32) -> bool,
    ) -> Result<usize, Failure> {
        let length: i32 = self.read_number()?;
        let count = length.max(0) as usize;
        match length {
            ..NULL_LENGTH => fail(STATUS_BAD_VALUE),
            _ if count > self.available() => fail(STATUS_NO_MEMORY),
            _ if allocate(length) => Ok(count),
            NULL_LENGTH => fail(refused_null),
            _ => fail(STATUS_NO_MEMORY),
        }
    }
}

/// Writes `length` booleans, or null for -1.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeBoolArray(
    parcel: Option<&mut AParcel>,
    array: *const c_void,
    length: i32,
    getter: AParcel_boolArrayGetter,
) -> binder_status_t {
    status_of(|| {
        let parcel = present(parcel)?;
        (0..parcel.start_array(length)?)
            .try_for_each(|index| parcel.write(&present(getter)?(array, index)))
    })
}

/// Reads booleans. A refused null is `STATUS_UNEXPECTED_NULL`, and refused room `STATUS_NO_MEMORY`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readBoolArray(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_boolArrayAllocator,
    setter: AParcel_boolArraySetter,
) -> binder_status_t {
    status_of(|| {
        let (parcel, allocator) = (present(parcel)?, present(allocator)?);
        for index in 0..parcel.open_array(STATUS_UNEXPECTED_NULL, |it| allocator(array, it))? {
            present(setter)?(array, index, parcel.read_number::<i32>()? != 0);
        }
        Ok(())
    })
}

/// Writes `length` strings, or null for -1.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_writeStringArray(
    parcel: Option<&mut AParcel>,
    array: *const c_void,
    length: i32,
    getter: AParcel_stringArrayElementGetter,
) -> binder_status_t {
    status_of(|| {
        let parcel = present(parcel)?;
        (0..parcel.start_array(length)?).try_for_each(|index| {
            let mut length = 0;
            let text = present(getter)?(array, index, &mut length);
            // SAFETY: the getter lends this many.
            unsafe { parcel.write_string(text, length) }
        })
    })
}

/// Reads strings. Any refusal of the array is `STATUS_NO_MEMORY`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AParcel_readStringArray(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_stringArrayAllocator,
    element_allocator: AParcel_stringArrayElementAllocator,
) -> binder_status_t {
    status_of(|| {
        let (parcel, allocator) = (present(parcel)?, present(allocator)?);
        (0..parcel.open_array(STATUS_NO_MEMORY, |it| allocator(array, it))?).try_for_each(|index| {
            let allocator = present(element_allocator)?;
            // SAFETY: the caller vouches for its allocator.
            unsafe { parcel.read_string(|length, buffer| allocator(array, index, length, buffer)) }
        })
    })
}

/// Writes `length` elements of any type, or null for -1.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeParcelableArray(
    parcel: Option<&mut AParcel>,
    array: *const c_void,
    length: i32,
    writer: AParcel_writeParcelableElement,
) -> binder_status_t {
    status_of(|| {
        let parcel = present(parcel)?;
        (0..parcel.start_array(length)?)
            .try_for_each(|index| Failure::unless_ok(present(writer)?(parcel, array, index)))
    })
}

/// Reads elements of any type. Any refusal of the array is `STATUS_NO_MEMORY`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readParcelableArray(
    parcel: Option<&AParcel>,
    array: Cookie,
    allocator: AParcel_parcelableArrayAllocator,
    reader: AParcel_readParcelableElement,
) -> binder_status_t {
    status_of(|| {
        let (parcel, allocator) = (present(parcel)?, present(allocator)?);
        (0..parcel.open_array(STATUS_NO_MEMORY, |it| allocator(array, it))?)
            .try_for_each(|index| Failure::unless_ok(present(reader)?(parcel, array, index)))
    })
}
