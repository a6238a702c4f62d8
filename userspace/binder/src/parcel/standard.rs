//! Types of Rust's standard library that AIDL does not have.

use std::{
    ffi::OsString,
    os::unix::ffi::{OsStrExt, OsStringExt},
    path::{Path, PathBuf},
    time::Duration,
};

use crate::{Decode, Encode, Null, Nullable, Parcel, ParcelError, Reader, Result};

/// Always 64 bits, since the two sides need not have the same width.
macro_rules! sizes {
    ($($type:ty as $wide:ty),*) => {$(
        impl Encode for $type {
            #[inline]
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                (*self as $wide).encode(parcel)
            }
        }

        impl Decode<'_> for $type {
            #[inline]
            fn decode(reader: &mut Reader<'_>) -> Result<Self> {
                Ok(Self::try_from(reader.read::<$wide>()?).map_err(|_| ParcelError::OutOfRange)?)
            }

            fn absent() -> Option<Self> {
                Some(0)
            }
        }
    )*};
}

sizes!(usize as u64, isize as i64);

impl Encode for Duration {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        (self.as_secs(), self.subsec_nanos()).encode(parcel)
    }
}

impl Decode<'_> for Duration {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        match reader.read()? {
            (seconds, nanoseconds @ ..1_000_000_000u32) => Ok(Self::new(seconds, nanoseconds)),
            _ => Err(ParcelError::OutOfRange.into()),
        }
    }

    fn absent() -> Option<Self> {
        Some(Self::ZERO)
    }
}

/// As an array of bytes, since a path need not be text.
impl Encode for Path {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        self.as_os_str().as_bytes().encode(parcel)
    }
}

impl Encode for PathBuf {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        self.as_path().encode(parcel)
    }
}

impl Decode<'_> for PathBuf {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Ok(OsString::from_vec(reader.read()?).into())
    }

    fn absent() -> Option<Self> {
        Some(Self::new())
    }
}

/// What a service holds, to lend its method a `&Self`.
pub trait Lent {
    /// It can be decoded.
    type Owner;
}

impl<T> Lent for T {
    type Owner = T;
}

impl Lent for Path {
    type Owner = PathBuf;
}

impl Nullable for Path {
    const NULL: Null = Null::Length;
}

impl Nullable for PathBuf {
    const NULL: Null = Null::Length;
}

/// The members in order, with nothing around them. Implements each length up to the one given.
macro_rules! tuples {
    () => {};
    ($first:ident $($rest:ident)*) => {
        tuples!(@one $first $($rest)*);
        tuples!($($rest)*);
    };
    (@one $($member:ident)*) => {
        impl<$($member: Encode),*> Encode for ($($member,)*) {
            #[allow(non_snake_case)]
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                let ($($member,)*) = self;
                $($member.encode(parcel)?;)*
                Ok(())
            }
        }

        impl<'a, $($member: Decode<'a>),*> Decode<'a> for ($($member,)*) {
            fn decode(reader: &mut Reader<'a>) -> Result<Self> {
                Ok(($(reader.read::<$member>()?,)*))
            }

            fn absent() -> Option<Self> {
                Some(($($member::absent()?,)*))
            }
        }

        impl<$($member),*> Nullable for ($($member,)*) {
            const NULL: Null = Null::Prefix;
        }
    };
}

tuples!(A B C D E F G H);

/// Those of which any bytes are a value, so that none are left to stand for null.
macro_rules! null_by_prefix {
    ($($type:ty),*) => {$(
        impl Nullable for $type {
            const NULL: Null = Null::Prefix;
        }
    )*};
}

null_by_prefix!(
    bool, i8, u8, i16, u16, i32, u32, i64, u64, isize, usize, f32, f64, Duration
);

impl<T> Nullable for Option<T> {
    const NULL: Null = Null::Prefix;
}
