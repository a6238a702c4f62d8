//! Malformed and hostile parcels.

use std::{
    collections::{BTreeMap, HashMap},
    time::Duration,
};

use binder::{Binder, Decode, Parcel, ParcelError::*, Parcelable, Reader};
use proptest::{
    collection::vec,
    prelude::*,
    sample::{Index, select},
};

use crate::{
    fault, for_all, hostile::*, memory::measure, of_words, round_trips::tree, types::*, written,
};

pub fn read_in_every_way(reader: Reader<'_>) {
    READINGS.iter().for_each(|read| read(reader.clone()));
}

/// Mostly what could be a length, a flag or a tag.
pub fn word() -> impl Strategy<Value = i32> {
    let edges = [
        i32::MIN,
        i32::MAX,
        1 << 18,
        1 << 20,
        -127,
        -128,
        OBJECT as i32,
        DESCRIPTOR as i32,
    ];
    prop_oneof![4 => -1..3, 2 => 0..64, 2 => select(edges.to_vec()), 1 => any::<i32>()]
}

#[test]
fn any_words_are_read_or_refused() {
    for_all(vec(word(), 0..40), |words| {
        read_in_every_way(parcel_from(of_words(&words).as_bytes()).reader());
    });
}

#[test]
fn bytes_of_any_length_and_alignment_are_read_or_refused() {
    for_all(
        (vec(word(), 2..20), 0..4usize, 0..4usize),
        |(words, start, cut)| {
            let mut shifted = Parcel::new();
            shifted.write_raw(&[&[0; 4][..start], of_words(&words).as_bytes()].concat());
            read_in_every_way(Reader::new(
                &shifted.as_bytes()[start..][..words.len() * 4 - cut],
            ));
        },
    );
}

#[test]
fn a_damaged_parcelable_is_read_or_refused() {
    for_all(
        (tree(), vec((any::<Index>(), word()), 1..4)),
        |(tree, damage)| {
            let mut bytes = written(&tree).as_bytes().to_vec();
            for (place, word) in damage {
                let start = place.index(bytes.len() / 4) * 4;
                bytes[start..start + 4].copy_from_slice(&word.to_le_bytes());
            }
            read_in_every_way(parcel_from(&bytes).reader());
        },
    );
}

#[test]
fn each_fault_has_its_error() {
    assert_eq!(fault::<i64>(&of_words(&[1])), Some(Truncated));
    assert_eq!(fault::<Vec<u8>>(&of_words(&[i32::MAX, 0])), Some(Truncated));
    assert_eq!(
        fault::<Vec<String>>(&of_words(&[i32::MAX, 0])),
        Some(Truncated)
    );
    assert_eq!(fault::<String>(&of_words(&[-1])), Some(UnexpectedNull));
    assert_eq!(fault::<Tree>(&of_words(&[0])), Some(UnexpectedNull));
    assert_eq!(fault::<Option<String>>(&of_words(&[-2])), Some(BadLength));
    assert_eq!(fault::<[i32; 2]>(&of_words(&[1, 0, 0])), Some(BadLength));
    assert_eq!(fault::<Tree>(&of_words(&[1, 3])), Some(BadLength));
    assert_eq!(
        fault::<String>(&of_words(&[1, 0x0041_0041])),
        Some(BadString)
    );
    assert_eq!(fault::<String>(&of_words(&[1, 0xd800])), Some(BadString));
    assert_eq!(
        fault::<Choice>(&of_words(&[1, 3, 0])),
        Some(UnknownVariant(3))
    );
    assert_eq!(fault::<Small>(&of_words(&[1])), Some(UnknownVariant(1)));
    assert_eq!(
        fault::<Duration>(&of_words(&[-1, -1, 1_000_000_000])),
        Some(OutOfRange)
    );
    let twice = of_words(&[2, 7, 0, 7, 1]);
    assert_eq!(fault::<BTreeMap<i32, i32>>(&twice), Some(DuplicateKey));
    assert_eq!(fault::<HashMap<i32, i32>>(&twice), Some(DuplicateKey));
    assert_eq!(
        fault::<HashMap<(), ()>>(&of_words(&[i32::MAX])),
        Some(Truncated)
    );
}

#[test]
fn bytes_that_look_like_an_object_are_not_one() {
    let copy = |real: &Parcel| parcel_from(real.as_bytes());
    let (object, file) = (
        written(&Binder::new(Inert)),
        written(&std::fs::File::open("/dev/null").unwrap()),
    );
    assert_eq!(fault::<Option<Binder>>(&copy(&object)), Some(WrongObject));
    assert_eq!(fault::<std::fs::File>(&copy(&file)), Some(WrongObject));
    assert_eq!(fault::<binder::BareFd>(&object), Some(WrongObject));
}

/// Parcelables that each hold the next as their first field.
fn chain(links: i32) -> Parcel {
    of_words(&Vec::from_iter(
        (0..links).rev().flat_map(|inner| [1, 4 + 8 * inner]),
    ))
}

#[test]
fn nesting_is_limited() {
    #[derive(Parcelable)]
    struct Chain(Option<Box<Chain>>);

    assert_eq!(fault::<Chain>(&chain(100)), None);
    // Unoptimised code reaches the limit of the stack first.
    if !cfg!(debug_assertions) {
        assert_eq!(fault::<Chain>(&chain(1000)), None);
    }
    assert_eq!(fault::<Chain>(&chain(1001)), Some(TooDeep));
    assert_eq!(fault::<Chain>(&chain(100_000)), Some(TooDeep));
}

#[test]
fn large_values_cannot_nest_until_the_stack_overflows() {
    #[derive(Parcelable)]
    struct Heavy(Option<Box<Heavy>>, [i64; 512]);

    let read = || {
        assert_eq!(fault::<Heavy>(&chain(999)), Some(TooDeep));
        assert_eq!(fault::<Heavy>(&chain(10)), None);
    };
    let thread = std::thread::Builder::new().stack_size(1 << 20);
    thread.spawn(read).unwrap().join().unwrap();
}

#[test]
fn a_small_stack_gives_an_error_and_still_reads_what_fits() {
    #[derive(Parcelable)]
    struct Tree(Vec<Tree>);

    let tree = |depth: i32| {
        let level = |left| [1, 12 * left - 4, i32::from(left > 1)];
        of_words(&Vec::from_iter((1..=depth).rev().flat_map(level)))
    };
    for kibibytes in [64, 128, 256] {
        let read = move || {
            assert_eq!(fault::<Tree>(&tree(999)), Some(TooDeep));
            assert_eq!(fault::<Tree>(&tree(12)), None);
        };
        let thread = std::thread::Builder::new().stack_size(kibibytes << 10);
        thread.spawn(read).unwrap().join().unwrap();
    }
}

#[test]
fn a_small_parcel_cannot_stand_for_much_memory() {
    let array_of = |element: &[i32]| of_words(&[vec![100_000], element.repeat(100_000)].concat());
    let (nulls, empties) = (array_of(&[0]), array_of(&[1, 4]));
    assert_eq!(fault::<Vec<Option<Bulky>>>(&nulls), Some(TooBig));
    assert_eq!(fault::<Vec<Box<Bulky>>>(&empties), Some(TooBig));
    let maps = array_of(&[1, 0, 0]);
    assert_eq!(
        fault::<Vec<BTreeMap<i32, Option<Bulky>>>>(&maps),
        Some(TooBig)
    );
    read_in_every_way(maps.reader());
    read_in_every_way(nulls.reader());
    read_in_every_way(empties.reader());
}

#[test]
fn the_largest_honest_arrays_are_read() {
    let most = 1 << 18;
    assert_eq!(
        fault::<Vec<Option<String>>>(&written(&vec![None::<String>; most])),
        None
    );
    let out = |length: usize| of_words(&[length as i32]);
    assert_eq!(
        Vec::<u8>::decode_out(&mut out(4 * most).reader())
            .unwrap()
            .len(),
        4 * most
    );
    assert_eq!(
        Vec::<Option<String>>::decode_out(&mut out(most).reader())
            .unwrap()
            .len(),
        most
    );
}

#[test]
fn an_out_array_that_could_not_be_sent_back_is_refused_unallocated() {
    fn refuses<T: for<'a> Decode<'a>>(length: i32) {
        let parcel = of_words(&[length]);
        let (result, allocated) = measure(|| Vec::<T>::decode_out(&mut parcel.reader()));
        assert!(result.is_err() && allocated == 0, "{allocated} bytes");
    }
    refuses::<u8>((1 << 20) + 1);
    refuses::<i32>((1 << 18) + 1);
    refuses::<String>((1 << 18) + 1);
}
