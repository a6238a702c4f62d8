//! Java's `CharSequence`: a kind, the text, and for the styled kind its styles.

use std::borrow::Cow;

use super::Content;
use crate::{AndroidVersion, Parcel, ParcelError, Reader, Result};

const STYLED: i32 = 0;
const PLAIN: i32 = 1;
const END_OF_STYLES: i32 = 0;

/// Java's `CharSequence`. One with styles, which are Java objects, cannot be read.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CharSequence(pub String);

impl From<&str> for CharSequence {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl Content for CharSequence {
    fn write(&self, parcel: &mut Parcel) -> Result<()> {
        parcel.write(&PLAIN)?;
        if parcel.dialect().version() < AndroidVersion::V11 {
            return parcel.write(&self.0);
        }
        parcel.write_length(self.0.len())?;
        parcel.write_raw(&[self.0.as_bytes(), &[0]].concat());
        Ok(())
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        read_nullable(reader)?.ok_or(ParcelError::UnexpectedNull.into())
    }
}

impl Content for Vec<Option<CharSequence>> {
    fn write(&self, parcel: &mut Parcel) -> Result<()> {
        parcel.write_length(self.len())?;
        self.iter().try_for_each(|element| match element {
            Some(text) => text.write(parcel),
            None => parcel.write(&(PLAIN, None::<&str>)),
        })
    }

    fn read(reader: &mut Reader<'_>) -> Result<Self> {
        (0..reader.read_length()?)
            .map(|_| read_nullable(reader))
            .collect()
    }
}

fn read_nullable(reader: &mut Reader<'_>) -> Result<Option<CharSequence>> {
    let kind: i32 = reader.read()?;
    let text =
        if reader.dialect().version() < AndroidVersion::V11 || reader.peek(0) == Some(u32::MAX) {
            reader.read()?
        } else {
            let length = reader.read_length()?;
            let [bytes @ .., 0] = reader.read_raw(length + 1)? else {
                return Err(ParcelError::BadString.into());
            };
            match String::from_utf8_lossy(bytes) {
                Cow::Owned(_) if !reader.mends_strings => return Err(ParcelError::BadString.into()),
                text => Some(text.into_owned()),
            }
        };
    match kind {
        PLAIN => {}
        STYLED if reader.read::<i32>()? == END_OF_STYLES => {}
        STYLED => return Err(ParcelError::NeedsJavaClass.into()),
        _ => return Err(ParcelError::UnknownVariant(kind.into()).into()),
    }
    Ok(text.map(CharSequence))
}
