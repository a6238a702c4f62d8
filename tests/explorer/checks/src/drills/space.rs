// SPDX-License-Identifier: GPL-2.0

//! Who gets room in a buffer, who is warned, and who is blamed.

use super::bench::{Bench, Pair, PLAIN, SIZE};
use super::line::Message;
use super::Drill;
use crate::abi::{br, request};
use kernel::error::code::*;
use kernel::machine::bounds;
use std::collections::VecDeque;

pub const ALL: &[Drill] = &[
    one_way_calls_share_their_half,
    one_way_calls_share_their_half,
    the_largest_payloads_fit,
    a_gap_is_found_among_many,
];

#[derive(Clone, Copy)]
struct Held {
    pid: u32,
    bytes: usize,
    is_in_reserve: bool,
}

/// How many there are, and their bytes.
fn amount(held: &VecDeque<Held>, counts: impl Fn(&Held) -> bool) -> (usize, usize) {
    held.iter()
        .filter(|it| counts(it))
        .fold((0, 0), |(count, bytes), it| (count + 1, bytes + it.bytes))
}

/// By the rules of docs/safety.md: whether it goes in the reserve, unless it is refused.
fn place_of(held: &VecDeque<Held>, size: usize, pid: u32, bytes: usize) -> Option<bool> {
    let fits = |counts: &dyn Fn(&Held) -> bool, most_calls: usize, most_bytes: usize| {
        let (count, taken) = amount(held, counts);
        count < most_calls && taken + bytes <= most_bytes
    };
    if fits(&|it| !it.is_in_reserve, bounds::BUFFERS / 2, size / 2) {
        return Some(false);
    }
    (bytes <= 1024
        && fits(&|it| it.is_in_reserve, 1024, size / 16)
        && fits(&|it| it.pid == pid, 64, size / 48))
    .then_some(true)
}

fn one_way_calls_share_their_half(bench: &Bench) {
    let size = bench.pick(&[1 << 12, 1 << 13, 1 << 14, 1 << 16]);
    let service = bench.newcomer(size);
    let number = bench.register(&service, bench.new_pointer(), PLAIN);
    let senders = Vec::from_iter((0..bench.pick(&[1, 2, 3, 3, 6])).map(|_| {
        let (sender, wants_warnings) = (bench.newcomer(SIZE), !bench.one_in(4));
        sender.set(request::SPAM_DETECTION, wants_warnings.into());
        (bench.hand_out(number, &sender), sender, wants_warnings)
    }));
    let sizes =
        [(); 3].map(|()| bench.pick(&[0, 8, 24, size / 256, size / 128, size / 64, size / 64 + 8]));
    let (mut held, mut was_warned, mut is_first_refusal, mut turn) =
        (VecDeque::new(), false, true, 0);
    for step in 0..bench.within(100..500) {
        // It fills, drains and fills again.
        if !held.is_empty() && bench.one_in(if (200..300).contains(&step) { 1 } else { 7 }) {
            service.free(&service.take());
            held.pop_front();
            continue;
        } else if bench.one_in(25) {
            turn = bench.within(0..senders.len());
        }
        let ((handle, sender, wants_warnings), asked) = (
            &senders[turn],
            if step == 0 && bench.one_in(8) {
                size / 2
            } else {
                bench.pick(&sizes)
            },
        );
        let (message, pid, bytes) = (
            Message::one_way(*handle).of(asked),
            sender.pid(),
            asked.max(8),
        );
        let left = |held: &VecDeque<Held>| size / 2 - amount(held, |it| !it.is_in_reserve).1;
        let Some(is_in_reserve) = place_of(&held, size, pid, bytes) else {
            sender.is_refused(&message, br::FAILED_REPLY, ENOSPC, "oneway_full");
            if std::mem::take(&mut is_first_refusal) && senders.len() <= bounds::BATCH {
                let of = |pid| amount(&held, |it| it.pid == pid).1;
                let most = senders.iter().map(|it| of(it.1.pid())).max().unwrap_or(0);
                let fields = [
                    "asked",
                    "buffer_size",
                    "buffer_free",
                    "largest_free",
                    "holder_size",
                    "holder_pid",
                ];
                let [figures @ .., holder] = bench
                    .last_record("failure", fields)
                    .map(|it| it.parse().expect("a number"));
                assert_eq!(
                    (figures, of(holder as u32)),
                    ([bytes, size, left(&held), left(&held), most], most),
                    "the blame"
                );
            }
            turn = bench.within(0..senders.len());
            continue;
        };
        held.push_back(Held {
            pid,
            bytes,
            is_in_reserve,
        });
        let (is_short, (count, own)) = (left(&held) < size / 10, amount(&held, |it| it.pid == pid));
        let is_warned = is_short && !was_warned && (count > 50 || own > size / 4);
        was_warned = is_short && (was_warned || is_warned);
        sender.send(&message);
        sender.expect(&[if is_warned && *wants_warnings {
            br::SPAM_SUSPECT
        } else {
            br::COMPLETE
        }]);
    }
}

fn the_largest_payloads_fit(bench: &Bench) {
    let size = bench.pick(&[1 << 10, 1 << 12]);
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(size, PLAIN);
    let refuse =
        |message: Message, cause| client.is_refused(&message, br::FAILED_REPLY, ENOSPC, cause);
    refuse(Message::call(handle).of(size + 1), "too_large");
    refuse(Message::one_way(handle).of(size / 2 + 1), "too_large");
    client.is_refused(
        &Message {
            extra: u64::MAX - 7,
            ..Message::call(handle).of(8)
        },
        br::FAILED_REPLY,
        EINVAL,
        "malformed",
    );
    service.free(&client.call(&service, &Message::call(handle).of(size)));
    client.post(&Message::one_way(handle).of(size / 2));
    service.free(&service.take());

    let [first, _] = [size / 4, size / 2 + 8]
        .map(|bytes| client.call(&service, &Message::call(handle).of(bytes)));
    service.free(&first);
    let is_one_way = bench.one_in(2);
    let message = if is_one_way {
        Message::one_way(handle)
    } else {
        Message::call(handle)
    };
    refuse(
        message.of(bench.pick(&[size / 4 + 8, size / 2])),
        "buffer_full",
    );
    let figures = bench.last_record("failure", ["buffer_free", "largest_free", "holder_size"]);
    assert_eq!(
        figures,
        [size / 2 - 8, size / 4, size / 2 + 8].map(|it| it.to_string())
    );
    refuse(Message::call(handle).of(size), "buffer_full");
}

/// There are more that are too small than the allocator looks at under one hold of its lock.
fn a_gap_is_found_among_many(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(1 << 12, PLAIN);
    let keep = |size| client.call(&service, &Message::call(handle).of(size));
    let (count, place) = (bench.within(131..150), bench.within(0..130));
    let mut gaps = Vec::from_iter(
        (0..count).map(|index| [keep(if index == place { 24 } else { 16 }), keep(8)][0].clone()),
    );
    keep((1 << 12) - 24 * count - 8);
    gaps.swap(0, place);
    gaps.iter().for_each(|payload| service.free(payload));
    assert_eq!(keep(24).address(), gaps[0].address());
    client.is_refused(
        &Message::call(handle).of(24),
        br::FAILED_REPLY,
        ENOSPC,
        "buffer_full",
    );
}
