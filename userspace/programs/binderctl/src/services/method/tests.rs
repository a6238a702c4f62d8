//! The JSON forms, against what the library's own types write.

use binder::{Binder, Parcel};

use super::*;

#[derive(binder::Parcelable)]
struct Point {
    x: i32,
    y: i32,
}

#[derive(binder::Union)]
enum Choice {
    Number(i32),
    Point(Point),
}

fn sample(name: &str) -> (Schema, Method) {
    let file = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/src/services/method/ISample.aidl"
    );
    let schema = binder_aidl::Builder::new().source(file).describe().unwrap();
    let method = schema.interfaces["ISample"]
        .iter()
        .find(|it| it.name == name);
    (schema.clone(), method.unwrap().clone())
}

fn written(name: &str, line: &str) -> Result<Parcel> {
    let ((schema, method), mut data) = (sample(name), Parcel::new());
    let find = &|name: &str| Err(binder::Error::NotFound(name.into()));
    let arguments = Vec::from_iter(line.split(' ').map(str::to_owned));
    write_arguments(
        &Writer {
            schema: &schema,
            find,
        },
        &mut data,
        &method,
        &arguments,
    )?;
    Ok(data)
}

macro_rules! parcel {
    ($($value:expr),*) => {{
        let mut parcel = Parcel::new();
        $(parcel.write(&$value).unwrap();)*
        parcel
    }};
}

#[test]
fn every_type_is_written_and_read_as_the_library_does() {
    let typed = parcel!(
        true,
        -3i8,
        0xe9u16,
        i64::MIN,
        0.1f32,
        f64::NEG_INFINITY,
        "世界",
        5_000_000_000i64,
        [1i8, -2, 9],
        [-1i8, 2],
        [7, 8],
        [None, Some(Point { x: 1, y: 2 })],
        Choice::Point(Point { x: 3, y: 4 }),
        None::<&str>,
        None::<Binder>
    );
    let line = r#"true -3 "é" -9223372036854775808 0.1 "-inf" "世界" "GREEN" ["LIGHT","DARK",9] [-1,2] [7,8] [null,{"x":1,"y":2}] {"point":{"x":3,"y":4}} null null"#;
    assert_eq!(written("all", line).unwrap().as_bytes(), typed.as_bytes());

    let ((schema, method), mut reader) = (sample("all"), typed.reader());
    let read = |it: &binder_aidl::schema::Parameter| {
        json_reader::read(&mut reader, &it.shape, &schema)
            .unwrap()
            .to_string()
    };
    assert_eq!(
        Vec::from_iter(method.parameters.iter().map(read)).join(" "),
        line
    );
}

#[test]
fn an_out_array_sends_its_length_and_last_fields_may_be_left_out() {
    let data = written("directions", r#"3 {"x":5}"#).unwrap();
    assert_eq!(data.as_bytes(), parcel!(3, true, 8, 5).as_bytes());
    let data = written("choose", r#"{"number":6}"#).unwrap();
    assert_eq!(data.as_bytes(), parcel!(Choice::Number(6)).as_bytes());
}

#[test]
fn mistakes_are_placed() {
    for (name, line, expected) in [
        ("directions", "-1 {}", "argument a: expected the length"),
        ("directions", r#"1 {"y":5}"#, "argument c: x is missing"),
        (
            "directions",
            r#"1 {"z":5}"#,
            "has no field \"z\"; it has: x, y",
        ),
        (
            "directions",
            r#"1 {"x":1.5}"#,
            "field x: expected an integer",
        ),
        ("directions", "1 null", "expected an object, not null"),
        ("directions", "1 {", "is not JSON"),
        ("choose", "{}", "exactly one field"),
        ("fixed", "[1]", "expected 2 elements"),
        ("fixed", r#"[1,"GREY"]"#, "one of LIGHT, DARK"),
        ("foreign", "{}", "how a Bundle travels"),
    ] {
        let error = format!("{:#}", written(name, line).unwrap_err());
        assert!(error.contains(expected), "{line}: {error}");
    }
    let (schema, method) = sample("foreign");
    assert!(json_reader::ensure_readable(&method.result, &schema).is_err());
}
