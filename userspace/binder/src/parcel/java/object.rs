//! Values that only their Java class can read.

use crate::{Parcel, Reader, Result};

/// A `Parcelable`, an array of them or a `Serializable` in a [`Value`](crate::Value). It is passed
/// on intact. Before Android 13 nothing says where one ends, so that reading it is an error.
#[derive(Clone, Debug)]
pub struct JavaObject {
    pub(super) tag: i32,
    content: Box<Parcel>,
}

impl JavaObject {
    /// Takes all that `reader` has left.
    pub(super) fn read(tag: i32, reader: &mut Reader<'_>) -> Result<Self> {
        reader.spend::<Parcel>(1)?;
        let mut content = Box::new(Parcel::with_dialect(reader.dialect()));
        content.append(reader)?;
        Ok(Self { tag, content })
    }

    /// Reads what Java wrote: for a `Parcelable`, the name of its class and then its data.
    pub fn reader(&self) -> Reader<'_> {
        self.content.reader()
    }
}

impl PartialEq for JavaObject {
    /// Compares the bytes.
    fn eq(&self, other: &Self) -> bool {
        self.tag == other.tag && self.content.as_bytes() == other.content.as_bytes()
    }
}
