//! Carrying what was written in one dialect into a parcel of another.

use super::{Object, Stability};
use crate::{
    AndroidVersion, Dialect, Parcel, ParcelError, Reader, Result, android::Mark, driver::abi,
};

const OBJECT_WORDS: usize = size_of::<abi::FlatObject>() / 4;

impl Parcel {
    /// Appends all that `reader` has not read yet, with its objects and descriptors. Fails if it has
    /// objects that cannot be carried from its [`Dialect`] to this parcel's.
    pub fn append(&mut self, reader: &Reader<'_>) -> Result<()> {
        let (from, to) = (reader.dialect(), self.dialect);
        let (start, objects) = (self.as_bytes().len(), reader.remaining_objects()?);
        let fits_transport = match (from.is_socket(), to.is_socket()) {
            (false, false) => true,
            (true, true) => !reader.may_hold_unlisted(),
            (false, true) => objects.is_empty() && !may_hold_null(reader.remaining()),
            // A socket's null is two zeros, which any data may have.
            (true, false) => reader.remaining().is_empty(),
        };
        if !fits_transport {
            return Err(ParcelError::OtherTransport.into());
        }
        if from.mark() != to.mark() {
            // Nothing records where the nulls are, nor the sizes that a word more or less would spoil.
            let changes_size = from.mark() == Mark::Absent || to.mark() == Mark::Absent;
            let has_binders = objects.iter().any(|it| matches!(it.1, Object::Binder(_)));
            if (changes_size && has_binders) || may_hold_null(reader.remaining()) {
                let (written, needed) = (from.version(), to.version());
                return Err(ParcelError::OtherVersion { written, needed }.into());
            }
        }
        self.write_raw(reader.remaining());
        for (offset, object) in objects {
            self.offsets.push((start + offset) as u64);
            self.objects.push(object.clone());
            let mark = self.words.get_mut((start + offset) / 4 + OBJECT_WORDS);
            if let (Object::Binder(binder), Some(mark), false) =
                (object, mark, from.writes_like(to))
            {
                binder.note_stability(Stability::from_word(*mark));
                *mark = binder.stability(to.partition()).word(to).unwrap_or(*mark);
            }
        }
        Ok(())
    }

    /// Nothing records where Java's values lie, so they cannot be converted.
    pub(crate) fn check_values_for(&self, dialect: Dialect) -> Result<()> {
        let (written, needed) = (self.dialect.version(), dialect.version());
        if self.has_newer_values && needed < AndroidVersion::V13 {
            return Err(ParcelError::OtherVersion { written, needed }.into());
        }
        Ok(())
    }

    /// The same call in another dialect.
    pub(crate) fn converted(&self, dialect: Dialect) -> Result<Self> {
        let (mut converted, mut reader) = (Self::with_dialect(dialect), self.reader());
        converted.is_sensitive = self.is_sensitive;
        if reader.skip_header() {
            converted.write_header();
        }
        converted.append(&reader)?;
        Ok(converted)
    }
}

pub(super) fn may_hold_null(bytes: &[u8]) -> bool {
    let null = bytemuck::bytes_of(&abi::FlatObject::NULL);
    bytes.windows(null.len()).step_by(4).any(|it| it == null)
}
