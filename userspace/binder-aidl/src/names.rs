//! Rust's names for AIDL's.

use std::collections::HashMap;

use heck::{ToSnakeCase, ToUpperCamelCase};

use crate::{Result, library::Item, syntax::Name};

const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum \
    extern false final fn for gen if impl in let loop macro match mod move mut override priv pub ref \
    return static struct trait true try type typeof unsafe unsized use virtual where while yield";

/// These cannot be raw identifiers, or belong to every interface.
const RESERVED: &[&str] = &[
    "",
    "_",
    "crate",
    "self",
    "Self",
    "super",
    "into_service",
    "on_dump",
];

pub fn escaped(name: &str) -> String {
    if RESERVED.contains(&name) {
        format!("{name:_>1}_")
    } else if KEYWORDS.split_whitespace().any(|keyword| keyword == name) {
        format!("r#{name}")
    } else if name.starts_with(|first: char| first.is_ascii_digit()) {
        format!("_{name}")
    } else {
        name.to_owned()
    }
}

pub fn snake(name: &str) -> String {
    escaped(&name.to_snake_case())
}

pub fn camel(name: &str) -> String {
    escaped(&name.to_upper_camel_case())
}

impl Item {
    /// The modules that lead to it: its package, then one for each type that it is nested in.
    pub fn module(&self) -> Vec<String> {
        let package = self.document.package.split_terminator('.').map(escaped);
        package
            .chain(self.outer.iter().map(|outer| snake(outer)))
            .collect()
    }

    pub fn rust_name(&self) -> String {
        escaped(&self.declaration.name.text)
    }

    /// Relative, since the generated code can be included anywhere.
    pub fn path_from(&self, module: &[String]) -> String {
        let home = self.module();
        let shared = home
            .iter()
            .zip(module)
            .take_while(|(ours, theirs)| ours == theirs)
            .count();
        let down: String = home[shared..]
            .iter()
            .map(|part| format!("{part}::"))
            .collect();
        format!(
            "{}{down}{}",
            "super::".repeat(module.len() - shared),
            self.rust_name()
        )
    }
}

/// The names of one Rust namespace.
#[derive(Default)]
pub struct Taken(HashMap<String, usize>);

impl Taken {
    pub fn claim(&mut self, name: &Name, spell: fn(&str) -> String) -> Result<String> {
        let rust_name = spell(&name.text);
        match self.0.insert(rust_name.clone(), name.at.line) {
            None => Ok(rust_name),
            Some(line) => name.at.fail(format!(
                "the name `{rust_name}` is already used on line {line}"
            )),
        }
    }
}
