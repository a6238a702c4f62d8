//! What the macros refuse, and how they find the crate. What they accept is tested by using it, in the `binder` crate.

use std::fs;

use crate::{data, dependency, interface};

#[track_caller]
fn assert_refused(expansion: syn::Result<proc_macro2::TokenStream>, expected: &str) {
    let error = expansion.expect_err(expected).to_string();
    assert!(error.contains(expected), "{error}");
}

#[test]
fn mistakes_in_an_interface_are_named() {
    for (members, expected) in [
        ("fn a(&mut self) -> R;", "must take `&self`"),
        ("fn a() -> R;", "must take `&self`"),
        ("async fn a(&self);", "must return `binder::Result`"),
        ("fn a<T>(&self) -> R;", "cannot be generic"),
        ("fn a(&self);", "must return `binder::Result`"),
        ("fn on_dump(&self) -> R;", "already has a method"),
        ("const A: i32;", "only methods"),
        ("#[binder(code = 0)] fn a(&self) -> R;", "from 1 to"),
        (
            "#[binder(code = 16777215)] fn a(&self) -> R; fn b(&self) -> R;",
            "from 1 to",
        ),
        (
            "fn a(&self) -> R; #[binder(code = 1)] fn b(&self) -> R;",
            "`a` already has the code 1",
        ),
        (
            "#[binder(one_way)] fn a(&self) -> R;",
            "expected `oneway` or `code`",
        ),
        (
            "#[binder(oneway)] fn a(&self, x: &mut i32) -> R;",
            "cannot return data",
        ),
        (
            "fn a(&self, #[binder(out)] x: &i32) -> R;",
            "must be `&mut`",
        ),
        (
            "fn a(&self, #[binder(list)] x: &mut i32) -> R;",
            "only with `out`",
        ),
    ] {
        let item = syn::parse_str(&format!("trait I {{ {members} }}")).unwrap();
        assert_refused(interface::expand(Default::default(), item), expected);
    }
    assert!(syn::parse_str::<interface::Options>("\"a.I\", secret").is_err());
}

#[test]
fn mistakes_in_data_are_named() {
    let item = |text| syn::parse_str(text).unwrap();
    assert_refused(
        data::parcelable(item("enum E { A }")),
        "derive `Enum` or `Union`",
    );
    assert_refused(
        data::parcelable(item("struct S(#[binder(out)] i32);")),
        "expected `default`",
    );
    assert_refused(data::union(item("enum U { A = 4 }")), "numbered in order");
    assert_refused(data::union(item("enum U {}")), "at least one variant");
    assert_refused(
        data::enumeration(item("enum E { A(i32) }")),
        "without fields",
    );
    assert_refused(
        data::enumeration(item("#[repr(i16)] enum E { A }")),
        "expected `i8`",
    );
}

#[test]
fn the_dependency_is_found_under_any_name() {
    let root = tempfile::tempdir().unwrap();
    let member = root.path().join("member");
    fs::create_dir(&member).unwrap();
    let shared = "[workspace.dependencies]\nshared = { package = 'binder', path = '.' }";
    fs::write(root.path().join("Cargo.toml"), shared).unwrap();
    for (manifest, expected) in [
        ("[dependencies]\nlog = '1'", None),
        ("not a manifest", None),
        ("[dependencies]\nbinder = '1'", Some("binder")),
        ("[dev-dependencies.ipc]\npackage = 'binder'", Some("ipc")),
        (
            "[target.'cfg(unix)'.dependencies]\nipc.package = 'binder'",
            Some("ipc"),
        ),
        ("[dependencies]\nshared.workspace = true", Some("shared")),
        (
            "[dependencies]\nbinder = '1'\nipc = { package = 'binder', git = '.' }",
            Some("ipc"),
        ),
        (
            "[dependencies]\nbinder.path = '.'\nother = { package = 'binder', path = '..' }",
            Some("binder"),
        ),
        (
            "[package.metadata.binder]\ndependency = 'ipc'\n[dependencies]\nbinder.path = '.'",
            Some("ipc"),
        ),
    ] {
        fs::write(member.join("Cargo.toml"), manifest).unwrap();
        assert_eq!(
            dependency::name_in(&member).as_deref(),
            expected,
            "{manifest}"
        );
    }
}
