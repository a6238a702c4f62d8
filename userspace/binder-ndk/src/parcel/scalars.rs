//! Numbers and booleans. Each function is spelt out, since the header is made without expanding macros.

use std::{convert::identity, mem::MaybeUninit};

use binder::Encode;
use bytemuck::Pod;

use super::AParcel;
use crate::{
    boundary::{present, status_of, store},
    codes::binder_status_t,
};

/// C's `char16_t`.
pub type Char16 = u16;

#[inline(always)]
fn write(parcel: Option<&mut AParcel>, value: impl Encode) -> binder_status_t {
    status_of(|| present(parcel)?.write(&value))
}

#[inline(always)]
fn read<Wire: Pod, T>(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<T>>,
    convert: impl FnOnce(Wire) -> T,
) -> binder_status_t {
    store(value, || present(parcel)?.read_number().map(convert))
}

/// Writes an `int`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeInt32(parcel: Option<&mut AParcel>, value: i32) -> binder_status_t {
    write(parcel, value)
}

/// Reads an `int`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readInt32(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<i32>>,
) -> binder_status_t {
    read(parcel, value, identity)
}

/// Writes an unsigned `int`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeUint32(parcel: Option<&mut AParcel>, value: u32) -> binder_status_t {
    write(parcel, value)
}

/// Reads an unsigned `int`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readUint32(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<u32>>,
) -> binder_status_t {
    read(parcel, value, identity)
}

/// Writes a `long`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeInt64(parcel: Option<&mut AParcel>, value: i64) -> binder_status_t {
    write(parcel, value)
}

/// Reads a `long`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readInt64(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<i64>>,
) -> binder_status_t {
    read(parcel, value, identity)
}

/// Writes an unsigned `long`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeUint64(parcel: Option<&mut AParcel>, value: u64) -> binder_status_t {
    write(parcel, value)
}

/// Reads an unsigned `long`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readUint64(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<u64>>,
) -> binder_status_t {
    read(parcel, value, identity)
}

/// Writes a `float`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeFloat(parcel: Option<&mut AParcel>, value: f32) -> binder_status_t {
    write(parcel, value)
}

/// Reads a `float`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readFloat(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<f32>>,
) -> binder_status_t {
    read(parcel, value, identity)
}

/// Writes a `double`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeDouble(parcel: Option<&mut AParcel>, value: f64) -> binder_status_t {
    write(parcel, value)
}

/// Reads a `double`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readDouble(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<f64>>,
) -> binder_status_t {
    read(parcel, value, identity)
}

/// Writes a `byte`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeByte(parcel: Option<&mut AParcel>, value: i8) -> binder_status_t {
    write(parcel, value)
}

/// Reads a `byte`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readByte(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<i8>>,
) -> binder_status_t {
    read(parcel, value, |word: i32| word as i8)
}

/// Writes a `char`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeChar(
    parcel: Option<&mut AParcel>,
    value: Char16,
) -> binder_status_t {
    write(parcel, value)
}

/// Reads a `char`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readChar(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<Char16>>,
) -> binder_status_t {
    read(parcel, value, |word: i32| word as u16)
}

/// Writes a `boolean`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeBool(parcel: Option<&mut AParcel>, value: bool) -> binder_status_t {
    write(parcel, value)
}

/// Reads a `boolean`.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readBool(
    parcel: Option<&AParcel>,
    value: Option<&mut MaybeUninit<bool>>,
) -> binder_status_t {
    read(parcel, value, |word: i32| word != 0)
}
