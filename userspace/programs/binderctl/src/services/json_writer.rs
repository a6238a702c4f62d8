//! From JSON to a parcel, by an AIDL type.

use std::fs::File;

use anyhow::{Context, Result, bail, ensure};
use binder::{BareFd, Binder, Parcel, ParcelableHolder};
use binder_aidl::schema::{Schema, Shape};
use serde_json::{Map, Value};

use super::{json_reader, values};

pub struct Writer<'a> {
    pub schema: &'a Schema,
    /// Objects are given by their names as services.
    pub find: &'a dyn Fn(&str) -> binder::Result<Binder>,
}

impl Writer<'_> {
    pub fn write(&self, parcel: &mut Parcel, value: &Value, shape: &Shape) -> Result<()> {
        let expected = |what| format!("expected {what}, not {value}");
        let text = || value.as_str().with_context(|| expected("a string"));
        let members = || value.as_object().with_context(|| expected("an object"));
        let open = || {
            text().and_then(|path| File::open(path).with_context(|| format!("cannot open {path}")))
        };
        // "NaN" and "inf" have to be strings.
        let digits = || {
            value
                .as_str()
                .map_or_else(|| value.to_string(), str::to_owned)
        };
        match shape {
            Shape::Nullable(inner) if value.is_null() => match **inner {
                Shape::Binder => parcel.write(&None::<Binder>),
                Shape::String | Shape::Array(..) => parcel.write(&-1),
                _ => parcel.write(&0),
            },
            Shape::Nullable(inner) => return self.write(parcel, value, inner),
            Shape::Boolean => {
                parcel.write(&value.as_bool().with_context(|| expected("true or false"))?)
            }
            Shape::Byte | Shape::Int | Shape::Long | Shape::Enum(..) => {
                match integer(value, shape)? {
                    (number, i64::BITS) => parcel.write(&number),
                    (number, i32::BITS) => parcel.write(&(number as i32)),
                    (number, _) => parcel.write(&(number as i8)),
                }
            }
            Shape::Char => match Vec::from_iter(text()?.encode_utf16())[..] {
                [unit] => parcel.write(&unit),
                _ => bail!(expected("one character")),
            },
            Shape::Float => parcel.write(&values::float::<f32>(&digits())?),
            Shape::Double => parcel.write(&values::float::<f64>(&digits())?),
            Shape::String => parcel.write(text()?),
            Shape::Binder => parcel.write(&(self.find)(text()?)?),
            Shape::FileDescriptor => parcel.write(&BareFd(open()?)),
            Shape::ParcelFileDescriptor => parcel.write(&open()?),
            Shape::ParcelableHolder => {
                ensure!(value.is_null(), expected("null, for an empty holder"));
                parcel.write(&ParcelableHolder::default())
            }
            Shape::Array(element, size) => {
                let elements = value.as_array().with_context(|| expected("an array"))?;
                return self.array(parcel, elements, element, *size);
            }
            Shape::Parcelable(name) => return self.parcelable(parcel, members()?, name),
            Shape::Union(name) => return self.union(parcel, members()?, name),
            Shape::Unknown(name) => return Err(json_reader::unknown(name)),
            _ => bail!("no value has this type"),
        }?;
        Ok(())
    }

    fn array(
        &self,
        parcel: &mut Parcel,
        elements: &[Value],
        shape: &Shape,
        size: Option<usize>,
    ) -> Result<()> {
        let wanted = size.unwrap_or(elements.len());
        ensure!(
            elements.len() == wanted,
            "expected {wanted} elements, not {}",
            elements.len()
        );
        if json_reader::is_packed(shape) {
            let bytes = elements
                .iter()
                .map(|element| Ok(integer(element, shape)?.0 as i8));
            return Ok(parcel.write(&bytes.collect::<Result<Vec<_>>>()?)?);
        }
        parcel.write(&i32::try_from(wanted)?)?;
        elements
            .iter()
            .enumerate()
            .try_for_each(|(index, element)| {
                self.write(parcel, element, shape)
                    .with_context(|| format!("element {index}"))
            })
    }

    /// The last fields may be left out, as by an older sender. The receiver then takes their defaults.
    fn parcelable(
        &self,
        parcel: &mut Parcel,
        members: &Map<String, Value>,
        name: &str,
    ) -> Result<()> {
        let fields = self.fields(name, members)?;
        let write_fields = |parcel: &mut Parcel| {
            fields[..members.len()]
                .iter()
                .try_for_each(|(field, shape)| {
                    let value = members.get(field).with_context(|| {
                        format!("{field} is missing; only the last fields may be")
                    })?;
                    self.write(parcel, value, shape)
                        .with_context(|| format!("field {field}"))
                })
        };
        let mut outcome = Ok(());
        parcel.write(&true)?;
        parcel.write_sized(|parcel| {
            outcome = write_fields(parcel);
            Ok(())
        })?;
        outcome
    }

    fn union(&self, parcel: &mut Parcel, members: &Map<String, Value>, name: &str) -> Result<()> {
        let tagged = self.fields(name, members)?.iter().zip(0i32..);
        let given = Vec::from_iter(tagged.filter(|((field, _), _)| members.contains_key(field)));
        let [((field, shape), tag)] = given[..] else {
            bail!("{name} is a union, and takes exactly one field");
        };
        parcel.write(&true)?;
        parcel.write(&tag)?;
        self.write(parcel, &members[field], shape)
            .with_context(|| format!("field {field}"))
    }

    /// Those of a type, which must include every member that was given.
    fn fields(&self, name: &str, members: &Map<String, Value>) -> Result<&[(String, Shape)]> {
        let fields = &self.schema.fields[name];
        let names = Vec::from_iter(fields.iter().map(|(field, _)| field.as_str()));
        match members
            .keys()
            .find(|member| !names.contains(&member.as_str()))
        {
            Some(member) => bail!(
                "{name} has no field {member:?}; it has: {}",
                names.join(", ")
            ),
            None => Ok(fields),
        }
    }
}

/// The number, and the width of its type.
fn integer(value: &Value, shape: &Shape) -> Result<(i64, u32)> {
    let bits = match shape {
        Shape::Enum(backing, members) => {
            let Some(name) = value.as_str() else {
                return integer(value, backing);
            };
            let member = members
                .iter()
                .find(|(member, _)| member == name)
                .with_context(|| {
                    let names = Vec::from_iter(members.iter().map(|(member, _)| member.as_str()));
                    format!("expected one of {}, not {value}", names.join(", "))
                })?;
            return integer(&member.1.into(), backing);
        }
        Shape::Byte => i8::BITS,
        Shape::Int => i32::BITS,
        _ => i64::BITS,
    };
    ensure!(
        value.is_i64() || value.is_u64(),
        "expected an integer, not {value}"
    );
    Ok((values::integer(&value.to_string(), bits)? as i64, bits))
}
