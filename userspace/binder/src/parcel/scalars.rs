//! Numbers and booleans. Alone, each takes at least four bytes; in an array, bytes are packed.

use crate::{Decode, Encode, Parcel, Reader, Result};

/// `$alone` is the type of a single value on the wire.
macro_rules! packed_in_arrays {
    ($($type:ty as $alone:ty),*) => {$(
        impl Encode for $type {
            #[inline]
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                let words: [u32; size_of::<$alone>() / 4] = bytemuck::cast(<$alone>::from(*self));
                parcel.words.extend_from_slice(&words);
                Ok(())
            }

            fn encode_elements(elements: &[Self], parcel: &mut Parcel) -> Result<()> {
                parcel.write_raw(bytemuck::cast_slice(elements));
                Ok(())
            }
        }

        impl Decode<'_> for $type {
            #[inline]
            fn decode(reader: &mut Reader<'_>) -> Result<Self> {
                reader.read_pod::<$alone>().map(|value| value as Self)
            }

            fn absent() -> Option<Self> {
                Some(Self::default())
            }

            fn decode_elements(count: usize, reader: &mut Reader<'_>) -> Result<Vec<Self>> {
                let bytes = reader.read_raw(count.saturating_mul(size_of::<Self>()))?;
                Ok(bytemuck::pod_collect_to_vec(bytes))
            }
        }
    )*};
}

packed_in_arrays!(
    i8 as i32, u8 as i32, i32 as i32, u32 as u32, i64 as i64, u64 as u64
);
packed_in_arrays!(f32 as f32, f64 as f64);

macro_rules! always_a_word {
    ($($type:ty: $from_word:expr),*) => {$(
        impl Encode for $type {
            #[inline]
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                i32::from(*self).encode(parcel)
            }
        }

        impl Decode<'_> for $type {
            #[inline]
            fn decode(reader: &mut Reader<'_>) -> Result<Self> {
                reader.read::<i32>().map($from_word)
            }

            fn absent() -> Option<Self> {
                Some(Self::default())
            }
        }
    )*};
}

always_a_word!(bool: |word| word != 0, u16: |word| word as u16, i16: |word| word as i16);

/// The slices whose alignment a parcel guarantees.
macro_rules! borrowed_slices {
    ($($type:ty),*) => {$(
        impl<'a: 'b, 'b> Decode<'a> for &'b [$type] {
            #[inline]
            fn decode(reader: &mut Reader<'a>) -> Result<Self> {
                let count = reader.read_length()?;
                reader.read_slice(count)
            }

            fn absent() -> Option<Self> {
                Some(&[])
            }
        }
    )*};
}

borrowed_slices!(u8, i8, i32, u32, f32);
