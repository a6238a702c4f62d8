//! The traits of what a parcel can hold, and their impls for wrappers.

use crate::{Parcel, ParcelError, Reader, Result};

/// A value that can be written to a [`Parcel`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be sent through Binder",
    note = "for a type of your own, derive `binder::Parcelable`, `binder::Union` or `binder::Enum`"
)]
pub trait Encode {
    /// Appends the value.
    fn encode(&self, parcel: &mut Parcel) -> Result<()>;

    /// Appends the elements of an array. Bytes override it, since they are packed.
    fn encode_elements(elements: &[Self], parcel: &mut Parcel) -> Result<()>
    where
        Self: Sized,
    {
        elements
            .iter()
            .try_for_each(|element| element.encode(parcel))
    }

    /// Appends what a call says about an `out` argument: an array's length, and otherwise nothing.
    fn encode_out(&self, parcel: &mut Parcel) -> Result<()> {
        let _ = parcel;
        Ok(())
    }
}

/// A value that can be read from a parcel that lives for `'a`, and may borrow from it.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be received through Binder",
    note = "for a type of your own, derive `binder::Parcelable`, `binder::Union` or `binder::Enum`"
)]
pub trait Decode<'a>: Sized {
    /// Reads the value.
    fn decode(reader: &mut Reader<'a>) -> Result<Self>;

    /// The value of a parcelable's field that an older sender does not have, if the type has one.
    fn absent() -> Option<Self> {
        None
    }

    /// Reads the elements of an array. `count` is the sender's claim.
    fn decode_elements(count: usize, reader: &mut Reader<'a>) -> Result<Vec<Self>> {
        if count > reader.remaining().len() / 4 {
            return Err(ParcelError::Truncated.into());
        }
        reader.spend::<Self>(count)?;
        let mut elements = Vec::with_capacity(count);
        for _ in 0..count {
            elements.push(reader.read()?);
        }
        Ok(elements)
    }

    /// Makes an `out` argument from what [`Encode::encode_out`] wrote.
    fn decode_out(reader: &mut Reader<'a>) -> Result<Self> {
        let _ = reader;
        Ok(Self::absent().ok_or(ParcelError::UnexpectedNull)?)
    }
}

/// A type of which an `Option` is a parcel value too, as with AIDL's `@nullable`.
#[diagnostic::on_unimplemented(message = "an `Option<{Self}>` cannot travel through Binder")]
pub trait Nullable {
    /// What stands for null.
    const NULL: Null;

    /// Whether [`Encode::encode_out`] writes a length, which is then null for `None`.
    const HAS_OUT_LENGTH: bool = false;
}

/// The ways in which null is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Null {
    /// A length of -1, for strings and arrays.
    Length,
    /// A zero where a value starts with a one, for parcelables, unions and descriptors.
    Flag,
    /// An empty object.
    Object,
    /// A zero, while any value gets a one before it. It is for types that AIDL cannot make null.
    Prefix,
}

impl Null {
    fn write(self, parcel: &mut Parcel) {
        match self {
            Self::Length => parcel.push(u32::MAX),
            Self::Flag | Self::Prefix => parcel.push(0),
            Self::Object => parcel.write_null_binder(),
        }
    }

    /// Reads a null if one is next, and otherwise stops where the value starts.
    fn skip(self, reader: &mut Reader<'_>) -> Result<bool> {
        let mut ahead = reader.clone();
        let is_null = match self {
            Self::Length => ahead.read::<i32>()? == -1,
            Self::Flag => ahead.read::<i32>()? == 0,
            Self::Prefix => return Ok(!reader.read::<bool>()?),
            Self::Object => ahead.read_binder()?.is_none(),
        };
        if is_null {
            *reader = ahead;
        }
        Ok(is_null)
    }
}

/// A struct or union with a name, by which a [`ParcelableHolder`](crate::ParcelableHolder) knows it.
pub trait Parcelable: Encode {
    /// Its name in AIDL, with the package.
    const DESCRIPTOR: &'static str;
}

impl<T: Encode + Nullable> Encode for Option<T> {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        match self {
            Some(value) => {
                if matches!(T::NULL, Null::Prefix) {
                    parcel.push(1);
                }
                value.encode(parcel)?;
            }
            None => T::NULL.write(parcel),
        }
        Ok(())
    }

    fn encode_out(&self, parcel: &mut Parcel) -> Result<()> {
        match self {
            Some(value) => value.encode_out(parcel),
            None if T::HAS_OUT_LENGTH => self.encode(parcel),
            None => Ok(()),
        }
    }
}

impl<'a, T: Decode<'a> + Nullable> Decode<'a> for Option<T> {
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        if T::NULL.skip(reader)? {
            Ok(None)
        } else {
            reader.read().map(Some)
        }
    }

    fn absent() -> Option<Self> {
        Some(None)
    }

    fn decode_out(reader: &mut Reader<'a>) -> Result<Self> {
        if !T::HAS_OUT_LENGTH || T::NULL.skip(reader)? {
            return Ok(None);
        }
        T::decode_out(reader).map(Some)
    }
}

/// Lets a pointer stand for what it points to.
macro_rules! encode_through {
    ($($pointer:ty),*) => {$(
        impl<T: Encode + ?Sized> Encode for $pointer {
            #[inline]
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                T::encode(self, parcel)
            }

            fn encode_out(&self, parcel: &mut Parcel) -> Result<()> {
                T::encode_out(self, parcel)
            }
        }

        impl<T: Nullable + ?Sized> Nullable for $pointer {
            const NULL: Null = T::NULL;
            const HAS_OUT_LENGTH: bool = T::HAS_OUT_LENGTH;
        }
    )*};
}

encode_through!(&T, &mut T, Box<T>);

impl<'a, T: Decode<'a>> Decode<'a> for Box<T> {
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        reader.spend::<T>(1)?;
        reader.read().map(Box::new)
    }
}

impl Encode for () {
    #[inline]
    fn encode(&self, _: &mut Parcel) -> Result<()> {
        Ok(())
    }
}

impl Decode<'_> for () {
    #[inline]
    fn decode(_: &mut Reader<'_>) -> Result<Self> {
        Ok(())
    }

    fn absent() -> Option<Self> {
        Some(())
    }
}
