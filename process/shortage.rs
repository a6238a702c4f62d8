// SPDX-License-Identifier: GPL-2.0

//! The walks over a buffer's payloads that find out who is filling it.

use super::{Locked, Process};
use crate::allocation::shortage::Holder;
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
    let is_senders = |call: &Call| call.kind == CallKind::OneWay && call.from.pid == sender;
    while let Some((_, size)) = next_payload(state, &mut cursor, is_senders) {
        (count, bytes) = (count.wrapping_add(1), bytes.wrapping_add(size));
        if state.space.is_spam(count, bytes) {
            return true;
        }
    }
    false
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
