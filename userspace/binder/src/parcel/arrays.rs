//! Arrays and lists: a length, then the elements.

use crate::{Decode, Encode, Null, Nullable, Parcel, ParcelError, Reader, Result};

/// An `out` array costs the caller four bytes, and could not be sent back if it were larger.
const MAX_OUT_BYTES: usize = 1 << 20;

impl<T: Encode> Encode for [T] {
    #[inline]
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        parcel.write_length(self.len())?;
        T::encode_elements(self, parcel)
    }
}

impl<T> Nullable for [T] {
    const NULL: Null = Null::Length;
}

impl<T: Encode> Encode for Vec<T> {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        self.as_slice().encode(parcel)
    }

    fn encode_out(&self, parcel: &mut Parcel) -> Result<()> {
        parcel.write_length(self.len())
    }
}

impl<'a, T: Decode<'a>> Decode<'a> for Vec<T> {
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        let count = reader.read_length()?;
        T::decode_elements(count, reader)
    }

    fn absent() -> Option<Self> {
        Some(Vec::new())
    }

    fn decode_out(reader: &mut Reader<'a>) -> Result<Self> {
        let count = reader.read_length()?;
        let least_element_size = size_of::<T>().clamp(1, 4);
        if count > MAX_OUT_BYTES / least_element_size {
            return Err(ParcelError::TooBig.into());
        }
        reader.spend::<T>(count)?;
        Ok(absent_elements(count).ok_or(ParcelError::UnexpectedNull)?)
    }
}

impl<T> Nullable for Vec<T> {
    const NULL: Null = Null::Length;
    const HAS_OUT_LENGTH: bool = true;
}

impl<T: Encode, const N: usize> Encode for [T; N] {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        self.as_slice().encode(parcel)
    }
}

impl<'a, T: Decode<'a>, const N: usize> Decode<'a> for [T; N] {
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        if reader.read_length()? != N {
            return Err(ParcelError::BadLength.into());
        }
        Ok(T::decode_elements(N, reader)?
            .try_into()
            .map_err(|_| ParcelError::BadLength)?)
    }

    fn absent() -> Option<Self> {
        absent_elements(N)?.try_into().ok()
    }
}

impl<T, const N: usize> Nullable for [T; N] {
    const NULL: Null = Null::Length;
}

fn absent_elements<'a, T: Decode<'a>>(count: usize) -> Option<Vec<T>> {
    // Collecting would grow by doubling, past what the reader has allowed for.
    let mut elements = Vec::with_capacity(count);
    for _ in 0..count {
        elements.push(T::absent()?);
    }
    Some(elements)
}
