//! Strings: a length, UTF-16 code units and a terminating zero.

use std::fmt::{self, Write};

use super::wire_length;
use crate::{Decode, Encode, Null, Nullable, Parcel, ParcelError, Reader, Result};

/// A string as it lies in a parcel. Reading one neither copies nor validates it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Str16<'a>(pub &'a [u16]);

impl fmt::Display for Str16<'_> {
    /// Shows an unpaired surrogate as U+FFFD.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        char::decode_utf16(self.0.iter().copied())
            .try_for_each(|decoded| f.write_char(decoded.unwrap_or(char::REPLACEMENT_CHARACTER)))
    }
}

impl fmt::Debug for Str16<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_string().fmt(f)
    }
}

impl PartialEq<str> for Str16<'_> {
    fn eq(&self, other: &str) -> bool {
        self.0.iter().copied().eq(other.encode_utf16())
    }
}

impl Parcel {
    /// Appends a string of `length` units, and returns them, zeroed, to be filled in.
    #[inline]
    fn write_blank_string(&mut self, length: usize) -> Result<&mut [u16]> {
        self.push(wire_length(length)?);
        let start = self.words.len();
        self.words.resize(start + length / 2 + 1, 0);
        Ok(&mut bytemuck::cast_slice_mut(&mut self.words[start..])[..length])
    }
}

impl Encode for Str16<'_> {
    #[inline]
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        parcel
            .write_blank_string(self.0.len())?
            .copy_from_slice(self.0);
        Ok(())
    }
}

impl<'a: 'b, 'b> Decode<'a> for Str16<'b> {
    #[inline]
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        let length = reader.read_length()?;
        match reader.read_slice(length + 1)? {
            [units @ .., 0] => Ok(Self(units)),
            _ => Err(ParcelError::BadString.into()),
        }
    }

    fn absent() -> Option<Self> {
        Some(Self::default())
    }
}

impl Encode for str {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        fn fill(blank: &mut [u16], units: impl Iterator<Item = u16>) {
            blank
                .iter_mut()
                .zip(units)
                .for_each(|(slot, unit)| *slot = unit);
        }
        if parcel.words.push_short_ascii(self) {
            return Ok(());
        }
        if self.is_ascii() {
            fill(
                parcel.write_blank_string(self.len())?,
                self.bytes().map(u16::from),
            );
        } else {
            fill(
                parcel.write_blank_string(self.encode_utf16().count())?,
                self.encode_utf16(),
            );
        }
        Ok(())
    }
}

impl Encode for String {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        self.as_str().encode(parcel)
    }
}

impl Decode<'_> for String {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        let Str16(units) = reader.read()?;
        let text = if units.iter().fold(0, |bits, unit| bits | unit) < 0x80 {
            String::from_utf8(units.iter().map(|&unit| unit as u8).collect()).ok()
        } else if reader.mends_strings {
            Some(String::from_utf16_lossy(units))
        } else {
            String::from_utf16(units).ok()
        };
        Ok(text.ok_or(ParcelError::BadString)?)
    }

    fn absent() -> Option<Self> {
        Some(Self::new())
    }
}

impl Nullable for str {
    const NULL: Null = Null::Length;
}

impl Nullable for String {
    const NULL: Null = Null::Length;
}

impl Nullable for Str16<'_> {
    const NULL: Null = Null::Length;
}
