//! Carrying objects from one version's parcel into another's.

use binder::{
    AndroidVersion, Binder, Dialect, Error, Parcel, ParcelError, Parcelable, ParcelableHolder,
};

use crate::{hostile::Inert, written};

#[derive(Debug, PartialEq, Parcelable)]
struct Wrapper {
    object: Option<Binder>,
    after: i32,
}

#[test]
fn an_object_gets_the_mark_of_the_parcel_that_it_is_appended_to() {
    let object = written(&Binder::new(Inert));
    for (dialect, mark) in [
        ("12", 0x0c00_0001),
        ("12-vendor", 0x0300_0001),
        ("16-vendor", 3u32),
    ] {
        let mut parcel = Parcel::with_dialect(dialect.parse::<Dialect>().unwrap());
        parcel.append(&object.reader()).unwrap();
        assert_eq!(parcel.as_bytes()[24..], mark.to_le_bytes());
    }
}

#[test]
fn a_holder_arrives_whole_or_is_refused() {
    for (version, object, is_carried) in [
        (AndroidVersion::V10, Some(Binder::new(Inert)), false),
        (AndroidVersion::V10, None, false),
        (AndroidVersion::V12, Some(Binder::new(Inert)), true),
        (AndroidVersion::V12, None, false),
        (AndroidVersion::V16, None, true),
    ] {
        let (content, mut holder) = (Wrapper { object, after: 7 }, ParcelableHolder::default());
        holder.set(&content).unwrap();
        let mut parcel = Parcel::with_dialect(version);
        match parcel.write(&holder) {
            Err(Error::Parcel(ParcelError::OtherVersion { .. })) if !is_carried => {}
            Ok(()) if is_carried => {
                let holder: ParcelableHolder = parcel.reader().read().unwrap();
                assert_eq!(holder.get().unwrap(), Some(content));
            }
            other => panic!("{version:?}, {content:?}: {other:?}"),
        }
    }
}
