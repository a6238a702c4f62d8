// SPDX-License-Identifier: GPL-2.0

//! Sorting on a kernel stack: `core`'s sort recurses, with kilobytes of scratch space.

use crate::sys::task::relax;

/// A heapsort, and so not stable. May sleep.
pub(super) fn sort<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    for root in (0..items.len() / 2).rev() {
        sift(items, root, &key);
    }
    let mut heap = items;
    while let [largest, .., last] = heap {
        core::mem::swap(largest, last);
        let [rest @ .., _] = heap else { break };
        sift(rest, 0, &key);
        heap = rest;
        if heap.len() % 4096 == 0 {
            relax();
        }
    }
}

fn sift<T, K: Ord>(heap: &mut [T], mut parent: usize, key: &impl Fn(&T) -> K) {
    loop {
        // A missing child has no key, which is less than any.
        let key_at = |index: usize| heap.get(index).map(key);
        let left = parent.saturating_mul(2).saturating_add(1);
        let right = left.saturating_add(1);
        let child = if key_at(right) > key_at(left) {
            right
        } else {
            left
        };
        if key_at(child) <= key_at(parent) {
            return;
        }
        let Some([upper, .., lower]) = heap.get_mut(parent..=child) else {
            return;
        };
        core::mem::swap(upper, lower);
        parent = child;
    }
}

/// The items that have the key `wanted`, in a slice that is sorted by `key`.
pub(super) fn run<T, K: Ord>(items: &[T], wanted: K, key: impl Fn(&T) -> K) -> &[T] {
    let start = items.partition_point(|item| key(item) < wanted);
    let end = items.partition_point(|item| key(item) <= wanted);
    items.get(start..end).unwrap_or_default()
}
