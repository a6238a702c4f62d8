//! What the macros refuse. What they accept is tested by using it, in the `binder` crate.

use crate::{data, interface};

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
    assert_refused(
        data::union(item("enum U { A(i32, i32) }")),
        "each hold one value",
    );
    assert_refused(data::union(item("enum U {}")), "each hold one value");
    assert_refused(
        data::enumeration(item("enum E { A(i32) }")),
        "without fields",
    );
    assert_refused(
        data::enumeration(item("#[repr(i16)] enum E { A }")),
        "expected `i8`",
    );
}
