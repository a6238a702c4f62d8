//! Writes Rust that uses the `binder` crate's own attribute and derives.

mod data;
mod interface;
mod spelling;

use std::collections::BTreeMap;

use crate::{
    Result,
    library::{Item, Library},
    names::{self, Taken},
    syntax::Body,
    types::Type,
};

const ALLOW: &str =
    "#[allow(clippy::all, clippy::pedantic, dead_code, missing_docs, nonstandard_style)]\n";

pub fn library(library: &Library<'_>) -> Result<String> {
    let mut root = Module::default();
    for item in library.items.values() {
        if library.options.extern_types.contains_key(&item.full_name) {
            continue;
        }
        let mut writer = Writer {
            library,
            item,
            module: item.module(),
        };
        let definitions = match &item.declaration.body {
            Body::Interface(methods) => vec![writer.interface(methods)?],
            Body::Parcelable(_) | Body::Union(_) => writer.data()?,
            Body::Enum(members) => writer.enumeration(members)?,
            Body::Opaque { .. } => continue,
        };
        root.descend(&writer.module).definitions.extend(definitions);
        // A trait with constants could not be `dyn`, so they join the nested types in a module.
        if !item.declaration.constants.is_empty() {
            writer
                .module
                .push(names::snake(&item.declaration.name.text));
            root.descend(&writer.module)
                .definitions
                .push(writer.constants()?);
        }
    }
    Ok(root.parts().map(|part| format!("{ALLOW}{part}")).collect())
}

#[derive(Default)]
struct Module {
    definitions: Vec<String>,
    children: BTreeMap<String, Module>,
}

impl Module {
    fn descend(&mut self, path: &[String]) -> &mut Self {
        path.iter().fold(self, |module, name| {
            module.children.entry(name.clone()).or_default()
        })
    }

    fn parts(&self) -> impl Iterator<Item = String> {
        let children = self.children.iter().map(|(name, child)| {
            block(
                &format!("pub mod {name}"),
                &child.parts().collect::<Vec<_>>().join("\n"),
            )
        });
        self.definitions.iter().cloned().chain(children)
    }
}

fn block(head: &str, body: &str) -> String {
    let indent = |line: &str| {
        if line.is_empty() {
            "\n".to_owned()
        } else {
            format!("    {line}\n")
        }
    };
    format!(
        "{head} {{\n{}}}\n",
        body.lines().map(indent).collect::<String>()
    )
}

/// Writes the parts of one type.
struct Writer<'a> {
    library: &'a Library<'a>,
    item: &'a Item,
    /// Where the code will stand.
    module: Vec<String>,
}

impl Writer<'_> {
    /// Android's compiler passes this annotation on to nested types.
    fn is_vintf(&self) -> bool {
        self.library
            .enclosing(self.item)
            .any(|it| it.declaration.annotations.has("VintfStability"))
    }

    fn constants(&self) -> Result<String> {
        let (mut code, mut taken) = (String::new(), Taken::default());
        for constant in &self.item.declaration.constants {
            let name = taken.claim(&constant.name, names::escaped)?;
            let value = constant
                .value
                .as_ref()
                .expect("the parser requires a value");
            let (ty, value) = match self.library.value_type(&constant.ty, self.item)? {
                Type::String => (
                    "&str".to_owned(),
                    format!("{:?}", self.library.text(value, self.item)?),
                ),
                ty if ty.is_scalar() => (self.owned(&ty), self.value(value, &ty)?),
                _ => {
                    return constant
                        .ty
                        .name
                        .at
                        .fail("a constant is a number, boolean, char or String");
                }
            };
            code += &format!("pub const {name}: {ty} = {value};\n");
        }
        Ok(code)
    }
}
