// SPDX-License-Identifier: GPL-2.0

//! Notices, freezes, and updates.

use super::bench::{with_mishap, Bench, Pair, PLAIN, SIZE};
use super::line::{Line, Message};
use super::underway::Underway;
use super::Drill;
use crate::abi::{bc, br, listener, long_at, longs, request, tf, word_at, words};
use kernel::error::{code::*, Result};
use kernel::machine::{meter::Meter, Mishap};
use std::collections::VecDeque;

pub const ALL: &[Drill] = &[
    a_death_notice_runs_its_course,
    a_freeze_notice_tells_the_latest,
    a_request_without_memory_leaves_nothing,
    a_request_may_be_cleared_at_any_step,
    notices_may_share_a_cookie,
    a_process_in_a_call_is_not_frozen,
    an_update_replaces_the_oldest_like_it,
];

fn freeze(by: &Line, pid: u32, is_frozen: bool) -> Result {
    by.control(request::FREEZE, &words(&[pid, is_frozen.into(), 0]))
        .map(drop)
}

fn status(by: &Line, pid: u32) -> Result<[u32; 3]> {
    let info = by.control(request::FROZEN_INFO, &words(&[pid, 7, 7]))?;
    Ok([0, 4, 8].map(|position| word_at(&info, position)))
}

/// The death, the clearing, the reading and the confirming come in any order that is possible.
fn a_death_notice_runs_its_course(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (other, is_looper) = (bench.beside(&client, Default::default()), bench.one_in(2));
    if is_looper {
        client.join();
    }
    let (mut is_dead, mut is_asked, mut is_cleared, mut has_news, mut is_unconfirmed) =
        (false, false, false, false, false);
    // It is for the thread that has cleared it, if that was possible when it became due.
    let mut is_with_client = false;
    loop {
        let is_due = !is_unconfirmed && (has_news || is_cleared);
        match bench.within(0..6) {
            0 if !is_dead => {
                bench.close(&service);
                (is_dead, has_news) = (true, is_asked && !is_cleared);
            }
            1 if !is_asked => {
                client.tell(bc::REQUEST_DEATH, &listener(handle, 5));
                (is_asked, has_news) = (true, is_dead);
            }
            2 if is_asked && !is_cleared => {
                client.tell(bc::CLEAR_DEATH, &listener(handle, 5));
                (is_cleared, is_with_client) = (true, is_looper && !is_due && !is_unconfirmed);
            }
            3 if is_unconfirmed => {
                client.tell(bc::DEAD_BINDER_DONE, &longs(&[5]));
                (is_unconfirmed, is_with_client) = (false, is_looper && is_cleared);
            }
            4 if is_due => {
                let line = if has_news {
                    "has dead binder"
                } else {
                    "has cleared death notification"
                };
                assert_eq!(bench.log("state").matches(line).count(), 1, "{line}");
                let mut reader = &other;
                if is_with_client {
                    other.expect(&[]);
                    match bench.one_in(2) {
                        true => client.exit(),
                        false => reader = &client,
                    }
                }
                let told = reader.expect(&[if has_news {
                    br::DEAD_BINDER
                } else {
                    br::DEATH_CLEARED
                }]);
                assert_eq!(long_at(&told.1, 0), 5);
                if !std::mem::take(&mut has_news) {
                    return assert_eq!(client.complaints().len() + other.read().len(), 0);
                }
                is_unconfirmed = true;
                assert_eq!(
                    bench
                        .log("snapshot")
                        .matches("\"serves_oneway\":true")
                        .count(),
                    1
                );
                let state = bench.log("state");
                assert!(
                    state.contains("has delivered dead binder")
                        && !state.contains("has delivered freeze"),
                    "{state}"
                );
            }
            5 if !is_due => {
                other.expect(&[]);
                assert_eq!(bench.log("state").contains("dead binder"), is_unconfirmed);
            }
            _ => {}
        }
    }
}

fn a_freeze_notice_tells_the_latest(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (mut is_frozen, mut has_news, mut is_unconfirmed) = (bench.one_in(2), true, false);
    assert_eq!(freeze(&client, service.pid(), is_frozen), Ok(()));
    client.join();
    client.tell(bc::REQUEST_DEATH, &listener(handle, 5));
    client.tell(bc::REQUEST_FREEZE, &listener(handle, 5));
    assert!(["death: active 1", "freeze: active 1"]
        .iter()
        .all(|line| bench.log("stats").contains(line)));
    for _ in 0..bench.within(0..12) {
        match bench.within(0..3) {
            0 => {
                let was_frozen = std::mem::replace(&mut is_frozen, bench.one_in(2));
                assert_eq!(freeze(&client, service.pid(), is_frozen), Ok(()));
                has_news |= was_frozen != is_frozen || !is_unconfirmed;
            }
            1 if std::mem::take(&mut is_unconfirmed) => client.tell(bc::FREEZE_DONE, &longs(&[5])),
            _ if has_news && !is_unconfirmed => {
                assert_eq!(
                    word_at(&client.expect(&[br::FROZEN_BINDER]).1, 8),
                    is_frozen.into()
                );
                (has_news, is_unconfirmed) = (false, true);
            }
            _ => drop(client.expect(&[])),
        }
    }
    if bench.one_in(2) {
        client.tell(bc::RELEASE, &words(&[handle]));
        assert_eq!(client.try_tell(bc::FREEZE_DONE, &longs(&[5])), Err(EINVAL));
        client.expect(&[]);
    } else {
        client.tell(bc::CLEAR_FREEZE, &listener(handle, 5));
        if is_unconfirmed {
            client.expect(&[]);
            client.tell(bc::FREEZE_DONE, &longs(&[5]));
        }
        bench
            .beside(&client, Default::default())
            .expect(&[br::FREEZE_CLEARED]);
    }
}

fn a_request_without_memory_leaves_nothing(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let ask = || client.try_tell(bc::REQUEST_DEATH, &listener(handle, 5));
    if bench.one_in(2) {
        [bc::INCREFS, bc::RELEASE]
            .into_iter()
            .for_each(|code| client.tell(code, &words(&[handle])));
    }
    let mut result = Ok(());
    with_mishap(Mishap::Allocation, bench.within(0..5), || result = ask());
    assert_eq!(
        result.or_else(|error| if error == ENOMEM { ask() } else { Err(error) }),
        Ok(())
    );
    bench.close(&service);
    client.expect(&[br::DEAD_BINDER]);
    assert_eq!(client.complaints().len() + client.read().len(), 0);
}

fn a_process_in_a_call_is_not_frozen(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (manager, pid) = (bench.manager(), service.pid());
    // Its status is that of all its opens.
    bench.open(service.task, SIZE);
    let are_busy = |busy: [bool; 2]| {
        for (pid, is_busy) in [pid, client.pid()].into_iter().zip(busy) {
            assert_eq!(status(&manager, pid), Ok([pid, 2 * u32::from(is_busy), 0]));
            assert_eq!(
                freeze(&manager, pid, true),
                if is_busy { Err(EAGAIN) } else { Ok(()) }
            );
            if !is_busy {
                assert_eq!(freeze(&manager, pid, false), Ok(()));
            }
        }
    };
    client.send(&Message::call(handle));
    are_busy([true, true]);
    service.take();
    are_busy([true, true]);
    match bench.within(0..3) {
        0 => {
            service.reply(&Message::default());
            are_busy([false, true]);
            client.read();
        }
        1 => service.exit(),
        _ => {
            client.exit();
            are_busy([true, false]);
            service.reply(&Message::default());
            assert_eq!(
                bench.last_record("failure", ["cause", "reply"]),
                ["dead", "true"]
            );
        }
    }
    are_busy([false, false]);
    client.drain();

    assert_eq!(freeze(&manager, pid, true), Ok(()));
    let [is_called, is_sent] = [(); 2].map(|()| bench.one_in(2));
    if is_called {
        assert_eq!(
            client.cause_of_refusal(&Message::call(handle)).as_deref(),
            Some("frozen")
        );
        client.expect(&[br::FROZEN_REPLY]);
    }
    if is_sent {
        client.send(&Message::one_way(handle));
        client.expect(&[br::PENDING_FROZEN]);
    }
    assert_eq!(
        status(&manager, pid),
        Ok([
            pid,
            u32::from(is_called) + 2 * u32::from(is_sent),
            is_sent.into()
        ])
    );
    if is_sent && bench.one_in(2) {
        // A second freeze that fails thaws it.
        assert_eq!(freeze(&manager, pid, true), Err(EAGAIN));
        client.tell(bc::REQUEST_FREEZE, &listener(handle, 1));
        return assert_eq!(word_at(&client.expect(&[br::FROZEN_BINDER]).1, 8), 0);
    }
    // Somebody may be waiting for its last work to end.
    assert_eq!(Meter::of(|| drop(service.drain())).wakes, is_sent.into());
    for unknown in [0, pid + 1] {
        assert_eq!(
            (freeze(&manager, unknown, true), status(&manager, unknown)),
            (Err(EINVAL), Err(EINVAL))
        );
    }
}

fn an_update_replaces_the_oldest_like_it(bench: &Bench) {
    let service = bench.newcomer(SIZE);
    let number = bench.register(&service, 0x100, PLAIN);
    let senders = [(); 2]
        .map(|()| bench.newcomer(SIZE))
        .map(|it| (bench.hand_out(number, &it), it));
    let (mut waiting, mut is_frozen) = (VecDeque::new(), false);
    let take = |waiting: &mut VecDeque<(usize, usize, u32, usize)>| {
        let payload = service.take();
        assert_eq!(
            waiting.pop_front().map(|it| it.3),
            Some(long_at(&payload.1, 32) as usize),
            "which call comes"
        );
        service.free(&payload);
    };
    for size in 0..bench.within(4..30) {
        if waiting.is_empty() && !is_frozen && !bench.one_in(4) {
            is_frozen = freeze(&senders[0].1, service.pid(), true).is_ok();
        } else if bench.one_in(20) {
            is_frozen = freeze(&senders[0].1, service.pid(), false).is_err();
        } else if !waiting.is_empty() && bench.one_in(5) {
            take(&mut waiting);
        }
        let (from, code, flags) = (
            bench.pick(&[0, 0, 0, 1]),
            bench.pick(&[1, 1, 1, 2]),
            bench.pick(&[tf::UPDATE, tf::UPDATE, 0]),
        );
        let (handle, sender) = &senders[from];
        sender.send(
            &Message::one_way(*handle)
                .coded(code)
                .flagged(flags)
                .of(size),
        );
        sender.expect(&[if is_frozen {
            br::PENDING_FROZEN
        } else {
            br::COMPLETE
        }]);
        let like = waiting
            .iter()
            .skip(1)
            .position(|it| (it.0, it.1, it.2) == (from, code, tf::UPDATE));
        if let Some(outdated) = like.filter(|_| is_frozen && flags != 0) {
            waiting.remove(outdated + 1);
        }
        waiting.push_back((from, code, flags, size));
        let state = bench.log("state");
        assert_eq!(
            state.matches("pending async transaction").count(),
            waiting.len() - 1,
            "{state}"
        );
    }
    while !waiting.is_empty() {
        take(&mut waiting);
    }
    assert_eq!(status(&service, service.pid()).map(|it| it[1]), Ok(0));
}

/// Its watcher must not stay with the owner.
fn a_request_may_be_cleared_at_any_step(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (other, mut allocations) = (bench.beside(&client, Default::default()), Vec::new());
    let steps = bench.within(0..8);
    for _ in 0..6 {
        let meter = Meter::of(|| {
            let mut request = Underway::new(&client, move |it| {
                it.tell(bc::REQUEST_DEATH, &listener(handle, 5))
            });
            (0..steps).for_each(|_| _ = request.step());
            other.tell(bc::CLEAR_DEATH, &listener(handle, 5));
            request.run();
            other.tell(bc::CLEAR_DEATH, &listener(handle, 5));
            other.expect(&[br::DEATH_CLEARED]);
        });
        allocations.push(meter.allocations);
    }
    assert_eq!(allocations[2..], [0; 4], "the watchers keep growing");
    bench.close(&service);
    other.expect(&[]);
}

fn notices_may_share_a_cookie(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let handles = [
        handle,
        bench.introduce(&service, &client, PLAIN),
        bench.introduce(&service, &client, PLAIN),
    ];
    handles
        .iter()
        .for_each(|&it| client.tell(bc::REQUEST_FREEZE, &listener(it, 5)));
    let (read, dropped) = (bench.within(1..4), bench.within(0..3));
    (0..read).for_each(|_| drop(client.expect(&[br::FROZEN_BINDER])));
    client.tell(bc::RELEASE, &words(&[handles[dropped]]));
    client.drain();
    let confirm = || client.try_tell(bc::FREEZE_DONE, &longs(&[5]));
    assert_eq!(
        [confirm(), confirm(), confirm()],
        [Ok(()), Ok(()), Err(EINVAL)]
    );
}
