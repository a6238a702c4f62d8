//! Points the macros' `::binder` paths at a dependency that has been renamed.

use std::{collections::BTreeMap, env, path::PathBuf, sync::Mutex, time::SystemTime};

use proc_macro::{Group, Ident, TokenStream, TokenTree};

use crate::dependency::{self, USUAL_NAME};

/// Runs a macro on its input. What the user wrote keeps its meaning, since `::binder` may be
/// another crate there: it is hidden as `::r#binder`.
pub fn around(input: TokenStream, expand: impl FnOnce(TokenStream) -> TokenStream) -> TokenStream {
    match name().as_str() {
        USUAL_NAME => expand(input),
        name => replaced(expand(replaced(input, USUAL_NAME)), name),
    }
}

/// An editor keeps the macros loaded for many packages, and while their manifests change.
fn name() -> String {
    static KNOWN: Mutex<BTreeMap<(PathBuf, Option<SystemTime>), String>> =
        Mutex::new(BTreeMap::new());

    let file =
        PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join("Cargo.toml");
    let changed = file.metadata().and_then(|it| it.modified()).ok();
    let mut known = KNOWN.lock().expect("reading a manifest does not panic");
    known
        .entry((file, changed))
        .or_insert_with(dependency::name)
        .clone()
}

fn replaced(tokens: TokenStream, name: &str) -> TokenStream {
    let mut colons = 0;
    let replace = |token: TokenTree| {
        let follows_colons = colons >= 2;
        colons = match &token {
            TokenTree::Punct(mark) if *mark == ':' => colons + 1,
            _ => 0,
        };
        match token {
            TokenTree::Ident(word) if follows_colons && word.to_string() == USUAL_NAME => {
                Ident::new_raw(name, word.span()).into()
            }
            TokenTree::Group(old) => {
                let mut new = Group::new(old.delimiter(), replaced(old.stream(), name));
                new.set_span(old.span());
                new.into()
            }
            other => other,
        }
    };
    tokens.into_iter().map(replace).collect()
}
