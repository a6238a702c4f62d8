//! From a parcel to JSON, by an AIDL type.

use std::{collections::HashSet, os::fd::BorrowedFd};

use binder::{BareFd, Binder, ParcelError, ParcelableHolder, Reader, Result};
use binder_aidl::schema::{Schema, Shape};
use serde_json::{Map, Value, json};

use super::values::Float;

pub fn object(object: Option<Binder>) -> Value {
    object
        .map(|it| json!({ "interface": it.descriptor().ok() }))
        .into()
}

pub fn unknown(name: &str) -> anyhow::Error {
    anyhow::anyhow!(
        "the files of --aidl do not say how a {name} travels; call the method by its number"
    )
}

pub fn ensure_readable(shape: &Shape, schema: &Schema) -> anyhow::Result<()> {
    let (mut pending, mut seen) = (vec![shape], HashSet::new());
    while let Some(shape) = pending.pop() {
        match shape {
            Shape::Unknown(name) => return Err(unknown(name)),
            Shape::Array(inner, _) | Shape::Nullable(inner) => pending.push(inner),
            Shape::Parcelable(name) | Shape::Union(name) if seen.insert(name) => {
                pending.extend(schema.fields[name].iter().map(|(_, field)| field));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Java sends null for any type that has one, whether or not it is `@nullable`.
pub fn read(reader: &mut Reader<'_>, shape: &Shape, schema: &Schema) -> Result<Value> {
    let null = match shape {
        Shape::String | Shape::Array(..) => Some(-1),
        Shape::Parcelable(_) | Shape::Union(_) | Shape::ParcelFileDescriptor => Some(0),
        _ => None,
    };
    if null.is_some() && reader.clone().read::<i32>().ok() == null {
        return reader.read::<i32>().map(|_| Value::Null);
    }
    Ok(match shape {
        Shape::Void => Value::Null,
        Shape::Boolean => reader.read::<bool>()?.into(),
        Shape::Byte => reader.read::<i8>()?.into(),
        Shape::Char => String::from_utf16_lossy(&[reader.read()?]).into(),
        Shape::Int => reader.read::<i32>()?.into(),
        Shape::Long => reader.read::<i64>()?.into(),
        Shape::Float => reader.read::<Float<f32>>()?.into(),
        Shape::Double => reader.read::<Float<f64>>()?.into(),
        Shape::String => reader.read::<String>()?.into(),
        Shape::Binder => object(reader.read()?),
        Shape::FileDescriptor => file(reader.read::<BareFd<BorrowedFd<'_>>>()?.0),
        Shape::ParcelFileDescriptor => file(reader.read()?),
        Shape::ParcelableHolder => {
            json!({ "parcelable": reader.read::<ParcelableHolder>()?.descriptor() })
        }
        Shape::Enum(backing, _) => named(read(reader, backing, schema)?, shape),
        Shape::Nullable(inner) => read(reader, inner, schema)?,
        Shape::Array(element, _) if is_packed(element) => {
            let bytes = reader.read::<Vec<i8>>()?.into_iter();
            bytes.map(|byte| named(byte.into(), element)).collect()
        }
        Shape::Array(element, _) => {
            let count =
                usize::try_from(reader.read::<i32>()?).map_err(|_| ParcelError::BadLength)?;
            if count > reader.remaining().len() / 4 {
                return Err(ParcelError::Truncated.into());
            }
            (0..count)
                .map(|_| read(reader, element, schema))
                .collect::<Result<_>>()?
        }
        Shape::Parcelable(name) => reader.read_parcelable(|reader| {
            reader.read_sized(|reader| {
                let mut members = Map::new();
                // An older sender ends early.
                for (field, shape) in &schema.fields[name] {
                    if !reader.remaining().is_empty() {
                        members.insert(field.clone(), read(reader, shape, schema)?);
                    }
                }
                Ok(members.into())
            })
        })?,
        Shape::Union(name) => reader.read_parcelable(|reader| {
            let tag = reader.read::<i32>()?;
            let field = usize::try_from(tag)
                .ok()
                .and_then(|tag| schema.fields[name].get(tag));
            let (field, shape) = field.ok_or(ParcelError::UnknownVariant(tag.into()))?;
            Ok(json!({ field: read(reader, shape, schema)? }))
        })?,
        _ => return Err(ParcelError::WrongObject.into()),
    })
}

/// Whether an array has four of these to a word.
pub fn is_packed(element: &Shape) -> bool {
    match element {
        Shape::Enum(backing, _) => is_packed(backing),
        _ => *element == Shape::Byte,
    }
}

/// An enum's member by its name, if it has one.
fn named(number: Value, shape: &Shape) -> Value {
    let Shape::Enum(_, members) = shape else {
        return number;
    };
    let member = members.iter().find(|(_, value)| number == *value);
    member.map_or(number.clone(), |(name, _)| name.as_str().into())
}

fn file(descriptor: BorrowedFd<'_>) -> Value {
    use std::os::fd::AsRawFd;
    let target = std::fs::read_link(format!("/proc/self/fd/{}", descriptor.as_raw_fd()));
    json!({ "file": target.ok().map(|path| path.to_string_lossy().into_owned()) })
}
