//! The answer to a look-up, in each of its forms.

use crate::{Binder, Error, Parcel, Reader, Result, android::LookUps, rpc};

/// What starts a parcelable or a union, and no object.
const PRESENT: u32 = 1;
/// The tags of `android.os.Service`.
const SERVICE_TAG: i32 = 0;
const ACCESSOR_TAG: i32 = 1;
const BARE_NOT_FOUND: i32 = 0;

pub fn read_bare(reply: &mut Reader<'_>) -> Result<Option<Binder>> {
    if reply.remaining() == BARE_NOT_FOUND.to_le_bytes() {
        return reply.read::<i32>().map(|_| None);
    }
    reply.read()
}

pub fn write_bare(reply: &mut Parcel, found: Option<Binder>) -> Result<()> {
    match found {
        Some(service) => reply.write(&service),
        None => reply.write(&BARE_NOT_FOUND),
    }
}

/// Reads an object or the union. In Android 15's first unions the object has no parcelable around it.
pub fn read(reply: &mut Reader<'_>, name: &str) -> Result<Option<Binder>> {
    if reply.peek(0) != Some(PRESENT) {
        return reply.read();
    }
    reply.read_parcelable(|union| {
        let tag: i32 = union.read()?;
        let object: Option<Binder> = match union.peek(0) {
            Some(PRESENT) => union.read_parcelable(|it| it.read_sized(Reader::read))?,
            _ => union.read()?,
        };
        match (tag, object) {
            (SERVICE_TAG, object) => Ok(object),
            (ACCESSOR_TAG, Some(accessor)) => match rpc::through_accessor(accessor, name) {
                Err(Error::WrongInterface { .. }) => Ok(None),
                service => service.map(Some),
            },
            _ => Ok(None),
        }
    })
}

pub fn write_union(reply: &mut Parcel, found: Option<Binder>, is_lazy: bool) -> Result<()> {
    reply.write(&PRESENT)?;
    reply.write(&SERVICE_TAG)?;
    if reply.dialect().look_ups() != LookUps::Usual {
        return reply.write(&found);
    }
    reply.write(&PRESENT)?;
    reply.write_sized(|fields| {
        fields.write(&found)?;
        fields.write(&is_lazy)
    })
}
