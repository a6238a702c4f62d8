//! Java's types that need no class of an app's to be read.

mod bundle;
mod object;
mod text;
mod value;

pub use self::{
    bundle::{Bundle, PersistableBundle},
    object::JavaObject,
    text::CharSequence,
    value::{PersistableValue, Value},
};
use crate::{Parcel, Reader, Result};

/// A type as it follows its tag in a [`Value`]: never null, and so with no mark that says so.
trait Content: Sized {
    fn write(&self, parcel: &mut Parcel) -> Result<()>;

    fn read(reader: &mut Reader<'_>) -> Result<Self>;
}

/// Lets a [`Content`] stand alone too, as AIDL has it: after a mark for "not null".
macro_rules! marked_when_alone {
    ($($type:ty),*) => {$(
        impl crate::Encode for $type {
            fn encode(&self, parcel: &mut Parcel) -> Result<()> {
                parcel.write(&true)?;
                Content::write(self, parcel)
            }
        }

        impl crate::Decode<'_> for $type {
            fn decode(reader: &mut Reader<'_>) -> Result<Self> {
                reader.read_parcelable(Content::read)
            }

            fn absent() -> Option<Self> {
                Some(Self::default())
            }
        }

        impl crate::Nullable for $type {
            const NULL: crate::Null = crate::Null::Flag;
        }
    )*};
}

marked_when_alone!(Bundle, PersistableBundle, CharSequence);

/// Appends a length, then `head`, then what `write` writes. The length counts only that.
fn write_counted(
    parcel: &mut Parcel,
    head: &[u32],
    write: impl FnOnce(&mut Parcel) -> Result<()>,
) -> Result<()> {
    let place = parcel.words.len();
    parcel.push(0);
    parcel.words.extend_from_slice(head);
    let start = parcel.words.len();
    write(parcel)?;
    parcel.words[place] = super::wire_length((parcel.words.len() - start) * 4)?;
    Ok(())
}
