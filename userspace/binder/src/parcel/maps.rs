//! Maps: a count, then each key and its value. With `String` keys, that is AIDL's `Map<String, V>`.

use std::{
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, Hash},
};

use crate::{Decode, Encode, Null, Nullable, Parcel, ParcelError, Reader, Result};

fn write_entries(
    entries: impl ExactSizeIterator<Item = impl Encode>,
    parcel: &mut Parcel,
) -> Result<()> {
    parcel.write_length(entries.len())?;
    entries
        .into_iter()
        .try_for_each(|entry| entry.encode(parcel))
}

pub(super) fn read_count<K, V>(reader: &mut Reader<'_>) -> Result<usize> {
    let count = reader.read_length()?;
    if count > reader.remaining().len() / 4 {
        return Err(ParcelError::Truncated.into());
    }
    // Neither kind of map is ever less than a third full, but for a tree's first node of eleven.
    reader.spend::<(K, V, usize)>(if count == 0 { 0 } else { 3 * count + 11 })?;
    Ok(count)
}

/// `insert` gives back what the key had before.
fn read_entries<'a, K: Decode<'a>, V: Decode<'a>>(
    reader: &mut Reader<'a>,
    count: usize,
    mut insert: impl FnMut(K, V) -> Option<V>,
) -> Result<()> {
    for _ in 0..count {
        if insert(reader.read()?, reader.read()?).is_some() {
            return Err(ParcelError::DuplicateKey.into());
        }
    }
    Ok(())
}

impl<K: Encode, V: Encode> Encode for BTreeMap<K, V> {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        write_entries(self.iter(), parcel)
    }
}

impl<'a, K: Decode<'a> + Ord, V: Decode<'a>> Decode<'a> for BTreeMap<K, V> {
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        let (count, mut map) = (read_count::<K, V>(reader)?, Self::new());
        read_entries(reader, count, |key, value| map.insert(key, value))?;
        Ok(map)
    }

    fn absent() -> Option<Self> {
        Some(Self::new())
    }
}

impl<K, V> Nullable for BTreeMap<K, V> {
    const NULL: Null = Null::Length;
}

impl<K: Encode, V: Encode, S> Encode for HashMap<K, V, S> {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        write_entries(self.iter(), parcel)
    }
}

impl<'a, K, V, S> Decode<'a> for HashMap<K, V, S>
where
    K: Decode<'a> + Eq + Hash,
    V: Decode<'a>,
    S: BuildHasher + Default,
{
    fn decode(reader: &mut Reader<'a>) -> Result<Self> {
        let count = read_count::<K, V>(reader)?;
        let mut map = Self::with_capacity_and_hasher(count, S::default());
        read_entries(reader, count, |key, value| map.insert(key, value))?;
        Ok(map)
    }

    fn absent() -> Option<Self> {
        Some(Self::default())
    }
}

impl<K, V, S> Nullable for HashMap<K, V, S> {
    const NULL: Null = Null::Length;
}
