// SPDX-License-Identifier: GPL-2.0

//! Each limit lets exactly so many in, and room that is given back can be used again.

use super::bench::{Bench, Pair, PLAIN, SIZE};
use super::line::Message;
use super::Drill;
use crate::abi::{bc, br, kind, listener, request, words};
use kernel::error::code::*;
use kernel::machine::{self, bounds, Priority};

pub const ALL: &[Drill] = &[
    objects_and_handles,
    notices,
    threads,
    payloads,
    unread_returns,
    nesting,
];

fn objects_and_handles(bench: &Bench) {
    let manager = bench.manager();
    let fill = |_| {
        let owner = bench.newcomer(SIZE);
        let numbers = Vec::from_iter(
            (0..bounds::NODES).map(|_| bench.register(&owner, bench.new_pointer(), PLAIN)),
        );
        (owner, numbers)
    };
    let full = Vec::from_iter((0..bounds::HANDLES / bounds::NODES).map(fill));
    let ((owner, numbers), last) = (&full[0], bench.newcomer(SIZE));
    let another = || Message::one_way(0).with(kind::OBJECT, PLAIN, bench.new_pointer());
    for (sender, limit) in [(owner, bounds::NODES), (&last, bounds::HANDLES)] {
        sender.is_refused(&another(), br::FAILED_REPLY, ENOSPC, "limit");
        assert_eq!(bench.last_record("failure", ["limit"]), [limit.to_string()]);
    }
    assert_eq!(bench.register(owner, 0x10, PLAIN), numbers[0]);
    manager.tell(bc::RELEASE, &words(&[numbers[1]]));
    owner.expect(&[br::RELEASE, br::DECREFS]);
    assert_eq!(
        bench.register(owner, bench.new_pointer(), PLAIN),
        numbers[1]
    );
}

fn notices(bench: &Bench) {
    let Pair { client, handle, .. } = bench.pair(SIZE, PLAIN);
    let (request, clear) = bench.pick(&[
        (bc::REQUEST_DEATH, bc::CLEAR_DEATH),
        (bc::REQUEST_FREEZE, bc::CLEAR_FREEZE),
    ]);
    let (sharing, mut work) = (bench.within(1..3), Vec::new());
    for round in 0..3 {
        let meter = machine::meter::Meter::of(|| {
            for cookie in (0..bounds::NOTICES).map(|it| (round * bounds::NOTICES + it) / sharing) {
                [request, clear]
                    .into_iter()
                    .for_each(|code| client.tell(code, &listener(handle, cookie)));
            }
        });
        assert_eq!(client.try_tell(request, &listener(handle, 0)), Err(ENOSPC));
        assert_eq!(client.drain().len(), bounds::NOTICES);
        work.push(meter.allocations);
    }
    assert_eq!(work[1..], [0, 0], "the tables of notices keep growing");
}

fn threads(bench: &Bench) {
    let first = bench.newcomer(SIZE);
    let all =
        Vec::from_iter((0..=bounds::THREADS).map(|_| bench.beside(&first, Priority::default())));
    let (last, others) = all.split_last().expect("there are some");
    others.iter().for_each(|line| line.join());
    assert_eq!(last.control(request::VERSION, &[0; 4]), Err(ENOSPC));
    assert_eq!(last.complaints(), ["has too many threads in the driver"]);
    others[bench.within(0..others.len())].exit();
    last.join();
}

fn payloads(bench: &Bench) {
    // It takes as long as a hundred other drills.
    if !bench.one_in(3) {
        return;
    }
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(1 << 16, PLAIN);
    (0..bounds::BUFFERS / 2).for_each(|_| drop(client.call(&service, &Message::call(handle))));
    for _ in 0..bounds::BUFFERS / 2 {
        client.post(&Message::one_way(handle));
    }
    client.is_refused(
        &Message::one_way(handle),
        br::FAILED_REPLY,
        ENOSPC,
        "oneway_full",
    );
    client.is_refused(
        &Message::call(handle),
        br::FAILED_REPLY,
        ENOSPC,
        "buffer_full",
    );
    service.free(&service.take());
    client.post(&Message::one_way(handle));
}

fn unread_returns(bench: &Bench) {
    let Pair { client, handle, .. } = bench.pair(SIZE, PLAIN);
    let message = Message::one_way(handle);
    (1..bounds::UNREAD_RETURNS).for_each(|_| client.send(&message));
    if bench.one_in(2) {
        let two = [0x100, 0x200]
            .into_iter()
            .fold(message, |message, pointer| {
                message.with(kind::OBJECT, PLAIN, pointer)
            });
        return assert_eq!(client.cause_of_refusal(&two).as_deref(), Some("limit"));
    }
    client.send(&message);
    assert_eq!(client.try_send(&message), Err(ENOSPC));
    assert_eq!(client.drain().len(), bounds::UNREAD_RETURNS);
    client.post(&message);
}

fn nesting(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let sides = [
        (&client, handle),
        (&service, bench.introduce(&client, &service, PLAIN)),
    ];
    for depth in 0..bounds::NESTING as usize {
        let ((caller, handle), (server, _)) = (sides[depth % 2], sides[1 - depth % 2]);
        caller.send(&Message::call(handle));
        server.expect(&[br::COMPLETE, br::TRANSACTION][usize::from(depth == 0)..]);
    }
    client.is_refused(&Message::call(handle), br::FAILED_REPLY, ELOOP, "limit");
    assert_eq!(
        service
            .cause_of_refusal(&Message::call(sides[1].1))
            .as_deref(),
        Some("protocol")
    );
}
