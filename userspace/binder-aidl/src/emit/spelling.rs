//! Types and values as Rust spells them. Paths are absolute, since AIDL may name a type `Option`.

use super::Writer;
use crate::{
    Result,
    constants::Value,
    java::Java,
    syntax::{Expression, Form},
    types::Type,
};

impl Writer<'_> {
    pub(super) fn owned(&self, ty: &Type<'_>) -> String {
        let binder = self.binder;
        match ty {
            Type::Void => "()".into(),
            Type::Boolean => "bool".into(),
            Type::Byte => "i8".into(),
            Type::Char => "u16".into(),
            Type::Int => "i32".into(),
            Type::Long => "i64".into(),
            Type::Float => "f32".into(),
            Type::Double => "f64".into(),
            Type::String => "::std::string::String".into(),
            Type::Binder => format!("{binder}::Binder"),
            Type::BareFd => format!("{binder}::BareFd"),
            Type::Fd => "::std::os::fd::OwnedFd".into(),
            Type::Holder => format!("{binder}::ParcelableHolder"),
            Type::Java(Java::Bundle) => format!("{binder}::Bundle"),
            Type::Java(Java::PersistableBundle) => format!("{binder}::PersistableBundle"),
            Type::Java(Java::CharSequence) => format!("{binder}::CharSequence"),
            Type::Java(Java::Value) => format!("{binder}::Value"),
            Type::Java(Java::Entry) => format!("({binder}::Value, {binder}::Value)"),
            Type::Missing(missing) => unreachable!("what needs {} is left out", missing.name),
            Type::Map(value) => format!(
                "::std::collections::BTreeMap<::std::string::String, {}>",
                self.owned(value)
            ),
            Type::Extern(path) => (*path).into(),
            Type::Enum(item) | Type::Data(item) => item.path_from(&self.module),
            Type::Interface(item) => {
                format!("{binder}::Strong<dyn {}>", item.path_from(&self.module))
            }
            Type::List(element) => format!("::std::vec::Vec<{}>", self.element(element)),
            Type::Fixed(element, size) => format!("[{}; {size}]", self.element(element)),
            Type::Nullable(inner) => format!("::std::option::Option<{}>", self.owned(inner)),
            Type::Heap(inner) => format!("::std::boxed::Box<{}>", self.owned(inner)),
        }
    }

    fn element(&self, ty: &Type<'_>) -> String {
        if matches!(ty, Type::Byte) {
            "u8".into()
        } else {
            self.owned(ty)
        }
    }

    /// The type of an `in` parameter.
    pub(super) fn borrowed(&self, ty: &Type<'_>) -> String {
        match ty {
            Type::String => "&str".into(),
            Type::Fd => "::std::os::fd::BorrowedFd<'_>".into(),
            Type::BareFd => format!("{}::BareFd<::std::os::fd::BorrowedFd<'_>>", self.binder),
            Type::List(element) => format!("&[{}]", self.element(element)),
            Type::Nullable(inner) => format!("::std::option::Option<{}>", self.borrowed(inner)),
            Type::Heap(inner) => self.borrowed(inner),
            _ if ty.is_scalar() => self.owned(ty),
            _ => format!("&{}", self.owned(ty)),
        }
    }

    pub(super) fn value(&self, written: &Expression, ty: &Type<'_>) -> Result<String> {
        let (library, scope, at) = (self.library, self.item, &written.at);
        Ok(match (ty, &written.form) {
            (Type::Nullable(inner), _) => {
                format!(
                    "::std::option::Option::Some({})",
                    self.value(written, inner)?
                )
            }
            (Type::List(element), Form::Array(values)) => {
                format!("::std::vec!{}", self.array(values, element)?)
            }
            (Type::Fixed(element, size), Form::Array(values)) if values.len() == *size => {
                self.array(values, element)?
            }
            (Type::Fixed(_, size), _) => {
                return at.fail(format!("expected {size} values in braces"));
            }
            (Type::List(_), _) => return at.fail("expected values in braces"),
            (Type::Byte | Type::Int | Type::Long, _) => {
                library.integer(written, ty, scope)?.to_string()
            }
            (Type::Enum(item), _) => {
                format!(
                    "{}({})",
                    self.owned(ty),
                    library.integer(written, &library.backing(item)?, scope)?
                )
            }
            (Type::String, _) => format!(
                "::std::string::String::from({:?})",
                library.text(written, scope)?
            ),
            _ => match (ty, library.evaluate(written, scope)?) {
                (Type::Boolean, Value::Boolean(value)) => value.to_string(),
                (Type::Boolean, Value::Integer { value, .. }) => (value != 0).to_string(),
                (Type::Char, Value::Character(value)) => u32::from(value).to_string(),
                (Type::Float | Type::Double, Value::Integer { value, .. }) => format!("{value}.0"),
                (Type::Float, Value::Float(value)) if (value as f32).is_finite() => {
                    format!("{value:?}")
                }
                (Type::Double, Value::Float(value)) => format!("{value:?}"),
                _ => return at.fail("this value does not suit the type"),
            },
        })
    }

    fn array(&self, values: &[Expression], element: &Type<'_>) -> Result<String> {
        let spell = |value| match element {
            Type::Byte => Ok((self.library.integer(value, element, self.item)? as u8).to_string()),
            _ => self.value(value, element),
        };
        Ok(format!(
            "[{}]",
            values
                .iter()
                .map(spell)
                .collect::<Result<Vec<_>>>()?
                .join(", ")
        ))
    }
}
