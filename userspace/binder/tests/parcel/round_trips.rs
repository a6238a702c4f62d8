//! Every type reads back as it was written.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    fmt::Debug,
    fs::File,
    os::{
        fd::{AsFd, BorrowedFd, OwnedFd},
        unix::ffi::OsStringExt,
    },
    path::PathBuf,
    time::Duration,
};

use binder::{
    BareFd, Binder, Decode, Encode, Error, Exception, Parcel, Parcelable, ParcelableHolder, Reader,
    Status, Str16,
};
use proptest::{
    collection::{hash_map, vec},
    num, option,
    prelude::*,
    sample::select,
};

use crate::{fault, for_all, hostile::Inert, memory::measure, types::*, written};

/// Alone, in arrays of each kind, and in nullable ones.
fn round_trips<T>(values: impl Strategy<Value = T> + Clone)
where
    T: Encode + for<'a> Decode<'a> + PartialEq + Debug,
{
    fn check<T: Encode + for<'a> Decode<'a> + PartialEq + Debug>(value: T) {
        let mut parcel = written(&value);
        let bytes = parcel.as_bytes().to_vec();
        parcel.write(&0x5e171e1).unwrap();
        let mut reader = parcel.reader();
        assert_eq!(reader.read::<T>().unwrap(), value);
        assert_eq!(reader.remaining(), 0x5e171e1_i32.to_le_bytes());
        assert!(Reader::new(&bytes[..bytes.len() - 4]).read::<T>().is_err());
    }
    for_all(values.clone(), check);
    for_all(option::of(vec(values.clone(), 0..6)), check);
    for_all(prop::array::uniform3(values), check);
}

fn text() -> impl Strategy<Value = String> + Clone {
    let characters = prop_oneof![
        vec(any::<char>(), 0..9),
        vec(prop::char::range('\0', '\x7f'), 0..9)
    ];
    characters.prop_map(String::from_iter)
}

fn choice() -> impl Strategy<Value = Choice> + Clone {
    prop_oneof![
        any::<i64>().prop_map(Choice::Number),
        option::of(text()).prop_map(Choice::Text),
        vec(select(&[Small::Zero, Small::Low][..]), 0..7).prop_map(Choice::Sizes),
    ]
}

pub fn tree() -> impl Strategy<Value = Tree> + Clone {
    let large = select(&[Large::Zero, Large::High][..]);
    let leaf = (choice(), large, any::<i32>()).prop_map(|(choice, large, open)| Tree {
        choice,
        large,
        open: Open(open),
        next: None,
        children: Vec::new(),
    });
    leaf.prop_recursive(3, 8, 2, |inner| {
        (inner.clone(), option::of(inner.clone()), vec(inner, 0..3)).prop_map(
            |(tree, next, children)| Tree {
                next: next.map(Box::new),
                children,
                ..tree
            },
        )
    })
}

#[test]
fn integers_and_booleans() {
    round_trips(any::<bool>());
    round_trips(any::<i8>());
    round_trips(any::<u8>());
    round_trips(any::<i16>());
    round_trips(any::<u16>());
    round_trips(any::<i32>());
    round_trips(any::<u32>());
    round_trips(any::<i64>());
    round_trips(any::<u64>());
}

#[test]
fn floats_keep_every_bit() {
    round_trips(num::f32::NORMAL | num::f32::INFINITE);
    round_trips(num::f64::NORMAL | num::f64::INFINITE);
    for_all((num::f32::ANY, num::f64::ANY), |(single, double)| {
        assert_eq!(
            written(&single).reader().read::<f32>().unwrap().to_bits(),
            single.to_bits()
        );
        assert_eq!(
            written(&double).reader().read::<f64>().unwrap().to_bits(),
            double.to_bits()
        );
    });
}

#[test]
fn strings() {
    round_trips(option::of(text()));
    for_all(vec(any::<u16>(), 0..9), |units| {
        let parcel = written(&Str16(&units));
        assert_eq!(parcel.reader().read::<Str16<'_>>().unwrap().0, units);
        assert_eq!(
            parcel.reader().read::<String>().ok(),
            String::from_utf16(&units).ok()
        );
    });
}

#[test]
fn enums_unions_and_parcelables() {
    round_trips(select(&[Small::Zero, Small::Low][..]));
    round_trips(any::<i32>().prop_map(Open));
    round_trips(choice());
    round_trips(option::of(tree()));
}

#[test]
fn types_that_aidl_does_not_have() {
    let duration = (any::<u64>(), 0..1_000_000_000u32).prop_map(|(s, ns)| Duration::new(s, ns));
    let path = vec(any::<u8>(), 0..9).prop_map(|bytes| PathBuf::from(OsString::from_vec(bytes)));
    let scalars = (
        option::of(-1..2),
        option::of(option::of(any::<bool>())),
        option::of(Just(Small::Zero)),
    );
    round_trips((
        any::<usize>(),
        any::<isize>(),
        option::of(duration),
        option::of(path),
        scalars,
    ));
    let map = hash_map(text(), any::<i16>(), 0..4);
    round_trips(map.prop_map(|map| (BTreeMap::from_iter(map.clone()), map)));
    round_trips(prop_oneof![
        Just(State::Idle),
        any::<i32>().prop_map(State::Busy),
        any::<(i16, i16)>().prop_map(|(x, y)| State::Moving(x, y)),
        (text(), any::<Option<i32>>()).prop_map(|(why, code)| State::Failed { why, code }),
    ]);
}

#[test]
fn a_variant_can_gain_fields() {
    #[derive(Debug, PartialEq, binder::Union)]
    enum Newer {
        Idle {
            #[binder(default = 5)]
            since: i64,
        },
    }

    let (old, new) = (
        written(&State::Idle),
        written(&(Newer::Idle { since: 1 }, 7)),
    );
    assert_eq!(
        old.reader().read::<Newer>().unwrap(),
        Newer::Idle { since: 5 }
    );
    assert_eq!(
        new.reader().read::<(State, i32)>().unwrap(),
        (State::Idle, 7)
    );
}

#[test]
fn a_holder_gives_back_only_the_type_that_it_holds() {
    for_all(option::of(tree()), |tree| {
        let mut holder = ParcelableHolder::default();
        tree.iter().for_each(|tree| holder.set(tree).unwrap());
        let read: ParcelableHolder = written(&holder).reader().read().unwrap();
        assert_eq!(read.get::<Tree>().unwrap(), tree);
        assert_eq!(read.get::<Choice>().unwrap(), None);
    });
}

#[test]
fn objects_keep_their_identity_even_in_a_holder() {
    #[derive(Debug, PartialEq, Parcelable)]
    struct Objects(Vec<Option<Binder>>);

    let known = [None, Some(Binder::new(Inert)), Some(Binder::new(Inert))];
    for_all(vec(select(known.to_vec()), 0..6), |objects| {
        assert_eq!(
            written(&objects)
                .reader()
                .read::<Vec<Option<Binder>>>()
                .unwrap(),
            objects
        );
        let (objects, mut holder) = (Objects(objects), ParcelableHolder::vintf());
        holder.set(&objects).unwrap();
        let read: ParcelableHolder = written(&holder).reader().read().unwrap();
        assert_eq!(read.get().unwrap(), Some(objects));
    });
}

#[test]
fn descriptors_name_the_same_files() {
    let inode = |fd: BorrowedFd<'_>| rustix::fs::fstat(fd).unwrap().st_ino;
    for_all(vec(any::<bool>(), 0..5), |present| {
        let new = |is_present: &bool| is_present.then(|| rustix::pipe::pipe().unwrap().0);
        let fds: Vec<Option<OwnedFd>> = present.iter().map(new).collect();
        let inodes = Vec::from_iter(fds.iter().map(|fd| fd.as_ref().map(|fd| inode(fd.as_fd()))));
        let parcel = written(&fds);
        drop(fds);
        let read: Vec<Option<BorrowedFd<'_>>> = parcel.reader().read().unwrap();
        assert_eq!(
            Vec::from_iter(read.into_iter().map(|fd| fd.map(inode))),
            inodes
        );
    });
    let file = File::open("/dev/null").unwrap();
    let read: BareFd = written(&BareFd(&file)).reader().read().unwrap();
    assert_eq!(inode(read.0.as_fd()), inode(file.as_fd()));
}

#[test]
fn statuses() {
    let exception = prop_oneof![-9..0, -130..-125, any::<i32>(), Just(0)].prop_map(Exception);
    let status = prop_oneof![
        (exception, text()).prop_map(|(exception, text)| Status::new(exception, text)),
        (any::<i32>(), text()).prop_map(|(code, text)| Status::service_specific(code, text)),
    ];
    for_all(status, |status| {
        let mut parcel = Parcel::new();
        parcel.write_failure(status.clone().into()).unwrap();
        assert!(
            matches!(parcel.reader().read_status(), Err(Error::Status(read)) if read == status)
        );
    });
}

#[test]
fn a_token_matches_only_its_own_name() {
    for_all((text(), text()), |(name, other)| {
        let mut parcel = Parcel::new();
        parcel.write_token(&name).unwrap();
        assert!(parcel.reader().expect_token(&name).is_ok());
        assert_eq!(parcel.reader().expect_token(&other).is_ok(), name == other);
    });
}

#[test]
fn slices_are_read_in_place() {
    for_all(
        (vec(any::<u8>(), 0..9), option::of(vec(any::<i32>(), 0..9))),
        |(bytes, numbers)| {
            let value = Borrowing {
                bytes: &bytes,
                numbers: numbers.as_deref(),
            };
            let parcel = written(&value);
            let (read, allocated) = measure(|| parcel.reader().read::<Borrowing<'_>>().unwrap());
            assert_eq!((read, allocated), (value, 0));
        },
    );
}

#[test]
fn older_and_newer_parcelables_read_each_other() {
    #[derive(Debug, PartialEq, Parcelable)]
    struct Old(String);
    #[derive(Debug, PartialEq, Parcelable)]
    struct New(String, Vec<i64>, #[binder(default = 5)] i32);
    #[derive(Debug, Parcelable)]
    struct NeedsMore(String, Binder);

    for_all((text(), vec(any::<i64>(), 0..4)), |(name, numbers)| {
        let new = written(&[New(name.clone(), numbers, 9), New(String::new(), vec![], 0)]);
        assert_eq!(
            new.reader().read::<Vec<Old>>().unwrap(),
            [Old(name.clone()), Old(String::new())]
        );
        let old = written(&Old(name.clone()));
        assert_eq!(old.reader().read::<New>().unwrap(), New(name, vec![], 5));
        assert_eq!(
            fault::<NeedsMore>(&old),
            Some(binder::ParcelError::Truncated)
        );
    });
}
