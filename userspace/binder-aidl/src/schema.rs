//! The interfaces and their types as data, for a program that makes or names calls at run time.

use std::collections::BTreeMap;

use crate::{
    Result,
    library::{Item, Library},
    syntax::{Body, Direction, TypeName},
    types::Type,
};

/// What the sources declare.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Schema {
    /// Each interface's methods, by its descriptor.
    pub interfaces: BTreeMap<String, Vec<Method>>,
    /// The fields of each parcelable and union, in order, by its full name.
    pub fields: BTreeMap<String, Vec<(String, Shape)>>,
}

/// A method of an interface.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Method {
    /// As in AIDL.
    pub name: String,
    /// The code of its calls.
    pub code: u32,
    /// Whether its caller waits for no reply.
    pub is_oneway: bool,
    /// What it returns.
    pub result: Shape,
    /// In order.
    pub parameters: Vec<Parameter>,
}

/// A parameter of a method.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// As in AIDL.
    pub name: String,
    /// Its type.
    pub shape: Shape,
    /// Whether the call carries its value.
    pub is_in: bool,
    /// Whether the reply does.
    pub is_out: bool,
    /// Whether the call carries only its length, as for an `out` array but not for an `out List`.
    pub sends_length: bool,
}

/// A type, as far as it matters in a parcel.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "most are AIDL's types of the same names")]
pub enum Shape {
    Void,
    Boolean,
    Byte,
    Char,
    Int,
    Long,
    Float,
    Double,
    String,
    /// `IBinder`, or any interface.
    Binder,
    FileDescriptor,
    ParcelFileDescriptor,
    ParcelableHolder,
    /// Its backing type, and its members.
    Enum(Box<Shape>, Vec<(String, i64)>),
    /// By its key in [`Schema::fields`].
    Parcelable(String),
    /// Likewise.
    Union(String),
    /// Its elements, and their number if that is fixed.
    Array(Box<Shape>, Option<usize>),
    Nullable(Box<Shape>),
    /// The name of a type of which the files do not say how it travels.
    Unknown(String),
}

impl Library<'_> {
    pub fn schema(&self) -> Result<Schema> {
        let mut schema = Schema::default();
        for item in self.items.values() {
            if let Body::Interface(methods) = &item.declaration.body {
                let coded = methods.iter().zip(self.codes(methods, item)?);
                let described = coded.map(|(method, code)| Method {
                    name: method.name.text.clone(),
                    code,
                    is_oneway: method.is_oneway,
                    result: self.shape(&method.result, item),
                    parameters: Vec::from_iter(method.parameters.iter().map(|it| Parameter {
                        name: it.name.text.clone(),
                        shape: self.shape(&it.ty, item),
                        is_in: it.direction != Direction::Out,
                        is_out: it.direction != Direction::In,
                        sends_length: it.direction == Direction::Out
                            && matches!(it.ty.dimensions.first(), Some(None)),
                    })),
                });
                schema
                    .interfaces
                    .insert(self.descriptor(item)?, described.collect());
            } else {
                let fields = item.fields().iter();
                let shapes = fields.map(|it| (it.name.text.clone(), self.shape(&it.ty, item)));
                schema
                    .fields
                    .insert(item.full_name.clone(), shapes.collect());
            }
        }
        Ok(schema)
    }

    /// A type that cannot be resolved spoils only the calls that use it.
    fn shape(&self, written: &TypeName, scope: &Item) -> Shape {
        let ty = self.resolve(written, scope).ok();
        let shape = ty.and_then(|ty| self.shape_of(&ty));
        shape.unwrap_or_else(|| Shape::Unknown(written.name.text.clone()))
    }

    fn shape_of(&self, ty: &Type<'_>) -> Option<Shape> {
        let boxed = |inner| self.shape_of(inner).map(Box::new);
        Some(match ty {
            Type::Void => Shape::Void,
            Type::Boolean => Shape::Boolean,
            Type::Byte => Shape::Byte,
            Type::Char => Shape::Char,
            Type::Int => Shape::Int,
            Type::Long => Shape::Long,
            Type::Float => Shape::Float,
            Type::Double => Shape::Double,
            Type::String => Shape::String,
            Type::Binder | Type::Interface(_) => Shape::Binder,
            Type::BareFd => Shape::FileDescriptor,
            Type::Fd => Shape::ParcelFileDescriptor,
            Type::Holder => Shape::ParcelableHolder,
            Type::Enum(item) => {
                let mut values = Vec::new();
                if let Body::Enum(members) = &item.declaration.body {
                    for (index, member) in members.iter().enumerate() {
                        values.push((member.name.text.clone(), self.enumerator(item, index).ok()?));
                    }
                }
                Shape::Enum(Box::new(self.shape_of(&self.backing(item).ok()?)?), values)
            }
            Type::Data(item) => match item.declaration.body {
                Body::Union(_) => Shape::Union(item.full_name.clone()),
                _ => Shape::Parcelable(item.full_name.clone()),
            },
            Type::Extern(name) => Shape::Unknown((*name).to_owned()),
            Type::Java(_) | Type::Map(_) | Type::Missing(_) => return None,
            Type::List(element) => Shape::Array(boxed(element)?, None),
            Type::Fixed(element, size) => Shape::Array(boxed(element)?, Some(*size)),
            Type::Nullable(inner) => Shape::Nullable(boxed(inner)?),
            Type::Heap(inner) => self.shape_of(inner)?,
        })
    }
}
