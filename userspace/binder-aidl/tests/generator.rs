use std::{fs, path::Path};

use binder_aidl::{Builder, Error};
use proptest::{prelude::*, test_runner::RngSeed};

const SAMPLE: &str = "// Café\npackage a.b;\n\n/** Größe */\ninterface IShop {\n    const String NAME = \"shop\";\n    \
    enum Size { SMALL, LARGE = 1 << 2 }\n    parcelable Order { Size size = Size.LARGE; int[2] ids; }\n    \
    union Pay { long cents; @nullable String voucher; }\n    \
    @nullable Order[] order(in List<Pay> payments, out int[] ids) = 3;\n    oneway void close() = 0;\n}\n";

fn write(root: &Path, file: &str, bytes: impl AsRef<[u8]>) {
    fs::create_dir_all(root.join(file).parent().unwrap()).unwrap();
    fs::write(root.join(file), bytes).unwrap();
}

fn generate(bytes: impl AsRef<[u8]>) -> Result<String, Error> {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "Sample.aidl", bytes);
    Builder::new().source(folder.path()).generate()
}

fn constant(ty: &str, expression: &str) -> Result<String, Error> {
    let code = generate(format!("interface I {{ const {ty} C = {expression}; }}"))?;
    let line = code
        .lines()
        .find(|line| line.contains("pub const C"))
        .unwrap();
    Ok(line
        .split_once(" = ")
        .unwrap()
        .1
        .trim_end_matches(';')
        .to_owned())
}

#[test]
fn files_from_other_editors_read_like_clean_ones() {
    let marked = format!("\u{feff}{SAMPLE}");
    let variants: [Vec<u8>; 6] = [
        marked.clone().into(),
        SAMPLE.replace('\n', "\r\n").into(),
        SAMPLE.replace('\n', "\r").into(),
        SAMPLE.chars().map(|character| character as u8).collect(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    for bytes in variants {
        // A doc comment in an unknown encoding keeps only its ASCII.
        let code = generate(bytes).unwrap().replace("\u{fffd}\u{fffd}", "öß");
        assert_eq!(code, generate(SAMPLE).unwrap());
    }
    let error = generate(b"interface I { const String S = \"caf\xe9\"; }").unwrap_err();
    assert_eq!(
        (error.position(), error.message()),
        (Some((1, 32)), "this text is not UTF-8")
    );
}

/// `$` marks where the error must point.
#[test]
fn mistakes_name_their_file_line_and_column() {
    let deep = format!(
        "interface I {{ const int C = {}${}",
        "(".repeat(48),
        "(".repeat(100_000)
    );
    for (source, expected) in [
        ("$", "expected `interface`"),
        (
            "package a\n$interface I {}",
            "expected `;`, found `interface`",
        ),
        (
            "interface I {\r\n  void f(int a $int b);\r\n}",
            "expected `,` or `)`",
        ),
        (
            "/* é */ interface I { $Missing f(); }",
            "unknown type `Missing`",
        ),
        ("interface I { void f(); $/* open", "comment has no end"),
        (
            "interface I { void f(); void $f(int a); }",
            "`f` is already used on line 1",
        ),
        (
            "interface I { void getId(); void $get_id(); }",
            "`get_id` is already used",
        ),
        ("interface I { void f() = 1; void $g(); }", "every method"),
        (
            "interface I { void f() = 1; void $g() = 1; }",
            "another method has the id 1",
        ),
        (
            "interface I { oneway int $f(); }",
            "oneway method returns `void`",
        ),
        ("interface I { void f(out $int a); }", "can only be `in`"),
        (
            "interface I { void f(@nullable $int a); }",
            "cannot be @nullable",
        ),
        (
            "interface I { void f(@$nulable String a); }",
            "unknown annotation",
        ),
        (
            "interface I { void f(in Map<$int, int> a); }",
            "keys of a `Map`",
        ),
        (
            "interface I { $List<int, int> f(); }",
            "does not take 2 types",
        ),
        (
            "@RustDerive($Debug=true) parcelable P {}",
            "expected one of Clone",
        ),
        (
            "@RustDerive(Eq=$1) parcelable P {}",
            "expected `true` or `false`",
        ),
        ("interface I { const int C = 1 << $-32; }", "overflows"),
        ("parcelable $P { @nullable P next; }", "contains itself"),
        ("parcelable P { $void a; }", "`void`"),
        ("parcelable P { int[2] a = ${1}; }", "expected 2 values"),
        ("parcelable P { int[$0] a; }", "must be positive"),
        ("parcelable P { byte a = $200; }", "200 does not fit a byte"),
        ("parcelable P { String a = $1; }", "expected a text"),
        ("parcelable P {} parcelable $P {}", "already declared"),
        ("union $U {}", "at least one field"),
        ("enum E { A = 127, $B }", "128 does not fit a byte"),
        ("enum E { A = $B, B = A }", "depends on itself"),
        ("@Backing(type=$\"short\") enum E { A }", "backed by"),
        ("interface I { const int C = 1 / $0; }", "divides by zero"),
        (
            "interface I { const int C = 2147483647 + $1; }",
            "overflows",
        ),
        ("interface I { const int C = $D; }", "unknown constant `D`"),
        (&deep, "nested too deeply"),
    ] {
        let before = source.split_once('$').unwrap().0;
        let line = before.matches('\n').count() + 1;
        let column = before.rsplit('\n').next().unwrap().chars().count() + 1;
        let error = generate(source.replace('$', "")).unwrap_err().to_string();
        let place = format!("Sample.aidl:{line}:{column}: ");
        assert!(
            error.contains(&place) && error.contains(expected),
            "{source:.80}\n{error}"
        );
    }
}

#[test]
fn constants_follow_aidls_rules() {
    for (ty, expression, expected) in [
        ("int", "0xffffffff", "-1"),
        ("long", "0xffffffffL", "4294967295"),
        ("int", "-2147483648", "-2147483648"),
        ("int", "1 << 31", "-2147483648"),
        ("long", "1L << 40", "1099511627776"),
        ("byte", "0xffu8", "-1"),
        ("int", "1 + 2 * 3 - 4 - 1 | 8", "10"),
        ("boolean", "1 < 2 && !(3 >= 4)", "true"),
        ("int", "2 < 3", "1"),
        ("byte", "2 == 3", "0"),
        ("int", "64 << -2", "16"),
        ("long", "1L >> -40", "1099511627776"),
        ("float", "-1.5e-1f", "-0.15"),
        ("double", "2", "2.0"),
        ("char", "'\\n'", "10"),
        ("String", "\"a\\\"\" + \"\\u00e9\"", "\"a\\\"é\""),
    ] {
        assert_eq!(constant(ty, expression).unwrap(), expected, "{expression}");
    }
}

#[test]
fn used_types_are_found_in_the_package_and_in_include_dirs() {
    let folder = tempfile::tempdir().unwrap();
    let root = folder.path();
    let user = "package a.b; import c.Far; import android.os.Bundle; import c.Unused;
        interface IUser { const int N = Far.N; Near f(in Far.Inner type, in Bundle self); }";
    write(root, "src/a/b/IUser.aidl", user);
    write(root, "src/a/b/Near.aidl", "package a.b; enum Near { X }");
    write(
        root,
        "lib/c/Far.aidl",
        "package c; parcelable Far { const int N = 7; parcelable Inner {} }",
    );
    let builder = Builder::new()
        .source(root.join("src/a/b/IUser.aidl"))
        .extern_type("android.os.Bundle", "crate::Bundle");

    assert!(
        builder
            .generate()
            .unwrap_err()
            .message()
            .contains("`include_dir`")
    );
    let code = builder.include_dir(root.join("lib")).generate().unwrap();
    let method = "fn f(&self, r#type: &super::super::c::far::Inner, self_: &crate::Bundle) -> ::binder::Result<Near>;";
    assert!(
        code.contains(method) && code.contains("pub const N: i32 = 7;"),
        "{code}"
    );
}

#[test]
fn an_async_twin_needs_a_name_of_its_own() {
    let folder = tempfile::tempdir().unwrap();
    let generate = || {
        Builder::new()
            .source(folder.path())
            .async_twins()
            .generate()
    };
    write(folder.path(), "IFoo.aidl", "interface IFoo {}");
    assert!(generate().unwrap().contains("twin = IFooAsync"));
    write(folder.path(), "IFooAsync.aidl", "interface IFooAsync {}");
    let error = generate().unwrap_err().to_string();
    assert!(
        error.contains("IFoo.aidl:1:11") && error.contains("`IFooAsync`"),
        "{error}"
    );
}

#[test]
fn a_source_that_gives_nothing_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    write(folder.path(), "._Junk.aidl", "\0");
    std::os::unix::fs::symlink(".", folder.path().join("loop")).unwrap();
    let error = Builder::new().source(folder.path()).generate().unwrap_err();
    assert_eq!(error.message(), "there are no .aidl files in it");
    let missing = folder.path().join("Missing.aidl");
    assert_eq!(
        Builder::new()
            .source(&missing)
            .generate()
            .unwrap_err()
            .file(),
        missing
    );
}

/// An expression with only the parentheses that precedence needs, its strength, and its value.
fn arithmetic() -> impl Strategy<Value = (String, u8, Option<i32>)> {
    type Operator = (&'static str, u8, fn(i32, i32) -> Option<i32>);
    const OPERATORS: &[Operator] = &[
        ("|", 1, |a, b| Some(a | b)),
        ("^", 2, |a, b| Some(a ^ b)),
        ("&", 3, |a, b| Some(a & b)),
        ("<<", 4, |a, b| {
            if b < 0 {
                a.checked_shr(b.unsigned_abs())
            } else {
                a.checked_shl(b as u32)
            }
        }),
        (">>", 4, |a, b| {
            if b < 0 {
                a.checked_shl(b.unsigned_abs())
            } else {
                a.checked_shr(b as u32)
            }
        }),
        ("+", 5, i32::checked_add),
        ("-", 5, i32::checked_sub),
        ("*", 6, i32::checked_mul),
        ("/", 6, i32::checked_div),
    ];
    let leaf = (-3..30).prop_map(|value: i32| (value.to_string(), 9, Some(value)));
    leaf.prop_recursive(4, 16, 2, |inner| {
        (inner.clone(), proptest::sample::select(OPERATORS), inner).prop_map(
            |(left, (symbol, strength, apply), right)| {
                let wrap = |text: &str, needed| {
                    if needed {
                        format!("({text})")
                    } else {
                        text.to_owned()
                    }
                };
                let text = format!(
                    "{} {symbol} {}",
                    wrap(&left.0, left.1 < strength),
                    wrap(&right.0, right.1 <= strength)
                );
                (
                    text,
                    strength,
                    left.2.zip(right.2).and_then(|(a, b)| apply(a, b)),
                )
            },
        )
    })
}

fn field() -> impl Strategy<Value = String> {
    let scalar = "(boolean|byte|char|int|long|float|double|E)(|\\[\\]|\\[2\\]\\[3\\])";
    let object = "(@nullable )?(String|IBinder|ParcelFileDescriptor|I|List<P>)(|\\[\\]|\\[4\\])";
    prop_oneof![scalar, object]
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 500, ..Default::default() })]

    #[test]
    fn expressions_evaluate_as_in_rust((text, _, value) in arithmetic()) {
        prop_assert_eq!(constant("int", &text).ok(), value.map(|value| value.to_string()));
    }

    #[test]
    fn any_types_and_names_give_rust_that_parses(
        types in proptest::collection::vec(field(), 1..6),
        name in "type|self|Self|fn|async|crate|_|__|_1|gen|on_dump|[a-z][A-Z_0-9][a-zA-Z]{0,5}",
    ) {
        let fields: String = types.iter().enumerate().map(|(i, ty)| format!("{ty} field{i};")).collect();
        let methods: String = types.iter().enumerate().map(|(i, ty)| format!("{ty} method{i}(in {ty} {name});")).collect();
        let source = format!("package {name}; enum E {{ {name} }} parcelable P {{ {fields} int {name}; }} \
            union U {{ int {name}; {fields} }} interface I {{ const int {name} = 1; {methods} void {name}(); }}");
        let code = generate(source).unwrap();
        prop_assert!(syn::parse_file(&code).is_ok(), "{}", code);
        prop_assert_eq!(code.matches("#[binder(code = ").count(), types.len() + 1);
    }

    #[test]
    fn a_damaged_file_gives_valid_rust_or_a_position_in_it(
        edits in proptest::collection::vec((any::<prop::sample::Index>(), 0..4usize, "[ -~\n]{0,2}"), 1..4),
    ) {
        let mut bytes = SAMPLE.as_bytes().to_vec();
        for (place, removed, inserted) in edits {
            let start = place.index(bytes.len() - removed);
            bytes.splice(start..start + removed, inserted.bytes());
        }
        match generate(&bytes) {
            Ok(code) => prop_assert!(syn::parse_file(&code).is_ok(), "{}", code),
            Err(error) => prop_assert!(error.position().unwrap().0 <= bytes.split(|byte| *byte == b'\n').count()),
        }
    }
}

#[test]
fn an_unsigned_literal_has_the_bits_of_its_width() {
    for (ty, literal, value) in [
        ("int", "0xFFFFFFFFu32", "-1"),
        ("int", "4294967295u32", "-1"),
        ("long", "7u32", "7"),
        ("long", "0xC000000000000000u64", "-4611686018427387904"),
        ("long", "0xFFFFFFFFu64", "4294967295"),
    ] {
        assert_eq!(constant(ty, literal).unwrap(), value, "{literal}");
    }
    for literal in [
        "0x100000000u32",
        "18446744073709551616u64",
        "1.5u32",
        "1u16",
    ] {
        assert!(constant("long", literal).is_err(), "{literal}");
    }
}
