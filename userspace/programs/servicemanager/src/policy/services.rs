//! The services that a policy declares, and the units that provide them.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::Problem;
use crate::registry::is_valid_name;

/// Each name with its unit, if it has one.
pub type Declared = BTreeMap<String, Option<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WrittenService {
    name: Spanned<String>,
    unit: Option<Spanned<String>>,
}

pub fn resolve(written: Vec<WrittenService>) -> Result<Declared, Problem> {
    let problem = |text: &Spanned<String>, what| {
        Spanned::new(text.span(), format!("{:?} {what}", text.get_ref()))
    };
    let mut declared = Declared::new();
    for WrittenService { name, unit } in written {
        if !is_valid_name(name.get_ref()) {
            return Err(problem(&name, "is not a service name"));
        }
        if let Some(unit) = unit.as_ref().filter(|unit| !is_unit(unit.get_ref())) {
            return Err(problem(
                unit,
                "is not a unit's whole name, such as \"a.service\"",
            ));
        }
        let unit = unit.map(Spanned::into_inner);
        if declared.insert(name.get_ref().clone(), unit).is_some() {
            return Err(problem(&name, "is declared twice"));
        }
    }
    Ok(declared)
}

/// systemctl would take anything else for a pattern or a path, or add a suffix of its own.
fn is_unit(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b":-_.\\@".contains(&byte);
    let has_kind = |(stem, kind): (&str, &str)| {
        !stem.is_empty() && !stem.ends_with('@') && matches!(kind, "service" | "target")
    };
    text.len() <= 255 && text.bytes().all(is_allowed) && text.rsplit_once('.').is_some_and(has_kind)
}
