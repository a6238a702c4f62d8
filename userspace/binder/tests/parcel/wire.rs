//! Android's formats, word by word: a round trip cannot tell if both directions are wrong.

use std::{collections::BTreeMap, path::Path, time::Duration};

use binder::{
    Binder, Dialect, Encode, Error, Exception, Parcel, ParcelableHolder, Status,
    service_manager::IServiceManager,
};

use crate::{of_words, types::*, written};

#[track_caller]
pub fn assert_words(value: &(impl Encode + ?Sized), words: &[i32]) {
    assert_eq!(written(value).as_bytes(), of_words(words).as_bytes());
}

#[test]
fn values() {
    assert_words(&-2i8, &[-2]);
    assert_words(&0x1_0000_0002i64, &[2, 1]);
    assert_words(&1.0f32, &[0x3f80_0000]);
    assert_words("ab", &[2, 0x0062_0061, 0]);
    assert_words("🦀a", &[3, 0xdd80_d83e_u32 as i32, 0x61]);
    assert_words(&[1u8, 2, 3, 4, 5], &[5, 0x0403_0201, 5]);
    assert_words(&[Small::Low, Small::Zero], &[2, 0x80]);
    assert_words(&[true, false], &[2, 1, 0]);
    assert_words(&[1u16, 2], &[2, 1, 2]);
    assert_words(&Choice::Text(None), &[1, 1, -1]);
    assert_words(
        &Borrowing {
            bytes: &[9],
            numbers: None,
        },
        &[1, 16, 1, 9, -1],
    );
    assert_words(&ParcelableHolder::vintf(), &[1, 1, 0]);
    assert_words(&None::<Tree>, &[0]);
    assert_words(&None::<Binder>, &[0x7362_2a85, 0, 0, 0, 0, 0, 0]);
}

#[test]
fn values_that_aidl_does_not_have() {
    assert_words(
        &(Some(-1), None::<i32>, Some(None::<bool>)),
        &[1, -1, 0, 1, 0],
    );
    assert_words(&2usize, &[2, 0]);
    assert_words(&Duration::new(3, 4), &[3, 0, 4]);
    assert_words(Path::new("/a"), &[2, 0x612f]);
    assert_words(&BTreeMap::from([("a", 7)]), &[1, 1, 0x61, 7]);
    assert_words(&State::Idle, &[1, 0, 4]);
    assert_words(&State::Moving(8, 9), &[1, 2, 12, 8, 9]);
}

#[test]
fn a_token_and_an_exception() {
    let mut parcel = Parcel::new();
    parcel.write_token("a").unwrap();
    parcel
        .write_failure(Status::service_specific(7, "b").into())
        .unwrap();
    let expected = of_words(&[i32::MIN, -1, 0x5359_5354, 1, 0x61, -8, 1, 0x62, 0, 7]);
    assert_eq!(parcel.as_bytes(), expected.as_bytes());
}

#[test]
fn the_token_and_the_null_object_of_each_dialect() {
    for (dialect, partition, mark) in [
        ("10", &[][..], &[][..]),
        ("10-vendor", &[], &[]),
        ("11", &[0x5359_5354], &[0]),
        ("12-vendor", &[0x564e_4452], &[1]),
        ("16", &[0x5359_5354], &[0]),
    ] {
        let empty = Parcel::with_dialect(dialect.parse::<Dialect>().unwrap());
        let mut parcel = empty.clone();
        parcel.write_token("a").unwrap();
        parcel.write(&None::<Binder>).unwrap();
        let words = [
            &[i32::MIN, -1],
            partition,
            &[1, 0x61, 0x7362_2a85],
            &[0; 5],
            mark,
        ];
        assert_eq!(parcel.as_bytes(), of_words(&words.concat()).as_bytes());
        let mut reader = parcel.reader();
        reader.expect_token("a").unwrap();
        assert_eq!(reader.read::<Option<Binder>>().unwrap(), None);
        assert_eq!(reader.remaining(), [0u8; 0]);

        let (mut named, mut typed) = (empty.clone(), empty);
        named.write_token("android.os.IServiceManager").unwrap();
        typed.write_token_of::<dyn IServiceManager>().unwrap();
        assert_eq!(named.as_bytes(), typed.as_bytes());
        assert!(
            named
                .reader()
                .expect_token_of::<dyn IServiceManager>()
                .is_ok()
        );
        assert!(
            parcel
                .reader()
                .expect_token_of::<dyn IServiceManager>()
                .is_err()
        );
    }
}

#[test]
fn the_headers_and_stack_traces_of_java_are_skipped() {
    for header in [&[-128, 8, 99][..], &[-127, 8, 99, 0]] {
        let parcel = of_words(&[header, &[42]].concat());
        let mut reader = parcel.reader();
        reader.read_status().unwrap();
        assert_eq!(reader.read::<i32>().unwrap(), 42);
    }
    let Err(Error::Status(status)) = of_words(&[-8, -1, 8, 99, 7]).reader().read_status() else {
        panic!("no exception")
    };
    assert_eq!(
        (status.exception(), status.service_code()),
        (Exception::SERVICE_SPECIFIC, Some(7))
    );
}

#[test]
fn an_enum_can_keep_the_null_that_was_once_given_it_by_hand() {
    #[derive(binder::Enum, Debug, PartialEq)]
    #[binder(null = Length)]
    enum Colour {
        Red,
        Green,
    }

    let colours = vec![Some(Colour::Red), Some(Colour::Green), None];
    assert_words(&colours, &[3, 0, 1, -1]);
    let parcel = crate::written(&colours);
    assert_eq!(parcel.reader().read::<Vec<_>>().ok(), Some(colours));
}
