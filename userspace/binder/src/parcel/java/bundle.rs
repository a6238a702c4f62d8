//! Bundles: a length, a magic number, and a map from strings to tagged values.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    ops::{Deref, DerefMut},
};

use super::{Content, PersistableValue, Value, write_counted};
use crate::{
    AndroidVersion, Decode, Dialect, Encode, Parcel, ParcelError, Reader, Result, Str16,
    parcel::maps::read_count,
};

/// Promises that the keys are in the order of Java's hash codes.
const JAVA_MAGIC: u32 = u32::from_le_bytes(*b"BNDL");
const NATIVE_MAGIC: u32 = u32::from_le_bytes(*b"DNDL");

/// Whether a word after the entries says if one of them is an `Intent`.
fn has_intent_flag(dialect: Dialect) -> bool {
    dialect.version() >= AndroidVersion::V16
}

fn write_bundle(entries: &BTreeMap<String, impl Encode>, parcel: &mut Parcel) -> Result<()> {
    if entries.is_empty() {
        return parcel.write(&0);
    }
    write_counted(parcel, &[NATIVE_MAGIC], |parcel| parcel.write(entries))?;
    if has_intent_flag(parcel.dialect()) {
        parcel.write(&false)?;
    }
    Ok(())
}

fn read_bundle<'a, V: Decode<'a>>(reader: &mut Reader<'a>) -> Result<BTreeMap<String, V>> {
    let size = reader.read_length()?;
    if size == 0 {
        return Ok(BTreeMap::new());
    } else if !matches!(reader.read()?, JAVA_MAGIC | NATIVE_MAGIC) {
        return Err(ParcelError::BadBundle.into());
    }
    let entries = reader.read_within(size, read_entries)?;
    if has_intent_flag(reader.dialect()) {
        reader.read::<bool>()?;
    }
    Ok(entries)
}

/// Java allows keys that a `String` cannot be. An entry that is left without a key of its own is
/// passed over, since an error would lose the others too.
fn read_entries<'a, V: Decode<'a>>(reader: &mut Reader<'a>) -> Result<BTreeMap<String, V>> {
    let (mut entries, mut mended) = (BTreeMap::new(), Vec::new());
    for _ in 0..read_count::<String, V>(reader)? {
        let Some(key) = reader.read::<Option<Str16<'_>>>()? else {
            log::warn!("a bundle's entry with a null key is passed over");
            reader.read::<V>()?;
            continue;
        };
        match (String::from_utf16(key.0), reader.read()?) {
            (Ok(key), value) => {
                if entries.insert(key, value).is_some() {
                    return Err(ParcelError::DuplicateKey.into());
                }
            }
            (Err(_), value) => mended.push((key.to_string(), value)),
        }
    }
    for (key, value) in mended {
        match entries.entry(key) {
            Entry::Vacant(place) => drop(place.insert(value)),
            Entry::Occupied(_) => log::warn!("a bundle's entry with a broken key is passed over"),
        }
    }
    Ok(entries)
}

macro_rules! bundle {
    ($(#[$documentation:meta])* $name:ident of $value:ty) => {
        $(#[$documentation])*
        #[derive(Clone, Debug, Default, PartialEq)]
        pub struct $name(pub BTreeMap<String, $value>);

        impl $name {
            /// An empty one.
            pub fn new() -> Self {
                Self::default()
            }

            /// Sets a key, and gives back the value that it had.
            pub fn put(&mut self, key: impl Into<String>, value: impl Into<$value>) -> Option<$value> {
                self.0.insert(key.into(), value.into())
            }
        }

        impl Deref for $name {
            type Target = BTreeMap<String, $value>;

            fn deref(&self) -> &Self::Target {
                &self.0
            }
        }

        impl DerefMut for $name {
            fn deref_mut(&mut self) -> &mut Self::Target {
                &mut self.0
            }
        }

        impl<K: Into<String>, V: Into<$value>> FromIterator<(K, V)> for $name {
            fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
                Self(entries.into_iter().map(|(key, value)| (key.into(), value.into())).collect())
            }
        }

        impl Content for $name {
            fn write(&self, parcel: &mut Parcel) -> Result<()> {
                write_bundle(&self.0, parcel)
            }

            fn read(reader: &mut Reader<'_>) -> Result<Self> {
                read_bundle(reader).map(Self)
            }
        }
    };
}

bundle! {
    /// Android's `android.os.Bundle`. It dereferences to a map.
    ///
    /// Its format follows the parcel's [`Dialect`], so write it to one from
    /// [`Binder::new_parcel`](crate::Binder::new_parcel), as typed calls do.
    Bundle of Value
}

bundle! {
    /// Android's `android.os.PersistableBundle`: a [`Bundle`] of fewer types, which native services
    /// can read too.
    PersistableBundle of PersistableValue
}
