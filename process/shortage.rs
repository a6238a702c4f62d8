// SPDX-License-Identifier: GPL-2.0

//! The walks over a buffer's payloads that find out who is filling it, and what is left.

use super::{Locked, Process};
use crate::allocation::{quota::Claim, shortage::Holder};
use crate::locking::Cursor;
use crate::records::call::{Call, CallKind, Shortage};
use kernel::prelude::*;

/// After a one-way call from `sender` got its space: whether to warn it. Only one call is warned
/// for as long as space stays short.
#[inline(always)]
pub(crate) fn suspects_spam(state: &mut Locked<'_>, sender: i32) -> bool {
    state.space.looks_for_spam() && is_flooding(state, sender) && state.space.report_spam()
}

#[cold]
fn is_flooding(state: &mut Locked<'_>, sender: i32) -> bool {
    let (mut count, mut bytes, mut cursor) = (0usize, 0usize, Cursor::default());
    while let Some(size) = next_one_way_call(state, &mut cursor, sender) {
        (count, bytes) = (count.wrapping_add(1), bytes.wrapping_add(size));
        if state.space.is_spam(count, bytes) {
            return true;
        }
    }
    false
}

/// For a one-way call that does not fit into the half: counts what its sender holds, for as long as
/// that is little. A sender is a process, however many times it opens the device.
pub(crate) fn claim_reserve(state: &mut Locked<'_>, sender: i32, size: usize) -> Option<Claim> {
    let (mut claim, mut cursor) = (state.space.claim_reserve(size), Cursor::default());
    while state.space.grants(&claim) {
        match next_one_way_call(state, &mut cursor, sender) {
            Some(size) => claim.held.add(size),
            None => return Some(claim),
        }
    }
    None
}

/// Looks at every gap for one of `size` bytes, which the next reservation will then find.
pub(crate) fn find_gap(state: &mut Locked<'_>, size: usize) -> Option<()> {
    let mut cursor = Cursor::default();
    loop {
        let id = state.next(&mut cursor, |state| state.space.table())?;
        if state.space.table().get(id)?.gap().len() >= size {
            state.space.prefer_gap(id);
            return Some(());
        }
    }
}

/// The size of the next of one sender's.
fn next_one_way_call(state: &mut Locked<'_>, cursor: &mut Cursor, sender: i32) -> Option<usize> {
    let is_senders = |call: &Call| call.kind == CallKind::OneWay && call.from.pid == sender;
    next_payload(state, cursor, is_senders).map(|(_, size)| size)
}

/// The sender and the size of the next payload that is `wanted`.
fn next_payload(
    state: &mut Locked<'_>,
    cursor: &mut Cursor,
    wanted: impl Fn(&Call) -> bool,
) -> Option<(i32, usize)> {
    loop {
        let range = state.next_entry(cursor, |state| state.space.table())?;
        let call = &range.contents().payload().call;
        if wanted(call) {
            return Some((call.from.pid, range.span().len()));
        }
    }
}

/// Describes why `asked` bytes did not fit. No lock may be held.
#[cold]
pub(crate) fn describe(receiver: &Process, asked: usize, is_one_way: bool) -> Shortage {
    let mut state = receiver.lock();
    let holder = state
        .space
        .known_holder()
        .unwrap_or_else(|| largest_holder(&mut state));
    state.space.shortage(asked, is_one_way, holder)
}

fn largest_holder(state: &mut Locked<'_>) -> Holder {
    let (mut payloads, mut cursor) = (KVVec::new(), Cursor::default());
    while let Some(payload) = next_payload(state, &mut cursor, |_| true) {
        if state.collect(&mut payloads, payload).is_err() {
            break;
        }
    }
    state.unlocked(|| Holder::among(&{ payloads }))
}
