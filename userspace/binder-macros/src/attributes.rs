//! The `#[binder(...)]` helper attribute.

use syn::{Attribute, Expr, Ident, LitInt, LitStr, Result};

#[derive(Default)]
pub struct Options {
    pub oneway: bool,
    pub out: bool,
    pub list: bool,
    pub code: Option<LitInt>,
    pub descriptor: Option<LitStr>,
    pub default: Option<Expr>,
    pub null: Option<Ident>,
}

impl Options {
    /// Reads the attributes, which may have only the `allowed` keys.
    pub fn read(attributes: &[Attribute], allowed: &[&str]) -> Result<Self> {
        let mut options = Self::default();
        for attribute in attributes.iter().filter(|attribute| is_ours(attribute)) {
            attribute.parse_nested_meta(|meta| {
                match allowed.iter().copied().find(|key| meta.path.is_ident(key)) {
                    Some("oneway") => options.oneway = true,
                    Some("out") => options.out = true,
                    Some("list") => options.list = true,
                    Some("code") => options.code = Some(meta.value()?.parse()?),
                    Some("descriptor") => options.descriptor = Some(meta.value()?.parse()?),
                    Some("default") => options.default = Some(meta.value()?.parse()?),
                    Some("null") => options.null = Some(meta.value()?.parse()?),
                    _ if allowed.is_empty() => return Err(meta.error("no option applies here")),
                    _ => return Err(meta.error(format!("expected `{}`", allowed.join("` or `")))),
                }
                Ok(())
            })?;
        }
        Ok(options)
    }

    /// Also removes them, which the compiler does only for a derive's helpers.
    pub fn take(attributes: &mut Vec<Attribute>, allowed: &[&str]) -> Result<Self> {
        let options = Self::read(attributes, allowed)?;
        attributes.retain(|attribute| !is_ours(attribute));
        Ok(options)
    }
}

fn is_ours(attribute: &Attribute) -> bool {
    attribute.path().is_ident("binder")
}
