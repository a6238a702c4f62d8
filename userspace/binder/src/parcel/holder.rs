//! AIDL's `ParcelableHolder`.

use super::convert::may_hold_null;
use crate::{Decode, Dialect, Encode, Parcel, Parcelable, Reader, Result};

/// A field that can hold any one parcelable, which lets others extend a struct. What it holds is
/// passed on intact by a process that does not know the type.
#[derive(Clone, Debug, Default)]
pub struct ParcelableHolder {
    is_vintf: bool,
    /// The descriptor, and the value as it would be written alone.
    content: Option<(String, Parcel)>,
    /// The value once more, if it has what cannot be converted for a socket.
    for_socket: Option<Box<Parcel>>,
}

impl ParcelableHolder {
    /// An empty holder for a `@VintfStability` parcelable. Other parcelables use the default one.
    pub fn vintf() -> Self {
        Self {
            is_vintf: true,
            ..Self::default()
        }
    }

    /// Replaces what it holds.
    pub fn set<T: Parcelable>(&mut self, value: &T) -> Result<()> {
        let mut parcel = Parcel::new();
        parcel.write(value)?;
        self.for_socket = None;
        if parcel.has_objects() || may_hold_null(parcel.as_bytes()) {
            let mut for_socket = Box::new(Parcel::with_dialect(Dialect::of_socket(true)));
            for_socket.write(value)?;
            self.for_socket = Some(for_socket);
        }
        self.content = Some((T::DESCRIPTOR.to_owned(), parcel));
        Ok(())
    }

    /// What it holds, if that is a `T`.
    pub fn get<'a, T: Parcelable + Decode<'a>>(&'a self) -> Result<Option<T>> {
        let content = self
            .content
            .as_ref()
            .filter(|(descriptor, _)| descriptor == T::DESCRIPTOR);
        content
            .map(|(_, parcel)| parcel.reader().read())
            .transpose()
    }

    /// The name of the type that it holds.
    pub fn descriptor(&self) -> Option<&str> {
        self.content
            .as_ref()
            .map(|(descriptor, _)| descriptor.as_str())
    }
}

impl PartialEq for ParcelableHolder {
    /// Compares the bytes of the contents.
    fn eq(&self, other: &Self) -> bool {
        fn key(holder: &ParcelableHolder) -> (bool, Option<(&String, &[u8])>) {
            (
                holder.is_vintf,
                holder
                    .content
                    .as_ref()
                    .map(|(name, value)| (name, value.as_bytes())),
            )
        }
        key(self) == key(other)
    }
}

const IS_PRESENT: bool = true;

impl Encode for ParcelableHolder {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        let mut content = Parcel::with_dialect(parcel.dialect());
        if let Some((descriptor, value)) = &self.content {
            let for_socket = self.for_socket.as_deref();
            let value = for_socket
                .filter(|_| parcel.dialect().is_socket())
                .unwrap_or(value);
            value.check_values_for(parcel.dialect())?;
            parcel.has_newer_values |= value.has_newer_values;
            let mut value = value.reader();
            value.read::<bool>()?;
            content.write(descriptor)?;
            content.append(&value)?;
        }
        parcel.write(&IS_PRESENT)?;
        parcel.write(&self.is_vintf)?;
        parcel.write_length(content.as_bytes().len())?;
        parcel.append(&content.reader())
    }
}

impl Decode<'_> for ParcelableHolder {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        reader.read_parcelable(|reader| {
            let is_vintf = reader.read()?;
            let size = reader.read_length()?;
            let content = reader.read_within(size, |content| {
                if size == 0 {
                    return Ok(None);
                }
                let descriptor = content.read()?;
                let mut value = Parcel::with_dialect(content.dialect());
                value.write(&IS_PRESENT)?;
                value.append(content)?;
                Ok(Some((descriptor, value)))
            })?;
            Ok(Self {
                is_vintf,
                content,
                for_socket: None,
            })
        })
    }

    fn absent() -> Option<Self> {
        Some(Self::default())
    }
}
