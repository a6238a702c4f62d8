//! Which of Rust's traits a parcelable or a union derives.

use crate::{
    Result,
    constants::Value,
    java::Java,
    library::{Item, Library},
    types::{Step, Type},
};

/// In the order in which they are written.
const TRAITS: [&str; 7] = [
    "Clone",
    "Copy",
    "PartialEq",
    "Eq",
    "PartialOrd",
    "Ord",
    "Hash",
];

#[derive(Default)]
pub struct Derives {
    pub possible: Vec<&'static str>,
    /// Those that `@RustDerive` names, and that a field lacks.
    pub impossible: Vec<&'static str>,
}

impl Library<'_> {
    pub fn derives<'s>(&'s self, item: &'s Item) -> Result<Derives> {
        let annotations = item.declaration.annotations.list.iter();
        let asking = annotations.filter(|it| it.name.text == "RustDerive");
        for (key, value) in asking.flat_map(|it| &it.parameters) {
            if !TRAITS.contains(&key.text.as_str()) {
                return key
                    .at
                    .fail(format!("expected one of {}", TRAITS.join(", ")));
            } else if !matches!(self.evaluate(value, item)?, Value::Boolean(_)) {
                return value.at.fail("expected `true` or `false`");
            }
        }
        let mut derives = Derives::default();
        for name in TRAITS {
            let is_lacking = self.reaches(vec![Type::Data(item)], Item::fields, |ty| match ty {
                Type::Data(other) if !self.wants(other, name) => Step::Found,
                _ if lacks(ty, name) => Step::Found,
                _ => Step::Enter,
            })?;
            if !is_lacking {
                derives.possible.push(name);
            } else if self.asks_for(item, name) {
                derives.impossible.push(name);
            }
        }
        Ok(derives)
    }

    fn asks_for(&self, item: &Item, name: &str) -> bool {
        let value = item.declaration.annotations.parameter("RustDerive", name);
        value.is_some_and(|value| self.evaluate(value, item) == Ok(Value::Boolean(true)))
    }

    fn wants(&self, item: &Item, name: &str) -> bool {
        match name {
            "Clone" | "PartialEq" => true,
            "Eq" | "PartialOrd" => self.asks_for(item, name) || self.asks_for(item, "Ord"),
            _ => self.asks_for(item, name),
        }
    }
}

/// Whether the type itself stands in the way, whatever it holds.
fn lacks(ty: &Type<'_>, name: &str) -> bool {
    match ty {
        Type::Fd | Type::BareFd | Type::Extern(_) => true,
        Type::Float | Type::Double => matches!(name, "Eq" | "Ord" | "Hash"),
        Type::Binder | Type::Interface(_) => matches!(name, "Copy" | "PartialOrd" | "Ord"),
        Type::String | Type::Java(Java::CharSequence) => name == "Copy",
        Type::List(_) | Type::Map(_) | Type::Heap(_) => name == "Copy",
        Type::Holder | Type::Java(_) => !matches!(name, "Clone" | "PartialEq"),
        _ => false,
    }
}
