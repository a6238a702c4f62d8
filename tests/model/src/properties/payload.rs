// SPDX-License-Identifier: GPL-2.0

use super::for_all;
use crate::payload::{Case, SENDER};
use crate::plain::payload::Layout;
use proptest::{collection::vec, prelude::*, sample::Index};
use std::cell::Cell;

const MEMORY: usize = 1024;
const OFFSETS_AT: usize = 640;
const BUFFERS_AT: u64 = 768;

fn encode(code: &[u8; 3], flags: u32, words: &[u64]) -> Vec<u8> {
    let head = [u32::from_be_bytes([code[0], code[1], code[2], 0x85]), flags];
    let head = head.into_iter().flat_map(u32::to_ne_bytes);
    head.chain(words.iter().flat_map(|word| word.to_ne_bytes()))
        .collect()
}

fn object() -> impl Strategy<Value = Vec<u8>> {
    let offset = || prop_oneof![30 => (0..8u64).prop_map(|slot| slot * 8), 2 => 0..70u64, 1 => Just(u64::MAX - 3)];
    let length = prop_oneof![8 => Just(64u64), 2 => 0..70u64];
    let flat = prop::sample::select(vec![b"sb*", b"wb*", b"sh*", b"wh*", b"fd*"]);
    prop_oneof![
        1 => (flat, any::<[u64; 2]>()).prop_map(|(code, words)| encode(code, 0x17f, &words)),
        4 => (0..50u64, length, 0..3u64, offset(), any::<bool>()).prop_map(|(source, length, parent, offset, is_child)| {
            encode(b"pt*", is_child.into(), &[SENDER + BUFFERS_AT + source * 4, length, parent, offset])
        }),
        1 => (0..4u64, 0..3u64, offset()).prop_map(|(count, parent, offset)| encode(b"fda", 0, &[count, parent, offset])),
    ]
}

/// Well laid out, with a root buffer first; then perhaps damaged in one byte.
fn case() -> impl Strategy<Value = Case> {
    let objects = vec((object(), 0..3usize), 0..10);
    (objects, prop::option::weighted(0.3, any::<(Index, u8)>())).prop_map(|(objects, damage)| {
        let root = encode(b"pt*", 0, &[SENDER + BUFFERS_AT, 64, 0, 0]);
        let mut memory: Vec<u8> = (0..MEMORY).map(|position| position as u8).collect();
        let (mut data_size, mut offsets_size) = (0, 0);
        for (bytes, padding) in std::iter::once((root, 0)).chain(objects) {
            memory[data_size..][..bytes.len()].copy_from_slice(&bytes);
            memory[OFFSETS_AT + offsets_size..][..8].copy_from_slice(&data_size.to_ne_bytes());
            data_size += bytes.len() + padding * 4;
            offsets_size += 8;
        }
        if let Some((choice, byte)) = damage {
            let used: Vec<_> = (0..data_size)
                .chain(OFFSETS_AT..OFFSETS_AT + offsets_size)
                .collect();
            memory[*choice.get(&used)] = byte;
        }
        Case {
            memory,
            data_size,
            offsets_at: OFFSETS_AT,
            offsets_size,
            buffers_size: 384,
        }
    })
}

#[test]
fn payloads_are_accepted_and_laid_out_as_the_model_says() {
    let (valid, all) = (Cell::new(0), Cell::new(0));
    for_all(30_000, case(), |case| {
        valid.set(valid.get() + u32::from(case.check()));
        all.set(all.get() + 1);
    });
    assert!(
        (10..90).contains(&(valid.get() * 100 / all.get())),
        "{valid:?} of {all:?} cases were valid"
    );
}

#[test]
fn a_layout_holds_its_parts_or_is_refused() {
    let size = || prop_oneof![0..100usize, any::<usize>(), usize::MAX - 100..];
    for_all(5000, [size(), size(), size(), size()], |sizes| {
        let total: u128 = sizes
            .iter()
            .map(|&size| (size as u128).next_multiple_of(8))
            .sum();
        let layout = Layout::new(sizes[0], sizes[1], sizes[2], sizes[3]);
        assert_eq!(
            layout.map(|layout| layout.size()),
            usize::try_from(total.max(8)).ok()
        );
    });
}
