//! What the package that is being compiled calls the `binder` crate. `binder-aidl` links to this file.

use std::{env, fs, path::Path};

use toml::de::{DeTable, DeValue};

pub const USUAL_NAME: &str = "binder";

/// The usual name unless the package's manifest gives another, so also without cargo.
pub fn name() -> String {
    let folder = env::var_os("CARGO_MANIFEST_DIR");
    let found = folder.and_then(|folder| name_in(Path::new(&folder)));
    found.map_or_else(|| USUAL_NAME.to_owned(), |name| name.replace('-', "_"))
}

pub fn name_in(folder: &Path) -> Option<String> {
    let text = fs::read_to_string(folder.join("Cargo.toml")).ok()?;
    let manifest = parse(&text)?;
    if let Some(chosen) = text_at(&manifest, &["package", "metadata", "binder", "dependency"]) {
        return Some(chosen.to_owned());
    }
    let root = folder.join(text_at(&manifest, &["package", "workspace"]).unwrap_or_default());
    let workspace = root.ancestors().find_map(|folder| {
        let text = fs::read_to_string(folder.join("Cargo.toml")).ok()?;
        let is_root = at(&parse(&text)?, &["workspace"]).is_some();
        is_root.then_some(text)
    });
    let workspace = workspace.as_deref().and_then(parse);

    let targets = entries(&manifest, "target").map(|(_, target)| target);
    let candidates = targets
        .chain([&manifest])
        .flat_map(|table| entries(table, "dev-dependencies").chain(entries(table, "dependencies")))
        .filter_map(|(name, written)| {
            let source = match at(written, &["workspace"]) {
                Some(_) => at(workspace.as_ref()?, &["workspace", "dependencies", name])?,
                None => written,
            };
            (text_at(source, &["package"]).unwrap_or(name) == USUAL_NAME).then_some((name, source))
        });
    // Other packages have this name too, and the one in the public registry is not ours.
    let likeliest = candidates.max_by_key(|(name, source)| {
        let has_origin = ["git", "path", "registry"].map(|key| at(source, &[key]).is_some());
        (has_origin.contains(&true), *name == USUAL_NAME)
    });
    likeliest.map(|(name, _)| name.to_owned())
}

fn parse(text: &str) -> Option<DeValue<'_>> {
    Some(DeValue::Table(DeTable::parse(text).ok()?.into_inner()))
}

fn at<'a, 't>(table: &'a DeValue<'t>, keys: &[&str]) -> Option<&'a DeValue<'t>> {
    keys.iter()
        .try_fold(table, |table, key| Some(table.get(*key)?.get_ref()))
}

fn text_at<'a>(table: &'a DeValue<'_>, keys: &[&str]) -> Option<&'a str> {
    at(table, keys)?.as_str()
}

fn entries<'a, 't>(
    table: &'a DeValue<'t>,
    key: &str,
) -> impl Iterator<Item = (&'a str, &'a DeValue<'t>)> + use<'a, 't> {
    let inner = at(table, &[key]).and_then(DeValue::as_table);
    let entries = inner.into_iter().flatten();
    entries.map(|(name, value)| (&**name.get_ref(), value.get_ref()))
}
