//! Java's types that need no `.aidl` file, because the `binder` crate has them.

use crate::{
    Result,
    library::{Item, Library},
    syntax::TypeName,
    types::Type,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Java {
    Bundle,
    PersistableBundle,
    CharSequence,
    /// An element of a raw `List`.
    Value,
    /// An element of a raw `Map`.
    Entry,
}

const CLASSES: [(&str, &str); 5] = [
    ("android.os", "Bundle"),
    ("android.os", "PersistableBundle"),
    ("java.lang", "CharSequence"),
    ("java.util", "List"),
    ("java.util", "Map"),
];

impl Library<'_> {
    /// The type of `written`, if `meant` is one of Java's classes, with or without its package.
    pub fn java_type(
        &self,
        meant: &str,
        written: &TypeName,
        scope: &Item,
    ) -> Result<Option<Type<'_>>> {
        let is_meant = |class: &(&str, &str)| match meant.rsplit_once('.') {
            Some(parts) => parts == *class,
            None => meant == class.1 && !self.items.contains_key(meant),
        };
        let Some((package, class)) = CLASSES.into_iter().find(is_meant) else {
            return Ok(None);
        };
        let given = |name: &str| self.options.extern_types.get(name);
        if let Some(path) = given(class).or(given(&format!("{package}.{class}"))) {
            return Ok(Some(Type::Extern(path)));
        }
        let list_of = |element| Type::List(Box::new(Type::Java(element)));
        Ok(Some(match (class, &written.arguments[..]) {
            ("Bundle", []) => Type::Java(Java::Bundle),
            ("PersistableBundle", []) => Type::Java(Java::PersistableBundle),
            ("CharSequence", []) => Type::Java(Java::CharSequence),
            ("List", []) => list_of(Java::Value),
            ("Map", []) => list_of(Java::Entry),
            ("Map", [key, value]) => match self.never_null(key, scope)? {
                Type::String => Type::Map(Box::new(self.value_type(value, scope)?)),
                _ => return key.name.at.fail("the keys of a `Map` are of type `String`"),
            },
            (_, arguments) => {
                let problem = format!("`{class}` does not take {} types", arguments.len());
                return written.name.at.fail(problem);
            }
        }))
    }
}
