// SPDX-License-Identifier: GPL-2.0

//! The buffers of `BINDER_WRITE_READ`, errors, requests for threads, `poll`, and what is logged.

use super::bench::{with_mishap, Bench, Pair, PLAIN, SIZE};
use super::line::{Line, Message, Progress, ARGUMENT, BUFFER, NOWHERE, READ_BUFFER};
use super::Drill;
use crate::abi::{bc, br, flag, kind, listener, longs, request, tf, words};
use kernel::error::code::*;
use kernel::machine::{self, memory::store, meter::Meter, Mishap};

pub const ALL: &[Drill] = &[
    a_write_ends_at_a_hole,
    a_read_loses_nothing,
    a_flush_sends_each_thread_back_once,
    an_error_is_told_once,
    threads_are_asked_for_one_at_a_time,
    poll_follows_the_work,
    each_mistake_is_logged,
    calls_are_traced_and_logged,
    only_the_opener_maps,
    a_read_without_memory_keeps_what_it_has,
];

fn a_write_ends_at_a_hole(bench: &Bench) {
    let Pair { client, handle, .. } = bench.pair(SIZE, PLAIN);
    let count = bench.within(0..100);
    let (whole, cut) = (
        words(&[bc::INCREFS, handle]).repeat(count),
        bench.pick(&[0, 0, 2, 4, 6]),
    );
    let commands = [&whole, &words(&[bc::INCREFS, handle])[..cut]].concat();
    let missing = bench.pick(&[0, 0, 8, 1000]);
    let (is_whole, mut progress) = (cut == 0 && missing == 0, None);
    let meter =
        Meter::of(|| progress = Some(client.transfer(&commands, missing, (READ_BUFFER, 0, 4))));
    let (result, read) = if is_whole {
        (Ok(()), 4)
    } else {
        (Err(EFAULT), 0)
    };
    assert_eq!(
        progress,
        Some(Progress {
            result,
            written: whole.len() as u64,
            read
        })
    );
    assert!(
        meter.pauses as usize >= whole.len().saturating_sub(1) / 256,
        "a long write keeps the processor"
    );
    assert_eq!(bench.last_record("handle", ["weak"]), [count.to_string()]);

    assert!(
        !is_whole || meter.copies as usize <= 2 + whole.len().div_ceil(256),
        "{} copies",
        meter.copies
    );
    // What is consumed already is not even read.
    let resumed = client.act(|device| {
        store(
            READ_BUFFER,
            &words(&[bc::ATTEMPT_ACQUIRE, bc::ENTER_LOOPER]),
        );
        store(ARGUMENT, &longs(&[8, 4, READ_BUFFER, 0, 0, 0]));
        device.ioctl(request::WRITE_READ, ARGUMENT, false)
    });
    assert_eq!(resumed, Ok(()));

    machine::with(|machine| machine.task_mut(client.task).is_killed = true);
    let written = client
        .transfer(&words(&[bc::INCREFS, handle]).repeat(100), 0, (0, 0, 0))
        .written;
    assert_eq!(written, 256, "what a task that is being killed writes");
}

fn a_read_loses_nothing(bench: &Bench) {
    let Pair { client, handle, .. } = bench.pair(SIZE, PLAIN);
    assert_eq!(
        client.transfer(&[], 0, (NOWHERE, 256, 0)).result,
        Err(EFAULT),
        "a bad buffer, with nothing to read"
    );
    let count = bench.within(1..150);
    (0..count).for_each(|_| client.send(&Message::one_way(handle)));
    assert_eq!(
        bench.log("state").matches("transaction complete").count(),
        count
    );
    let (mut left, mut saved) = (count, 0);
    while left != 0 {
        let (size, consumed): (u64, u64) = (
            bench.pick(&[2, 4, 76, 79, 80, 84, 200, 400, 1024]),
            bench.pick(&[0, 0, 0, 4, 100]),
        );
        let opening = u64::from(consumed == 0 && size >= 4);
        // Each piece of work is taken only with room for the largest return.
        let fitting = (size.saturating_sub(consumed + 4 * opening + 72) / 4) as usize;
        if saved == 0 && (1..40).contains(&fitting.min(left)) && bench.one_in(3) {
            assert_eq!(
                client.transfer(&[], 0, (NOWHERE, size, consumed)).result,
                Err(EFAULT)
            );
            assert!(client.is_readable());
            saved = fitting.min(left);
            continue;
        }
        let (words, taken) = match saved {
            0 => (opening + fitting.min(left) as u64, fitting.min(left)),
            _ if 4 * saved as u64 <= size.saturating_sub(consumed) => {
                (saved as u64, std::mem::take(&mut saved))
            }
            _ => (0, 0),
        };
        let mut progress = None;
        let meter =
            Meter::of(|| progress = Some(client.transfer(&[], 0, (READ_BUFFER, size, consumed))));
        assert_eq!(
            progress,
            Some(Progress {
                result: Ok(()),
                written: 0,
                read: consumed + 4 * words
            }),
            "a read of {size}"
        );
        assert!(
            meter.pauses >= words / 50,
            "a long read keeps the processor"
        );
        left -= taken;
    }
    assert!(!client.is_readable());
}

fn a_flush_sends_each_thread_back_once(bench: &Bench) {
    let first = bench.newcomer(SIZE);
    let all =
        Vec::from_iter((0..bench.within(1..8)).map(|_| bench.beside(&first, Default::default())));
    let read = |line: &Line| line.transfer(&[], 0, (READ_BUFFER, 256, 0)).result;
    for _ in 0..3 {
        assert_eq!(
            bench.log("state").matches("need_return 1").count() % all.len(),
            0
        );
        for line in &all {
            assert_eq!([read(line), read(line)], [Ok(()), Err(EAGAIN)]);
        }
        first.act(|device| device.flush());
        assert!(all.iter().all(Line::is_readable));
    }
}

fn an_error_is_told_once(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    client.is_refused(&Message::call(77), br::FAILED_REPLY, EINVAL, "bad_handle");
    assert_eq!(client.extended_error(), (0, br::OK, 0));
    client.send(&Message::call(77));
    client.expect(&[br::FAILED_REPLY]);
    client.send(&Message::call(handle));
    service.take();
    if bench.one_in(2) {
        let (id, code, errno) = client.extended_error();
        assert_eq!(
            ([id.to_string()], code, errno),
            (bench.last_record("call", ["id"]), br::OK, 0)
        );
    }
    // The caller gets the error of a reply, and the server's next commands wait until it has read.
    service.reply(&Message {
        is_unreadable: true,
        ..Message::default().of(8)
    });
    assert_eq!(
        service
            .transfer(&words(&[bc::ENTER_LOOPER]), 0, (0, 0, 0))
            .written,
        0
    );
    service.expect(&[br::COMPLETE]);
    client.expect(&[br::COMPLETE, br::FAILED_REPLY]);
    let (_, code, errno) = client.extended_error();
    assert_eq!((code, errno), (br::FAILED_REPLY, EFAULT.0));
    assert_eq!(
        bench.last_record("failure", ["reply", "to_pid"]),
        ["true".into(), client.pid().to_string()]
    );

    let wants_context = bench.introduce(&service, &client, PLAIN | flag::WANTS_CONTEXT);
    client.post(&Message::one_way(wants_context));
    with_mishap(Mishap::Allocation, 0, || {
        client.is_refused(
            &Message::one_way(wants_context),
            br::FAILED_REPLY,
            ENOMEM,
            "no_memory",
        )
    });
}

fn threads_are_asked_for_one_at_a_time(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let most = bench.within(0..4);
    service.set(request::SET_MAX_THREADS, most as u32);
    let serve = |line: &Line, asks: bool| {
        client.post(&Message::one_way(handle));
        line.free(&line.expect(&[br::SPAWN_LOOPER, br::TRANSACTION][usize::from(!asks)..]));
    };
    serve(&service, false);
    let mut last = service.clone();
    last.join();
    for started in 0..=most {
        // It has no opening word to ask by.
        client.post(&Message::one_way(handle));
        let read = last.transfer(&[], 0, (READ_BUFFER - 4, 256, 4)).read;
        last.free(&last.returns(read - 4)[0]);
        serve(&last, started < most);
        serve(&last, false);
        if bench.one_in(2) {
            service.tell(bc::REGISTER_LOOPER, &[]);
            assert_eq!(service.complaints().len(), 1);
        }
        last = bench.beside(&service, Default::default());
        last.tell(bc::REGISTER_LOOPER, &[]);
        assert_eq!(last.complaints().len(), usize::from(started == most));
    }
    let state = bench.log("state");
    assert!(
        state.contains(&format!("thread {}: l 01 ", last.tid())),
        "{state}"
    );
    last.tell(bc::EXIT_LOOPER, &[]);
    assert!(bench
        .log("state")
        .contains(&format!("thread {}: l 05 ", last.tid())));
}

/// Whoever uses `epoll` asks again only after a wake.
fn poll_follows_the_work(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let polls = bench.one_in(2);
    let step = |wakes: bool, work: &dyn Fn(), readable: [bool; 2]| {
        assert_eq!(
            Meter::of(work).wakes != 0,
            wakes && polls,
            "whether those who poll are woken"
        );
        assert!(
            !polls || [&service, &client].map(Line::is_readable) == readable,
            "who is readable"
        );
    };
    step(false, &|| (), [false, false]);
    step(true, &|| client.send(&Message::call(handle)), [true, false]);
    step(false, &|| service.free(&service.take()), [false, false]);
    let defers = bench.one_in(2);
    step(
        true,
        &|| service.reply(&Message::default().flagged(if defers { tf::DEFER_COMPLETE } else { 0 })),
        [!defers, true],
    );
    step(
        false,
        &|| client.free(&client.expect(&[br::COMPLETE, br::REPLY])),
        [!defers, false],
    );
    step(
        false,
        &|| drop(service.expect(&[br::COMPLETE][usize::from(defers)..])),
        [false, false],
    );
    step(true, &|| client.send(&Message::call(77)), [false, true]);
}

fn each_mistake_is_logged(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (manager, name) = (bench.manager(), longs(&[0x10, 0x11]));
    client.tell(bc::REQUEST_DEATH, &listener(handle, 1));
    client.post(&Message::one_way(handle));
    for (line, code, argument, result, complaint) in [
        (
            &service,
            bc::FREE_BUFFER,
            longs(&[BUFFER]),
            Ok(()),
            "freed a buffer",
        ),
        (
            &client,
            bc::ACQUIRE,
            words(&[77]),
            Ok(()),
            "took a strong reference",
        ),
        (
            &client,
            bc::INCREFS,
            words(&[77]),
            Ok(()),
            "took a weak reference",
        ),
        (
            &client,
            bc::RELEASE,
            words(&[77]),
            Ok(()),
            "dropped a strong reference",
        ),
        (
            &client,
            bc::DECREFS,
            words(&[handle]),
            Ok(()),
            "dropped a weak reference",
        ),
        (
            &service,
            bc::ACQUIRE_DONE,
            name.clone(),
            Ok(()),
            "confirmed a strong reference",
        ),
        (
            &service,
            bc::INCREFS_DONE,
            name,
            Ok(()),
            "confirmed a weak reference",
        ),
        (
            &service,
            bc::INCREFS_DONE,
            longs(&[8, 8]),
            Ok(()),
            "confirmed a weak reference",
        ),
        (
            &manager,
            bc::INCREFS,
            words(&[0]),
            Err(EINVAL),
            "is the context manager",
        ),
        (
            &client,
            bc::ATTEMPT_ACQUIRE,
            longs(&[0]),
            Err(EINVAL),
            "wrote the unknown command",
        ),
        (
            &client,
            bc::REQUEST_DEATH,
            listener(handle, 2),
            Ok(()),
            "requested a death notice",
        ),
        (
            &client,
            bc::CLEAR_DEATH,
            listener(handle, 2),
            Ok(()),
            "cleared a death notice",
        ),
        (
            &client,
            bc::CLEAR_FREEZE,
            listener(handle, 1),
            Err(EINVAL),
            "cleared a freeze notice",
        ),
        (
            &client,
            bc::DEAD_BINDER_DONE,
            longs(&[1]),
            Ok(()),
            "confirmed a death notice",
        ),
    ] {
        assert_eq!(line.try_tell(code, &argument), result, "{complaint}");
        assert!(
            matches!(&line.complaints()[..], [said] if said.starts_with(complaint)),
            "{complaint}"
        );
    }
}

fn calls_are_traced_and_logged(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (code, size, [from, to]) = (
        bench.within(1..100),
        bench.within(0..100),
        [client.pid(), service.pid()],
    );
    let has = |meter: &Meter, event: &str, end: String| {
        let found = meter
            .events
            .iter()
            .any(|it| it.starts_with(event) && it.ends_with(&end));
        assert!(found, "no {event}…{end} in {:?}", meter.events);
    };
    let sending = Meter::of(|| client.send(&Message::call(handle).of(size).coded(code)));
    has(
        &sending,
        "binder_transaction(",
        format!("{to}, 0, false, {code}, 0)"),
    );
    has(
        &sending,
        "binder_transaction_alloc_buf(",
        format!("{size}, 0, 0)"),
    );
    let [id, open] = bench.last_record("call", ["id", "open"]);
    has(
        &sending,
        &format!("binder_call({id}, {from}, {open}, {to},"),
        format!("{code}, 0, {size})"),
    );
    service.take();
    assert_eq!(
        bench.last_record("call", ["state", "tid"]),
        ["serving".into(), to.to_string()]
    );
    assert!(bench
        .log("state")
        .contains(&format!("from {from}:{from} to {to}:{to} ")));
    let replying = Meter::of(|| service.reply(&Message::call(9).of(size)));
    has(
        &replying,
        "binder_transaction(",
        format!("0, {from}, {from}, true, 0, 0)"),
    );
    has(
        &replying,
        &format!("binder_call_reply({id},"),
        format!("{size})"),
    );
    client.read();
    // A call that is never read is logged when its receiver ends.
    client.send(
        &Message::one_way(handle)
            .of(123)
            .with(kind::OBJECT, PLAIN, 0x100),
    );
    let totals = [
        "thread: active 3 total 3",
        "node: active 3 total 3",
        "ref: active 2 total 3",
    ];
    assert!(
        totals.iter().all(|line| bench.log("stats").contains(line)),
        "{}",
        bench.log("stats")
    );
    bench.close(&service);
    let log = bench.log("transaction_log");
    let lines = [
        format!("call  from {from}:{from} to {to}:"),
        format!("handle {handle} size {size}:0"),
        format!("handle 0 size {size}:0"),
        "size 147:8".into(),
    ];
    assert!(
        lines.iter().all(|line| log.contains(line)),
        "{lines:?} in:\n{log}"
    );
    assert!(bench.log("stats").contains("thread: active 2 total 3"));
}

fn only_the_opener_maps(bench: &Bench) {
    let (service, client) = (bench.newcomer(0), bench.newcomer(SIZE));
    let handle = bench.introduce(&service, &client, PLAIN);
    client.is_refused(&Message::call(handle), br::DEAD_REPLY, ESRCH, "not_mapped");
    let map = |line: &Line, size| line.act(|_| service.device.map(service.mapping, BUFFER, size));
    assert_eq!(
        [
            map(&client, SIZE),
            map(&service, 8 << 20),
            map(&service, SIZE)
        ],
        [Err(EINVAL), Ok(()), Err(EBUSY)]
    );
    client.is_refused(
        &Message {
            extra: (4 << 20) + 8,
            ..Message::call(handle)
        },
        br::FAILED_REPLY,
        ENOSPC,
        "too_large",
    );
}

/// The thread has no frame yet for the call that comes next.
fn a_read_without_memory_keeps_what_it_has(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let consumed = bench.pick(&[0, 4]);
    client.send(&Message::call(handle));
    with_mishap(Mishap::Allocation, 0, || {
        let result = service
            .transfer(&[], 0, (READ_BUFFER, 256, consumed))
            .result;
        assert_eq!(result, if consumed != 0 { Ok(()) } else { Err(ENOMEM) });
    });
    service.take();
}
