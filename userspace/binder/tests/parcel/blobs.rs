//! `Blob`, and the files that it must not trust.

use std::{
    fs::File,
    io::Write,
    os::{
        fd::{BorrowedFd, OwnedFd},
        unix::fs::FileExt,
    },
};

use binder::{Blob, ParcelError::BadBlob, Union};
use rustix::fs::{
    FallocateFlags, MemfdFlags, SealFlags, fallocate, fcntl_add_seals, fstat, memfd_create,
};

use crate::{fault, memory::measure, written};

/// What its documentation says that it is.
#[derive(Union)]
enum Form {
    Bytes(Vec<u8>),
    File(OwnedFd),
}

fn pattern(size: usize) -> Vec<u8> {
    (0..size).map(|index| (index % 251) as u8).collect()
}

fn file_of(bytes: &[u8], size: u64, seals: SealFlags) -> Form {
    let mut file = File::from(memfd_create("test", MemfdFlags::ALLOW_SEALING).unwrap());
    file.write_all(bytes).unwrap();
    file.set_len(size).unwrap();
    fcntl_add_seals(&file, seals).unwrap();
    Form::File(file.into())
}

#[test]
fn a_small_one_travels_inline_and_a_large_one_as_a_file() {
    for size in [0, 1, Blob::MAX_INLINE, Blob::MAX_INLINE + 1, 100_001] {
        let bytes = pattern(size);
        for blob in [Blob::from(&*bytes), Blob::from_reader(&*bytes).unwrap()] {
            let parcel = written(&blob);
            let is_inline = matches!(parcel.reader().read().unwrap(), Form::Bytes(_));
            assert_eq!(is_inline, size <= 16 << 10);
            let read: Blob = parcel.reader().read().unwrap();
            drop((parcel, blob));
            assert_eq!(*read, *bytes);
        }
    }
}

#[test]
fn a_large_one_is_read_and_passed_on_without_a_copy() {
    let first = written(&Blob::from(pattern(1 << 20)));
    let (second, allocated) = measure(|| written(&first.reader().read::<Blob>().unwrap()));
    assert!(allocated < 4096, "{allocated} bytes");
    let inodes = [&first, &second].map(|parcel| {
        let (_, _, file): (bool, i32, BorrowedFd<'_>) = parcel.reader().read().unwrap();
        fstat(file).unwrap().st_ino
    });
    assert_eq!(inodes[0], inodes[1]);
}

#[test]
fn a_file_that_could_change_or_has_holes_is_refused() {
    let all = SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW;
    let verdict = |form: Form| fault::<Blob>(&written(&form));
    assert_eq!(verdict(file_of(b"abc", 3, all)), None);
    assert_eq!(verdict(file_of(b"", 0, all)), None);
    for lacking in all {
        assert_eq!(verdict(file_of(b"abc", 3, all - lacking)), Some(BadBlob));
    }
    assert_eq!(verdict(file_of(b"abc", 1 << 40, all)), Some(BadBlob));
    let other = File::open("/dev/zero").unwrap();
    assert_eq!(verdict(Form::File(other.into())), Some(BadBlob));
}

#[test]
fn blocks_past_the_end_do_not_make_up_for_a_hole() {
    const SIZE: u64 = 1 << 20;
    for (start, end) in [(0, 0), (0, SIZE / 2), (SIZE / 2, SIZE)] {
        let file = File::from(memfd_create("test", MemfdFlags::ALLOW_SEALING).unwrap());
        file.set_len(SIZE).unwrap();
        file.write_all_at(&pattern((end - start) as usize), start)
            .unwrap();
        fallocate(&file, FallocateFlags::KEEP_SIZE, SIZE, SIZE).unwrap();
        let seals = SealFlags::WRITE | SealFlags::SHRINK | SealFlags::GROW;
        fcntl_add_seals(&file, seals).unwrap();
        let parcel = written(&Form::File(file.into()));
        assert_eq!(fault::<Blob>(&parcel), Some(BadBlob));
    }
}
