// SPDX-License-Identifier: GPL-2.0

//! A steady call does no needless work, and a long job lets others run.

use super::bench::{fifo, Bench, Pair, PLAIN, SIZE};
use super::line::Message;
use super::Drill;
use crate::abi::{bc, br, flag, kind, listener};
use kernel::machine::{bounds, meter::Meter, Priority, FIFO};

pub const ALL: &[Drill] = &[
    a_steady_call_is_cheap,
    a_steady_call_is_cheap,
    a_long_job_pauses,
];

fn a_steady_call_is_cheap(bench: &Bench) {
    let nice = Priority {
        nice: -5,
        ..Priority::default()
    };
    let plain = Priority::default();
    // The caller, its object's flags, and whether it waits; then the holds of locks, copies and looks into tables.
    let (priority, flags, is_one_way, most) = bench.pick(&[
        (plain, PLAIN, false, [14, 25, 120]),
        (plain, PLAIN, true, [8, 16, 62]),
        (plain, 0, false, [14, 25, 118]),
        (nice, PLAIN, false, [16, 25, 136]),
        (fifo(50), PLAIN, false, [16, 25, 158]),
        (fifo(50), flag::NO_MINIMUM, false, [14, 25, 120]),
        (plain, flag::at_least(FIFO, 20), true, [10, 16, 102]),
    ]);
    let Pair {
        mut service,
        client,
        mut handle,
    } = bench.pair(SIZE, flags);
    if flags == 0 {
        (service, handle) = (bench.manager(), 0);
    }
    let caller = bench.beside(&client, priority);
    service.join();
    let round = || {
        if is_one_way {
            caller.post(&Message::one_way(handle).of(600));
            service.free(&service.take());
        } else {
            service.free(&caller.call(&service, &Message::call(handle).of(600)));
        }
        service.expect(&[]);
    };
    // A loan in the past leaves no cost behind.
    if bench.one_in(2) && flags == PLAIN && priority.nice == 0 {
        service.free(
            &bench
                .beside(&client, fifo(10))
                .call(&service, &Message::call(handle)),
        );
    }
    (0..2).for_each(|_| round());
    let meter = Meter::of(round);
    assert!(
        meter.holds <= most[0]
            && meter.copies <= most[1]
            && meter.lookups <= most[2]
            && meter.allocations + meter.wakes + meter.offers == 0,
        "{meter:?}"
    );
}

fn a_long_job_pauses(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let count = bench.within(12..20);
    let needs = |pauses: usize, work: &dyn Fn()| {
        let meter = Meter::of(work);
        assert!(
            meter.pauses as usize >= pauses,
            "{} pauses, where {pauses} are due",
            meter.pauses
        );
    };
    let objects = (0..count).fold(Message::one_way(handle), |message, _| {
        message.with(kind::OBJECT, PLAIN, 0x1000)
    });
    needs(count, &|| client.send(&objects));
    let payload = service.take();
    needs(count / bounds::BATCH, &|| service.free(&payload));
    (0..count).for_each(|_| client.send(&Message::one_way(handle)));
    needs(count / bounds::BATCH, &|| client.exit());
    client.drain();

    let doomed = bench.newcomer(SIZE);
    let own = bench.register(&doomed, 0x100, PLAIN);
    for _ in 0..count {
        let other = bench.newcomer(SIZE);
        bench.introduce(&other, &doomed, PLAIN);
        let held = bench.hand_out(own, &other);
        other.tell(bc::REQUEST_DEATH, &listener(held, 1));
        other.send(&Message::one_way(held));
        other.expect(&[br::COMPLETE]);
        doomed.read();
        bench.beside(&doomed, Priority::default()).join();
    }
    // Its threads, watchers, handles and payloads.
    doomed.act(|device| device.unmapped());
    needs(4 * count, &|| bench.close(&doomed));
}
