// SPDX-License-Identifier: GPL-2.0

use super::{for_all, make_room};
use crate::plain::ranges::{Ranges, Refusal};
use crate::plain::BATCH;
use proptest::{collection::vec, prelude::*, sample::Index};
use std::collections::BTreeMap;
use std::ops::Range;

const SIZE: usize = 1 << 15;

/// The free stretches between these ranges, which are by their start.
fn gaps(taken: &BTreeMap<usize, usize>) -> Vec<Range<usize>> {
    let starts = std::iter::once(0).chain(taken.values().copied());
    let ends = taken.keys().copied().chain([SIZE]);
    starts
        .zip(ends)
        .map(|(start, end)| start..end)
        .filter(|gap| !gap.is_empty())
        .collect()
}

#[test]
fn ranges_never_overlap_and_fail_only_when_nothing_fits() {
    let size =
        prop_oneof![4 => 1..20u32, 2 => 1..300u32, 1 => 1..4200u32].prop_map(|words| words * 8);
    let steps = vec((size, prop::option::weighted(0.4, any::<Index>())), 0..800);
    for_all(150, steps, |steps| {
        let (mut ranges, mut taken) = (Ranges::new(7), BTreeMap::new());
        ranges.set_size(SIZE as u32);
        for (size, to_free) in steps {
            let before = gaps(&taken);
            if let Some(choice) = to_free.filter(|_| !taken.is_empty()) {
                let start = *taken.keys().nth(choice.index(taken.len())).unwrap();
                let id = ranges.table().find(start as u64).unwrap();
                assert_eq!(
                    ranges.table().get(id).unwrap().span(),
                    start..taken.remove(&start).unwrap()
                );
                let around = ranges.with_gaps(id).unwrap();
                assert!(gaps(&taken).contains(&around));
                ranges.free(id);
            } else {
                make_room(ranges.room());
                match ranges.allocate(size, || ()) {
                    Ok((_, start)) => {
                        let (start, end) = (start as usize, (start + size) as usize);
                        assert!(before
                            .iter()
                            .any(|gap| gap.start <= start && end <= gap.end));
                        taken.insert(start, end);
                    }
                    Err(refusal) => {
                        assert_eq!(refusal, Refusal::NoSpace);
                        assert!(before.iter().all(|gap| gap.len() < size as usize));
                    }
                }
            }

            let expected = gaps(&taken);
            let mut listed: Vec<_> = ranges.gaps(0).filter(|gap| !gap.is_empty()).collect();
            listed.sort_by_key(|gap| gap.start);
            assert_eq!(listed, expected);
            assert_eq!(
                ranges.free_bytes(),
                expected.iter().map(Range::len).sum::<usize>()
            );
            assert_eq!(
                ranges.largest_gap(),
                expected.iter().map(Range::len).max().unwrap_or(0)
            );
            assert_eq!(ranges.end(), taken.values().last().copied().unwrap_or(0));
        }
    });
}

#[test]
fn a_gap_behind_a_batch_of_smaller_ones_is_found_once_it_is_preferred() {
    let mut ranges = Ranges::new(7);
    ranges.set_size(24 + 8 + (16 + 8) * BATCH as u32);
    let mut allocate = |size| {
        make_room(ranges.room());
        ranges.allocate(size, || ()).unwrap().0
    };
    let sizes = std::iter::once(24).chain([16; BATCH]);
    let pairs: Vec<_> = sizes.map(|size| (allocate(size), allocate(8))).collect();
    for &(gap, _) in &pairs {
        assert!(!ranges.may_overlook(24));
        ranges.free(gap);
    }
    assert_eq!(ranges.allocate(24, || ()), Err(Refusal::NoSpace));
    assert!(ranges.may_overlook(24));
    ranges.prefer_gap(pairs[0].1);
    assert_eq!(ranges.allocate(24, || ()).unwrap().1, 0);
}

#[test]
fn a_failure_for_memory_changes_nothing() {
    let mut ranges = Ranges::new(7);
    ranges.set_size(64);
    assert_eq!(ranges.allocate(8, || ()), Err(Refusal::NoMemory));
    assert_eq!((ranges.free_bytes(), ranges.end()), (64, 0));
}
