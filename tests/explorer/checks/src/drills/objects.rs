// SPDX-License-Identifier: GPL-2.0

//! References, and the context manager.

use super::bench::{Bench, Pair, PLAIN, SIZE};
use super::line::{Line, Message};
use super::Drill;
use crate::abi::{bc, br, kind, listener, long_at, longs, request, word_at, words};
use kernel::error::{code::*, Result};

pub const ALL: &[Drill] = &[
    a_weak_handle_is_weaker,
    the_sender_hears_first,
    the_manager_counts_holders,
    a_manager_is_succeeded,
];

fn counts(asker: &Line, handle: u32) -> Result<[u32; 2]> {
    let info = asker.control(request::NODE_INFO_FOR_REF, &words(&[handle, 0, 0, 0, 0, 0]))?;
    Ok([4, 8].map(|position| word_at(&info, position)))
}

/// Whether the owner holds its first object strongly, and weakly.
fn holds(owner: &Line) -> Option<[u32; 2]> {
    let info = owner
        .control(request::NODE_DEBUG_INFO, &longs(&[0; 3]))
        .expect("no list");
    (long_at(&info, 0) != 0).then(|| [16, 20].map(|position| word_at(&info, position)))
}

fn a_weak_handle_is_weaker(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let other = bench.introduce(&service, &client, PLAIN);
    let tell = |code| client.tell(code, &words(&[handle]));
    [bc::INCREFS, bc::RELEASE].into_iter().for_each(tell);
    service.expect(&[br::RELEASE]);
    assert_eq!(holds(&service), Some([0, 1]));
    client.is_refused(
        &Message::call(handle),
        br::FAILED_REPLY,
        EINVAL,
        "bad_handle",
    );
    let carrying = |target, kind| Message::one_way(target).with(kind, 0, handle.into());
    client.is_refused(
        &carrying(bench.pick(&[0, other]), kind::HANDLE),
        br::FAILED_REPLY,
        EINVAL,
        "bad_handle",
    );
    tell(bc::ACQUIRE);
    assert_eq!(client.complaints().len(), 1);
    [bc::REQUEST_DEATH, bc::CLEAR_DEATH]
        .into_iter()
        .for_each(|code| client.tell(code, &listener(handle, 1)));
    client.expect(&[br::DEATH_CLEARED]);

    // Its owner's own payload keeps it too.
    client.post(&carrying(other, kind::WEAK_HANDLE));
    tell(bc::DECREFS);
    service.free(&service.take());
    service.expect(&[br::DECREFS]);
}

/// It hears of new references before its call is complete, unless it leaves that to the pool.
fn the_sender_hears_first(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (other, sending) = (bench.beside(&client, Default::default()), |kind| {
        Message::one_way(handle).with(kind, PLAIN, 0x100)
    });
    let (first, second) = (
        bench.pick(&[kind::OBJECT, kind::WEAK_OBJECT]),
        bench.pick(&[kind::OBJECT, kind::WEAK_OBJECT]),
    );
    client.send(&sending(first));
    other.send(&sending(second));
    let is_strong = [first, second].contains(&kind::OBJECT);
    let (hearer, bystander) = if second == kind::OBJECT {
        (&other, &client)
    } else {
        (&client, &other)
    };
    bystander.expect(&[br::COMPLETE]);
    let news = &[br::INCREFS, br::ACQUIRE][..1 + usize::from(is_strong)];
    if bench.one_in(3) {
        hearer.exit();
        bystander.expect(news);
    } else {
        hearer.expect(&[news, &[br::COMPLETE]].concat());
    }
    // It is not let go before it is known to be held.
    (0..2).for_each(|_| service.free(&service.take()));
    bystander.expect(&[]);
    bystander.tell(bc::INCREFS_DONE, &longs(&[0x100, 0x101]));
    if is_strong {
        bystander.expect(&[]);
        bystander.tell(bc::ACQUIRE_DONE, &longs(&[0x100, 0x101]));
    }
    if bench.one_in(2) {
        bystander.expect(&[br::RELEASE, br::DECREFS][usize::from(!is_strong)..]);
        return assert_eq!(holds(bystander), None);
    }
    // News that waits for the pool is taken back, or taken over.
    assert!(bench.log("state").contains("node work"));
    bystander.send(&sending(kind::OBJECT));
    bystander.expect(&[br::ACQUIRE, br::COMPLETE][usize::from(is_strong)..]);
    assert_eq!(
        (
            bystander.read().len(),
            bystander.complaints().len(),
            bench.log("state").contains("node work")
        ),
        (0, 0, false)
    );
}

fn the_manager_counts_holders(bench: &Bench) {
    let (manager, service) = (bench.manager(), bench.newcomer(SIZE));
    let number = bench.register(&service, 0x100, PLAIN);
    let holders = Vec::from_iter(
        (0..bench.within(1..4))
            .map(|_| bench.newcomer(SIZE))
            .map(|it| (bench.hand_out(number, &it), it)),
    );
    let ((handle, client), count) = (&holders[0], holders.len() as u32 + 1);
    assert_eq!(
        (counts(&manager, number), counts(client, *handle)),
        (Ok([count, 0]), Err(EPERM))
    );
    let weakly = |message: Message| message.with(kind::WEAK_HANDLE, 0, (*handle).into());
    client.post(&weakly(weakly(Message::one_way(*handle))));
    [bc::INCREFS, bc::RELEASE]
        .into_iter()
        .for_each(|code| client.tell(code, &words(&[*handle])));
    client.is_refused(
        &Message::call(*handle),
        br::FAILED_REPLY,
        EINVAL,
        "bad_handle",
    );
    assert_eq!(bench.hand_out(number, client), *handle);
    assert_eq!(counts(&manager, number), Ok([count + 1, 2]));
    assert!(bench.log("state").contains("ls 1 lw 2"));
    if bench.one_in(2) {
        bench.close(&service);
        assert_eq!(counts(&manager, number), Ok([1, 0]));
        client.is_refused(&Message::call(*handle), br::DEAD_REPLY, EINVAL, "dead");
        assert_eq!(bench.hand_out(number, client), *handle);
    }
    [bc::INCREFS, bc::RELEASE]
        .into_iter()
        .for_each(|code| manager.tell(code, &words(&[number])));
    assert_eq!(counts(&manager, number), Err(EINVAL));
}

fn a_manager_is_succeeded(bench: &Bench) {
    let (first, client) = (bench.manager(), bench.newcomer(SIZE));
    let apply = |line: &Line| line.control(request::SET_CONTEXT_MGR, &[0; 4]).map(drop);
    first.free(&client.call(&first, &Message::call(0)));
    client.tell(bench.pick(&[bc::ACQUIRE, bc::INCREFS]), &words(&[0]));
    assert_eq!(bench.last_record("handle", ["number"]), ["0"]);
    assert_eq!(bench.last_record("appointment", ["pid"]), ["100"]);
    let second = bench.open(first.task, SIZE);
    second.is_refused(&Message::call(0), br::FAILED_REPLY, EINVAL, "call_to_self");
    bench.close(&first);
    if bench.one_in(2) {
        client.is_refused(
            &Message::call(0),
            br::DEAD_REPLY,
            EINVAL,
            "no_context_manager",
        );
    }
    assert_eq!(apply(&client), Err(EPERM));
    assert_eq!(bench.last_record("refusal", ["taken"]), ["false"]);
    assert_eq!(apply(&second), Ok(()));
    second.free(&client.call(&second, &Message::call(0)));
}
