//! What the generator leaves out, and what it says of it.

use std::fs;

use binder_aidl::{Builder, Generated};

fn generate(source: &str, configure: impl FnOnce(Builder) -> Builder) -> Generated {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("Sample.aidl"), source).unwrap();
    let builder = configure(Builder::new().source(folder.path()));
    builder.generate_with_warnings().unwrap()
}

#[test]
fn a_parcelable_without_fields_costs_only_what_needs_it() {
    let source = "package a; parcelable Intent; parcelable Box { const int N = 1; Intent[] all; }
        interface I { void first(in Intent i); void second(); List<Box> third(); void fourth(); }";
    let partial = generate(source, |it| it);
    assert_eq!(partial.left_out_methods, ["a.I.first", "a.I.third"]);
    assert_eq!(partial.left_out_types, ["a.Box"]);
    assert_eq!(
        partial.warnings,
        [
            "`a.Intent` has no fields in AIDL, so these were left out: a.Box, a.I.first, a.I.third. \
          To have them, write the type in Rust and add `.extern_type(\"a.Intent\", \"crate::Intent\")`"
        ]
    );
    let words = Vec::from_iter(partial.code.split_whitespace()).join(" ");
    for kept in [
        "(code = 2)] fn second",
        "(code = 4)] fn fourth",
        "const N",
        "`third` was left out",
    ] {
        assert!(words.contains(kept), "{kept}: {words}");
    }

    let whole = generate(source, |it| it.extern_type("a.Intent", "crate::Intent"));
    assert!(whole.warnings.is_empty() && whole.left_out_methods.is_empty());
    assert_eq!(whole.code.matches("(code = ").count(), 4);
}

#[test]
fn a_type_that_is_in_no_file_can_be_skipped() {
    let source = "import b.Far; interface I { void f(in Far far); void g(); }";
    let generated = generate(source, Builder::skip_unknown_types);
    assert_eq!(generated.left_out_methods, ["I.f"]);
    assert!(generated.warnings[0].starts_with("`b.Far` is in no file"));
}

#[test]
fn a_rust_type_names_its_crate_until_it_is_supplied() {
    let source =
        "package a; parcelable Token rust_type \"keys::Token\"; interface I { Token f(); }";
    let declared = generate(source, |it| it);
    assert!(declared.code.contains("Result<keys::Token>"));
    assert!(matches!(&declared.warnings[..], [only] if only.contains("needs the crate `keys`")));

    let supplied = generate(source, |it| it.extern_type("a.Token", "crate::Token"));
    assert!(supplied.code.contains("Result<crate::Token>") && supplied.warnings.is_empty());
}

#[test]
fn javas_types_can_be_supplied_by_either_name() {
    for (class, import) in [
        ("java.util.Map", "import java.util.Map;"),
        ("java.util.Map", ""),
        ("java.util.List", "import java.util.List;"),
        ("java.util.List", ""),
        ("java.lang.CharSequence", ""),
        ("android.os.Bundle", "import android.os.Bundle;"),
    ] {
        let short = class.rsplit('.').next().unwrap();
        let source =
            format!("package a; {import} interface I {{ {short} f(); List<String> g(); }}");
        for name in [class, short] {
            let code = generate(&source, |it| it.extern_type(name, "crate::Mine")).code;
            assert_eq!(
                code.matches("Result<crate::Mine>").count(),
                1,
                "{name}: {code}"
            );
        }
    }
}

#[test]
fn a_type_that_only_shares_a_name_with_one_of_javas_is_not_taken_for_it() {
    let generated = generate(
        "package a; parcelable Bundle; interface I { Bundle f(); }",
        |it| it,
    );
    assert_eq!(generated.left_out_methods, ["a.I.f"]);
}

#[test]
fn a_derive_that_could_not_compile_is_left_out() {
    let source = "parcelable Plain {} @RustDerive(Eq=true, Copy=true, PartialOrd=true) parcelable A { float f; }
        @RustDerive(Hash=true, Ord=false) parcelable B { Plain[] p; }";
    let generated = generate(source, |it| it);
    assert!(
        generated
            .code
            .contains("derive(Clone, Copy, PartialEq, PartialOrd, Debug")
    );
    let causes = generated
        .warnings
        .iter()
        .map(|it| it.split(", as").next().unwrap());
    assert_eq!(
        Vec::from_iter(causes),
        ["`A` does not derive Eq", "`B` does not derive Hash"]
    );
}

#[test]
fn javadoc_becomes_rustdoc() {
    let source = "/** Licence. */ package a;
        /**
         * Holds a List<T>, see {@link Other#get}.<p>Then:
         * <pre>
         *   int x = 1;
         * </pre>
         *      indented
         * @deprecated use {@code B},
         *     which is newer
         * @hide
         * @see B
         */
        // Not this.
        @VintfStability parcelable A { /* Nor this. */ int a; /** @deprecated */ int b; }";
    let code = generate(source, |it| it).code;
    let lines = code.lines().map(str::trim);
    let attributes = lines.filter(|line| line.starts_with("#[doc") || line.starts_with("#[dep"));
    let text = "Holds a List&lt;T>, see `Other#get`.\n\nThen:\n\n```text\n\n  int x = 1;\n\n```\n\nindented\n\n@see B";
    assert_eq!(
        Vec::from_iter(attributes),
        [
            &format!("#[doc = {text:?}]"),
            "#[deprecated = \"use `B`, which is newer\"]",
            "#[deprecated]"
        ]
    );
}

#[test]
fn what_travels_otherwise_than_in_the_first_release_is_said_until_its_remedy_is_applied() {
    let source = |tag: &str, names: &str| {
        format!(
            "package a; interface I {{ @Backing(type=\"long\") enum Tag {{ A = 7 }}
            union Value {{ {tag} tag; int number; }} void fill(out {names} names, int n); }}"
        )
    };
    let both = generate(&source("Tag", "List<String>"), |it| it).warnings;
    assert!(both[0].starts_with(
        "`Tag` in `a.I.Value` is the union's own `a.I.Value.Tag`, as on Android, and was `a.I.Tag`"
    ));
    assert!(both[1].starts_with("the `out List` of `a.I.fill` travels without a length"));

    let as_before = generate(&source("a.I.Tag", "String[]"), |it| it);
    assert_eq!(as_before.warnings, [""; 0]);
    assert!(
        as_before.code.contains("#[binder(out)] names") && !as_before.code.contains("value::Tag")
    );
    let as_now = generate(
        &source("a.I.Value.Tag", "List<String>"),
        Builder::confirm_out_lists,
    );
    assert_eq!(as_now.warnings, [""; 0]);
    assert!(
        as_now.code.contains("#[binder(out, list)] names") && as_now.code.contains("value::Tag")
    );
}
