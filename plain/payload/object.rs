// SPDX-License-Identifier: GPL-2.0

//! The objects that can stand in a payload, laid out as in `binder.h`.

use crate::plain::counts::Strength;
use zerocopy::{FromBytes as _, IntoBytes as _};
use zerocopy_derive::{FromBytes, Immutable, IntoBytes};

pub(super) const LARGEST: usize = size_of::<Buffer>();

const fn type_code(letters: &[u8; 3]) -> u32 {
    u32::from_be_bytes([letters[0], letters[1], letters[2], 0x85])
}

const OBJECT: u32 = type_code(b"sb*");
const WEAK_OBJECT: u32 = type_code(b"wb*");
const HANDLE: u32 = type_code(b"sh*");
const WEAK_HANDLE: u32 = type_code(b"wh*");
const DESCRIPTOR: u32 = type_code(b"fd*");
const ARRAY: u32 = type_code(b"fda");
const BUFFER: u32 = type_code(b"pt*");

/// `flat_binder_object`, and `binder_fd_object`, which has its shape.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, FromBytes, Immutable, IntoBytes)]
pub(crate) struct Flat {
    code: u32,
    pub(crate) flags: u32,
    /// An object's pointer; or, in its first half, the number of a handle or a descriptor.
    value: [u32; 2],
    pub(crate) cookie: u64,
}

impl Flat {
    pub(super) const VALUE_OFFSET: usize = core::mem::offset_of!(Self, value);

    pub(crate) fn strength(&self) -> Strength {
        match self.code {
            OBJECT | HANDLE => Strength::Strong,
            _ => Strength::Weak,
        }
    }

    /// The handle's number, unless this is an object of the sender's own.
    pub(crate) fn handle(&self) -> Option<u32> {
        matches!(self.code, HANDLE | WEAK_HANDLE).then_some(self.value[0])
    }

    pub(crate) fn pointer(&self) -> u64 {
        zerocopy::transmute!(self.value)
    }

    pub(crate) fn into_handle(self, number: u32) -> Self {
        let code = self.code_by_strength(HANDLE, WEAK_HANDLE);
        Self {
            code,
            value: [number, 0],
            cookie: 0,
            ..self
        }
    }

    pub(crate) fn into_object(self, pointer: u64, cookie: u64) -> Self {
        let code = self.code_by_strength(OBJECT, WEAK_OBJECT);
        Self {
            code,
            value: zerocopy::transmute!(pointer),
            cookie,
            ..self
        }
    }

    fn code_by_strength(&self, strong: u32, weak: u32) -> u32 {
        match self.strength() {
            Strength::Strong => strong,
            Strength::Weak => weak,
        }
    }

    pub(super) fn take_number(&mut self) -> u32 {
        core::mem::take(&mut self.value)[0]
    }
}

/// `binder_buffer_object`.
#[repr(C)]
#[derive(FromBytes, Immutable, IntoBytes)]
pub(super) struct Buffer {
    code: u32,
    flags: u32,
    pub(super) address: u64,
    pub(super) length: u64,
    pub(super) parent: u64,
    pub(super) parent_offset: u64,
}

impl Buffer {
    pub(super) fn has_parent(&self) -> bool {
        self.flags & 1 != 0
    }
}

/// `binder_fd_array_object`.
#[repr(C)]
#[derive(FromBytes, Immutable, IntoBytes)]
pub(super) struct Array {
    code: u32,
    padding: u32,
    pub(super) count: u64,
    pub(super) parent: u64,
    pub(super) parent_offset: u64,
}

pub(super) enum Object {
    Flat(Flat),
    Descriptor(Flat),
    Buffer(Buffer),
    Array(Array),
}

impl Object {
    /// The object that `bytes` begin with, if it is whole and of a known type.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        Some(match u32::from_ne_bytes(*bytes.first_chunk()?) {
            OBJECT | WEAK_OBJECT | HANDLE | WEAK_HANDLE => {
                Self::Flat(Flat::read_from_prefix(bytes).ok()?.0)
            }
            DESCRIPTOR => Self::Descriptor(Flat::read_from_prefix(bytes).ok()?.0),
            BUFFER => Self::Buffer(Buffer::read_from_prefix(bytes).ok()?.0),
            ARRAY => Self::Array(Array::read_from_prefix(bytes).ok()?.0),
            _ => return None,
        })
    }

    pub(super) fn bytes(&self) -> &[u8] {
        match self {
            Self::Flat(flat) | Self::Descriptor(flat) => flat.as_bytes(),
            Self::Buffer(buffer) => buffer.as_bytes(),
            Self::Array(array) => array.as_bytes(),
        }
    }
}
