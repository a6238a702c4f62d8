//! What AIDL's type names mean, and what their Rust types can do.

use std::collections::{BTreeSet, HashSet};

use crate::{
    Result,
    java::Java,
    library::{Item, Library},
    syntax::{Body, TypeName, Variable},
};

#[derive(Clone)]
pub enum Type<'a> {
    Void,
    Boolean,
    Byte,
    Char,
    Int,
    Long,
    Float,
    Double,
    String,
    Binder,
    BareFd,
    Fd,
    Holder,
    Enum(&'a Item),
    Interface(&'a Item),
    /// A parcelable or a union.
    Data(&'a Item),
    Extern(&'a str),
    Java(Java),
    Missing(Missing),
    List(Box<Type<'a>>),
    /// From strings to this.
    Map(Box<Type<'a>>),
    Fixed(Box<Type<'a>>, usize),
    Nullable(Box<Type<'a>>),
    Heap(Box<Type<'a>>),
}

/// A type of which nothing says how it travels.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Missing {
    pub name: String,
    /// As a parcelable without fields. Otherwise it is in no file.
    pub is_declared: bool,
}

impl<'a> Type<'a> {
    pub fn is_scalar(&self) -> bool {
        use Type::*;
        matches!(
            self,
            Boolean | Byte | Char | Int | Long | Float | Double | Enum(_)
        )
    }

    /// Wraps it in `Nullable`, if null can stand for it.
    pub fn or_null(self) -> Self {
        match self {
            Self::Void | Self::BareFd | Self::Holder | Self::Nullable(_) => self,
            Self::Java(Java::Value | Java::Entry) => self,
            _ if self.is_scalar() => self,
            _ => Self::Nullable(Box::new(self)),
        }
    }

    /// Applies `change` to the type at the bottom of any arrays.
    pub fn map_elements(self, change: impl FnOnce(Self) -> Self) -> Self {
        match self {
            Self::List(element) => Self::List(Box::new(element.map_elements(change))),
            Self::Fixed(element, size) => Self::Fixed(Box::new(element.map_elements(change)), size),
            other => change(other),
        }
    }
}

impl Item {
    pub fn fields(&self) -> &[Variable] {
        match &self.declaration.body {
            Body::Parcelable(fields) | Body::Union(fields) => fields,
            _ => &[],
        }
    }
}

impl Library<'_> {
    /// The type of a field, a constant or a parameter.
    pub fn value_type(&self, written: &TypeName, scope: &Item) -> Result<Type<'_>> {
        match self.resolve(written, scope)? {
            Type::Void => written.name.at.fail("only a method's result can be `void`"),
            ty => Ok(ty),
        }
    }

    /// That of a constant or a map's key, which only its own annotation can make nullable.
    pub fn never_null(&self, written: &TypeName, scope: &Item) -> Result<Type<'_>> {
        Ok(match self.value_type(written, scope)? {
            Type::Nullable(inner) if !written.annotations.has("nullable") => *inner,
            other => other,
        })
    }

    pub fn resolve(&self, written: &TypeName, scope: &Item) -> Result<Type<'_>> {
        let at = &written.name.at;
        let mut ty = self.named(written, scope)?;
        for size in written.dimensions.iter().rev() {
            ty = match (ty, size) {
                (Type::Void, _) => return at.fail("there is no array of `void`"),
                (element, None) => Type::List(Box::new(element)),
                (element, Some(size)) => match self.integer(size, &Type::Int, scope)? {
                    count @ 1.. => Type::Fixed(Box::new(element), count as usize),
                    _ => return size.at.fail("an array's size must be positive"),
                },
            };
        }
        if !written.annotations.has("nullable") {
            return Ok(match self.options.is_nullable_by_default {
                true => ty.map_elements(Type::or_null).or_null(),
                false => ty,
            });
        }
        if matches!(ty, Type::Data(_))
            && written.annotations.parameter("nullable", "heap").is_some()
        {
            ty = Type::Heap(Box::new(ty));
        }
        match ty.map_elements(Type::or_null).or_null() {
            nullable @ Type::Nullable(_) => Ok(nullable),
            _ => at.fail(format!("`{}` cannot be @nullable", written.name.text)),
        }
    }

    fn named(&self, written: &TypeName, scope: &Item) -> Result<Type<'_>> {
        Ok(match written.name.text.as_str() {
            "void" => Type::Void,
            "boolean" => Type::Boolean,
            "byte" => Type::Byte,
            "char" => Type::Char,
            "int" => Type::Int,
            "long" => Type::Long,
            "float" => Type::Float,
            "double" => Type::Double,
            "String" | "java.lang.String" => Type::String,
            "IBinder" | "android.os.IBinder" => Type::Binder,
            "FileDescriptor" | "java.io.FileDescriptor" => Type::BareFd,
            "ParcelFileDescriptor" | "android.os.ParcelFileDescriptor" => Type::Fd,
            "ParcelableHolder" | "android.os.ParcelableHolder" => Type::Holder,
            "List" | "java.util.List" if written.arguments.len() == 1 => {
                Type::List(Box::new(self.value_type(&written.arguments[0], scope)?))
            }
            _ => self.declared(written, scope)?,
        })
    }

    fn declared(&self, written: &TypeName, scope: &Item) -> Result<Type<'_>> {
        let name = self.meant(&written.name.text, scope);
        self.note_if_hidden_by_tag(&written.name.text, scope);
        if let Some(given) = self.options.extern_types.get(&name) {
            return Ok(Type::Extern(given));
        }
        let item = self.items.get(&name);
        let rust_type = match item.map(|item| (item, &item.declaration.body)) {
            Some((item, Body::Enum(_))) => return Ok(Type::Enum(item)),
            Some((item, Body::Interface(_))) => return Ok(Type::Interface(item)),
            Some((item, Body::Parcelable(_) | Body::Union(_))) => return Ok(Type::Data(item)),
            Some((_, Body::Opaque { rust_type })) => rust_type.as_deref(),
            None => None,
        };
        let is_declared = item.is_some();
        match (self.java_type(&name, written, scope)?, rust_type) {
            // Android's files name the type of its own `binder` crate.
            (Some(ours), Some(path)) if path.starts_with("binder::") => Ok(ours),
            (_, Some(path)) => Ok(Type::Extern(path)),
            (Some(ours), None) => Ok(ours),
            _ if is_declared || self.options.skips_unknown_types => {
                Ok(Type::Missing(Missing { name, is_declared }))
            }
            _ => written.name.at.fail(format!(
                "unknown type `{}`; if another folder has it, add that with `include_dir`, or leave \
                 out what needs it with `skip_unknown_types`",
                written.name.text
            )),
        }
    }

    pub fn backing(&self, item: &Item) -> Result<Type<'static>> {
        let Some(written) = item.declaration.annotations.parameter("Backing", "type") else {
            return Ok(Type::Byte);
        };
        match self.text(written, item)?.as_str() {
            "byte" => Ok(Type::Byte),
            "int" => Ok(Type::Int),
            "long" => Ok(Type::Long),
            _ => written
                .at
                .fail("an enum is backed by \"byte\", \"int\" or \"long\""),
        }
    }

    /// Whether a walk from `start` meets a type for which `step` says `Found`.
    pub fn reaches<'s>(
        &'s self,
        start: Vec<Type<'s>>,
        fields_of: impl Fn(&'s Item) -> &'s [Variable],
        mut step: impl FnMut(&Type<'s>) -> Step,
    ) -> Result<bool> {
        let (mut pending, mut seen) = (start, HashSet::new());
        while let Some(ty) = pending.pop() {
            match (step(&ty), ty) {
                (Step::Found, _) => return Ok(true),
                (Step::Enter, Type::Data(item)) if seen.insert(&item.full_name) => {
                    pending.extend(self.types_of(fields_of(item), item)?);
                }
                (
                    Step::Enter,
                    Type::List(inner)
                    | Type::Map(inner)
                    | Type::Fixed(inner, _)
                    | Type::Nullable(inner)
                    | Type::Heap(inner),
                ) => pending.push(*inner),
                _ => {}
            }
        }
        Ok(false)
    }

    pub fn types_of(&self, fields: &[Variable], item: &Item) -> Result<Vec<Type<'_>>> {
        fields
            .iter()
            .map(|field| self.value_type(&field.ty, item))
            .collect()
    }

    /// What keeps these types, or any that they hold, from being generated.
    pub fn missing_in<'s>(&'s self, types: Vec<Type<'s>>) -> Result<BTreeSet<Missing>> {
        let mut found = BTreeSet::new();
        self.reaches(types, Item::fields, |ty| {
            if let Type::Missing(missing) = ty {
                found.insert(missing.clone());
            }
            Step::Enter
        })?;
        Ok(found)
    }

    /// Whether `binder::Decode::absent` is known to give a value.
    pub fn has_default<'s>(&'s self, ty: &Type<'s>) -> Result<bool> {
        let needed = |item: &'s Item| match &item.declaration.body {
            Body::Union(fields) => fields.get(..1).unwrap_or_default(),
            _ => item.fields(),
        };
        let found = self.reaches(vec![ty.clone()], needed, |ty| match ty {
            Type::Fd | Type::BareFd | Type::Extern(_) | Type::Binder | Type::Interface(_) => {
                Step::Found
            }
            Type::List(_) | Type::Map(_) | Type::Nullable(_) => Step::Skip,
            _ => Step::Enter,
        });
        Ok(!found?)
    }

    /// Whether it would have infinite size.
    pub fn contains_itself(&self, item: &Item) -> Result<bool> {
        self.reaches(
            self.types_of(item.fields(), item)?,
            Item::fields,
            |ty| match ty {
                Type::Data(other) if other.full_name == item.full_name => Step::Found,
                Type::List(_) | Type::Map(_) | Type::Heap(_) => Step::Skip,
                _ => Step::Enter,
            },
        )
    }
}

pub enum Step {
    Found,
    Enter,
    Skip,
}
