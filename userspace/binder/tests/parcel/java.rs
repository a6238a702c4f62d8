//! Java's types. Their words are those that Android's `Parcel.java` and `BaseBundle.java` describe;
//! the suite `bundles-host` has Android's own code read and write a `PersistableBundle`.

use binder::{
    AndroidVersion, Binder, Bundle, CharSequence, Encode, Parcel, ParcelError::*, ParcelableHolder,
    PersistableBundle, Str16, Value,
};
use proptest::{collection::vec, sample::Index};

use crate::{
    fault, for_all,
    hostile::{Inert, parcel_from},
    limits::{read_in_every_way, word},
    of_words,
    wire::assert_words,
    written,
};

const JAVA: i32 = 0x4c44_4e42;
const NATIVE: i32 = 0x4c44_4e44;

fn written_for(version: AndroidVersion, value: &impl Encode) -> Parcel {
    let mut parcel = Parcel::with_dialect(version);
    parcel.write(value).unwrap();
    parcel
}

fn words_for(version: AndroidVersion, words: &[i32]) -> Parcel {
    let mut parcel = Parcel::with_dialect(version);
    parcel.write_raw(of_words(words).as_bytes());
    parcel
}

fn samples() -> Vec<(Value, Vec<i32>)> {
    let one = || Value::Int(1);
    vec![
        (Value::Null, vec![-1]),
        ("a".into(), vec![0, 1, 0x61]),
        (7.into(), vec![1, 7]),
        (vec![(one(), Value::Null)].into(), vec![2, 16, 1, 1, 1, -1]),
        (Bundle::new().into(), vec![3, 0]),
        ((-2i16).into(), vec![5, -2]),
        (7i64.into(), vec![6, 7, 0]),
        (1f32.into(), vec![7, 0x3f80_0000]),
        (1f64.into(), vec![8, 0, 0x3ff0_0000]),
        (true.into(), vec![9, 1]),
        (
            CharSequence::from("abcé").into(),
            vec![10, 1, 5, 0xc363_6261_u32 as i32, 0xa9],
        ),
        (vec![one()].into(), vec![11, 12, 1, 1, 1]),
        (vec![(5, one())].into(), vec![12, 16, 1, 5, 1, 1]),
        (vec![1u8, 2].into(), vec![13, 2, 0x0201]),
        (Value::StringArray(vec![None]), vec![14, 1, -1]),
        (Value::ObjectArray([one()].into()), vec![17, 12, 1, 1, 1]),
        (vec![3].into(), vec![18, 1, 3]),
        (vec![3i64].into(), vec![19, 1, 3, 0]),
        ((-3i8).into(), vec![20, -3]),
        (vec![(5, true)].into(), vec![22, 1, 5, 1]),
        (vec![true].into(), vec![23, 1, 1]),
        (
            vec![None, Some(CharSequence::from("a"))].into(),
            vec![24, 2, 1, -1, 1, 1, 0x61],
        ),
        (
            PersistableBundle::from_iter([("a", 7)]).into(),
            vec![25, 20, NATIVE, 1, 1, 0x61, 1, 7],
        ),
        ((3, 4).into(), vec![26, 3, 4]),
        ((0f32, 1f32).into(), vec![27, 0, 0x3f80_0000]),
        (vec![0f64].into(), vec![28, 1, 0, 0]),
        (0xe9u16.into(), vec![29, 0xe9]),
        (vec![-1i16, 2].into(), vec![30, 2, -1, 2]),
        (vec![1u16, 2].into(), vec![31, 2, 1, 2]),
        (vec![1f32].into(), vec![32, 1, 0x3f80_0000]),
    ]
}

fn everything() -> Bundle {
    let numbered = samples().into_iter().enumerate();
    numbered
        .map(|(index, (value, _))| (index.to_string(), value))
        .collect()
}

#[test]
fn each_value_has_javas_words() {
    for (value, words) in samples() {
        assert_words(&value, &words);
        assert_eq!(of_words(&words).reader().read::<Value>().unwrap(), value);
    }
    assert_words(&None::<Bundle>, &[0]);
    assert_words(&Bundle::new(), &[1, 0]);
}

#[test]
fn each_version_has_its_own_form() {
    let (list, text) = (Value::List(vec![]), CharSequence::from("ab"));
    let bundle = Bundle::from_iter([("a", Value::Null)]);
    for (version, parcel, words) in [
        (AndroidVersion::V12, &list as &dyn Encode, &[11, 0][..]),
        (AndroidVersion::V13, &list, &[11, 4, 0]),
        (AndroidVersion::V10, &text, &[1, 1, 2, 0x0062_0061, 0]),
        (AndroidVersion::V11, &text, &[1, 1, 2, 0x6261]),
        (
            AndroidVersion::V15,
            &bundle,
            &[1, 16, NATIVE, 1, 1, 0x61, -1],
        ),
        (
            AndroidVersion::V16,
            &bundle,
            &[1, 16, NATIVE, 1, 1, 0x61, -1, 0],
        ),
    ] {
        assert_eq!(
            written_for(version, &parcel).as_bytes(),
            of_words(words).as_bytes()
        );
    }
    for version in AndroidVersion::all() {
        let mut bundle = everything();
        bundle.retain(|_, value| Parcel::with_dialect(version).write(value).is_ok());
        bundle.put("inner", bundle.clone());
        bundle.put("object", Binder::new(Inert));
        let parcel = written_for(version, &(&bundle, 7));
        assert_eq!(
            parcel.reader().read::<(Bundle, i32)>().unwrap(),
            (bundle.clone(), 7)
        );
    }
}

#[test]
fn no_version_is_sent_a_tag_that_it_lacks() {
    #[derive(binder::Parcelable)]
    struct Extras(Bundle);

    let mut holder = ParcelableHolder::default();
    let floats = Bundle::from_iter([("f", vec![1f32])]);
    holder.set(&Extras(floats)).unwrap();
    for version in AndroidVersion::all() {
        let fails = |value: &dyn Encode| Parcel::with_dialect(version).write(value).is_err();
        for (value, words) in samples() {
            let is_lacking = version < AndroidVersion::V13 && words[0] >= 29;
            assert_eq!(fails(&value), is_lacking, "{value:?} for {version:?}");
        }
        assert_eq!(fails(&holder), version < AndroidVersion::V13);
    }
}

#[test]
fn a_null_key_or_a_broken_surrogate_costs_no_other_entry() {
    let (cut, other_cut) = (Str16(&[0x68, 0xd83d]), Str16(&[0x68, 0xd83e]));
    let mended = || "h\u{fffd}".to_owned();
    let mut entries = written(&(7, "wanted", 1, 1));
    entries.write(&(None::<&str>, 0, "lost")).unwrap();
    entries.write(&(cut, 1, 2, other_cut, 1, 3)).unwrap();
    entries.write(&("text", 0, cut)).unwrap();
    entries.write(&("texts", 14, [cut])).unwrap();
    entries.write(&("last", 1, 4)).unwrap();
    let mut parcel = written(&(1, entries.as_bytes().len() as i32, JAVA));
    parcel.append(&entries.reader()).unwrap();
    parcel.write(&cut).unwrap();

    let expected = Bundle::from_iter([
        ("wanted".to_owned(), Value::Int(1)),
        (mended(), 2.into()),
        ("text".to_owned(), mended().into()),
        ("texts".to_owned(), vec![mended()].into()),
        ("last".to_owned(), 4.into()),
    ]);
    assert_eq!(parcel.reader().read::<Bundle>().unwrap(), expected);
    let persistable: PersistableBundle = parcel.reader().read().unwrap();
    assert!(persistable.keys().eq(expected.keys()));
    // Outside a bundle, a program has `Str16` for these.
    assert_eq!(fault::<(Bundle, String)>(&parcel), Some(BadString));
    let text = of_words(&[10, 1, 3, 0xbd_a0ed]);
    assert_eq!(fault::<Value>(&text), None);
}

#[test]
fn a_java_object_is_passed_on_if_it_has_a_length() {
    let words = |magic| [1, 32, magic, 1, 1, 0x61, 4, 12, 1, 0x43, 99];
    let bundle: Bundle = of_words(&words(JAVA)).reader().read().unwrap();
    assert_words(&bundle, &words(NATIVE));
    let Value::Object(object) = &bundle["a"] else {
        panic!("{bundle:?}")
    };
    assert_eq!(
        object.reader().read::<(String, i32)>().unwrap(),
        ("C".to_owned(), 99)
    );

    let old = words_for(AndroidVersion::V12, &[4, 1, 0x43, 99]);
    assert_eq!(fault::<Value>(&old), Some(NeedsJavaClass));
}

#[test]
fn each_fault_has_its_error() {
    assert_eq!(fault::<Bundle>(&of_words(&[1, 4, 7, 0])), Some(BadBundle));
    assert_eq!(
        fault::<Bundle>(&of_words(&[1, 8, JAVA, 0])),
        Some(Truncated)
    );
    let float = written(&Bundle::from_iter([("a", 1f32)]));
    assert_eq!(fault::<PersistableBundle>(&float), Some(UnknownVariant(7)));
    assert_eq!(fault::<CharSequence>(&of_words(&[1, 0, 1, 0x61, 0])), None);
    assert_eq!(
        fault::<CharSequence>(&of_words(&[1, 0, 1, 0x61, 7])),
        Some(NeedsJavaClass)
    );
    assert_eq!(
        fault::<CharSequence>(&of_words(&[1, 1, 1, 0xff])),
        Some(BadString)
    );
    let lists = words_for(AndroidVersion::V12, &[11, 1].repeat(100_000));
    assert_eq!(fault::<Value>(&lists), Some(TooDeep));
}

#[test]
fn a_damaged_bundle_is_read_or_refused() {
    let whole = written(&[everything()]);
    for_all(
        vec((proptest::prelude::any::<Index>(), word()), 1..4),
        |damage| {
            let mut bytes = whole.as_bytes().to_vec();
            for (place, word) in damage {
                bytes[place.index(whole.as_bytes().len() / 4) * 4..][..4]
                    .copy_from_slice(&word.to_le_bytes());
            }
            read_in_every_way(parcel_from(&bytes).reader());
        },
    );
}

#[test]
fn many_small_bundles_stay_within_the_limit_of_memory() {
    let small = Bundle::from_iter([("", Value::Null)]);
    read_in_every_way(written(&vec![small; 100_000]).reader());
}
