//! Writes Rust that uses the `binder` crate's own attribute and derives.

mod comments;
mod data;
mod interface;
mod spelling;

use std::{cell::RefCell, collections::BTreeMap};

use crate::{
    Generated, Result, dependency,
    library::{Item, Library},
    names::{self, Taken},
    report::Report,
    syntax::Body,
    types::Type,
};

const ALLOW: &str = "#[allow(clippy::all, clippy::pedantic, dead_code, deprecated, missing_docs, \
    nonstandard_style, rustdoc::all)]\n";

pub fn library(library: &Library<'_>) -> Result<Generated> {
    let (mut root, report) = (Module::default(), RefCell::<Report>::default());
    let binder = format!("::{}", names::escaped(&dependency::name()));
    for item in library.items.values() {
        if library.options.extern_types.contains_key(&item.full_name) {
            continue;
        }
        let mut writer = Writer {
            library,
            item,
            module: item.module(),
            binder: &binder,
            report: &report,
        };
        let definitions = match &item.declaration.body {
            Body::Interface(methods) => vec![writer.interface(methods)?],
            Body::Parcelable(_) | Body::Union(_) => writer.data()?,
            Body::Enum(members) => writer.enumeration(members)?,
            Body::Opaque { rust_type } => {
                rust_type.iter().for_each(|path| writer.warn_of_crate(path));
                continue;
            }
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
    let code = root.parts().map(|part| format!("{ALLOW}{part}")).collect();
    let mut report = report.into_inner();
    library
        .doubts
        .take()
        .into_iter()
        .for_each(|it| report.warn(it));
    Ok(report.finish(code))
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
    /// The path of the `binder` crate.
    binder: &'a str,
    report: &'a RefCell<Report>,
}

impl Writer<'_> {
    fn documentation(&self) -> String {
        comments::attributes(&self.item.declaration.annotations.comment)
    }

    /// Android's files name crates of its own tree, which the compiler would only report as unknown.
    fn warn_of_crate(&self, rust_type: &str) {
        let name = &self.item.full_name;
        let Some((needed, _)) = rust_type.trim_start_matches("::").split_once("::") else {
            return;
        };
        let is_ours = needed == "binder" && name == "android.os.PersistableBundle";
        if !is_ours && !matches!(needed, "crate" | "self" | "super" | "std") {
            self.report.borrow_mut().warn(format!(
                "`{name}` is declared as {rust_type:?}, which needs the crate `{}`. Depend on it \
                 and add `.extern_type({name:?}, {rust_type:?})`, or name a type of your own there",
                needed.escape_debug()
            ));
        }
    }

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
            let (ty, value) = match self.library.never_null(&constant.ty, self.item)? {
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
            code += &comments::attributes(&constant.ty.annotations.comment);
            code += &format!("pub const {name}: {ty} = {value};\n");
        }
        Ok(code)
    }
}
