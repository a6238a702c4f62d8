// SPDX-License-Identifier: GPL-2.0

//! Which threads are woken and when, and the loans of threads that wait.

use super::bench::{fifo, Bench, Pair, PLAIN, SIZE};
use super::line::{Line, Message, READ_BUFFER};
use super::underway::Underway;
use super::Drill;
use crate::abi::{bc, br, kind, listener, longs, words};
use kernel::machine::{self, meter::Meter, Limits, Priority, State, Task};

pub const ALL: &[Drill] = &[
    each_piece_of_work_wakes_one_thread,
    work_does_not_wait_for_whoever_has_queued_it,
    an_urgent_call_does_not_search_a_large_pool,
    a_search_outlasts_the_thread_that_it_has_chosen,
    a_thread_is_raised_for_the_nested_call_that_it_awaits,
    a_call_is_failed_at_its_priority,
    a_call_is_failed_at_its_priority,
    a_thread_that_ends_unannounced_has_an_heir,
    a_child_gets_what_its_parent_chose_as_it_was_raised,
    a_nice_value_that_one_open_lends_is_not_taken_for_its_own,
    a_lowered_limit_keeps_no_loan,
];

fn plain() -> Priority {
    Priority::default()
}

fn each_piece_of_work_wakes_one_thread(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let doomed = bench.newcomer(SIZE);
    service.tell(
        bc::REQUEST_DEATH,
        &listener(bench.introduce(&doomed, &service, PLAIN), 1),
    );
    let threads = Vec::from_iter((0..bench.within(1..5)).map(|_| bench.beside(&service, plain())));
    let idle = Vec::from_iter(threads.iter().map(Underway::idle));
    let (death, urgent) = (bench.within(0..8), bench.within(0..8));
    for count in 1..6 {
        match count {
            _ if count == death => bench.close(&doomed),
            _ => bench
                .beside(&client, if count == urgent { fifo(50) } else { plain() })
                .send(&Message::call(handle)),
        }
        // The last to sleep is the first.
        let awake = Vec::from_iter(idle.iter().rev().map(Underway::is_awake));
        assert_eq!(
            awake,
            Vec::from_iter((0..idle.len()).map(|index| index < count)),
            "who is woken"
        );
        assert_eq!(
            service.is_readable(),
            count > idle.len(),
            "whether work is left for a thread that polls"
        );
    }
    // A thread that waits for a reply takes none of it.
    service.send(&Message::call(0));
    assert!(!service.is_readable());
}

/// It frees a one-way call, which queues the next, and goes on with something long.
fn work_does_not_wait_for_whoever_has_queued_it(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (kind, caller) = (
        bench.within(0..4),
        bench.beside(
            &client,
            [
                plain(),
                Priority {
                    nice: -5,
                    ..plain()
                },
                fifo(9),
            ][bench.within(0..3)],
        ),
    );
    (0..2).for_each(|_| client.post(&Message::one_way(handle)));
    let free = [
        words(&[bc::FREE_BUFFER]),
        longs(&[service.take().address()]),
    ]
    .concat();
    if kind == 0 {
        caller.send(&Message::call(handle));
        service.take();
    }
    let idle = Underway::idle(&bench.beside(&service, plain()));
    let mut busy = Underway::new(&service, move |service| {
        let then = match kind {
            0 => service.compose(&Message::default(), true),
            1 => service.compose(&Message::call(0), false),
            _ => words(&[bc::ENTER_LOOPER]).repeat(200),
        };
        service.transfer(
            &[free, then].concat(),
            0,
            (READ_BUFFER, 256 * u64::from(kind == 1), 0),
        );
    });
    let (before, mut copies) = (service.priority(), 0);
    while !idle.is_awake() {
        copies += Meter::of(|| assert!(busy.step(), "work waits while a thread sleeps")).copies;
        let is_long = kind > 1 && copies > 2;
        assert!(
            idle.is_awake() || (service.priority() == before && !is_long),
            "work waits for a thread that may be preempted"
        );
    }
}

fn an_urgent_call_does_not_search_a_large_pool(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let threads = Vec::from_iter((0..20).map(|_| bench.beside(&service, plain())));
    threads.iter().for_each(Line::join);
    let callers = [10, 20, 30].map(|level| bench.beside(&client, fifo(level)));
    let idle = bench.one_in(2).then(|| Underway::idle(&threads[19]));
    let pauses = callers.map(|caller| Meter::of(|| caller.send(&Message::call(handle))).pauses);
    assert_eq!(
        pauses[usize::from(idle.is_none())..].iter().max(),
        Some(&0),
        "the pool is searched"
    );
}

fn a_search_outlasts_the_thread_that_it_has_chosen(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let threads = Vec::from_iter((0..bench.within(6..12)).map(|_| bench.beside(&service, plain())));
    threads.iter().for_each(Line::join);
    let mut sending = Underway::new(&bench.beside(&client, fifo(50)), move |it| {
        it.send(&Message::call(handle))
    });
    while Meter::of(|| assert!(sending.step())).pauses == 0 {}
    machine::with(|machine| machine.task_mut(threads[0].task).state = State::Ended);
    sending.run();
    assert_eq!(threads[1].priority(), fifo(50));
}

/// A client that serves nothing else, with a call out to a service that can call it back.
fn waiting_client(bench: &Bench) -> (Pair, u32) {
    let pair = bench.pair(SIZE, PLAIN);
    let back = bench.introduce(&pair.client, &pair.service, PLAIN);
    pair.service.join();
    pair.client.send(&Message::call(pair.handle));
    pair.service.take();
    (pair, back)
}

fn a_thread_is_raised_for_the_nested_call_that_it_awaits(bench: &Bench) {
    let (
        Pair {
            service,
            client,
            handle,
        },
        back,
    ) = waiting_client(bench);
    let raise = |level| {
        bench
            .beside(&client, fifo(level))
            .send(&Message::call(handle))
    };
    let is_early = bench.one_in(2);
    is_early.then(|| raise(30));
    service.send(&Message::call(back));
    assert_eq!(client.priority(), if is_early { fifo(30) } else { plain() });
    raise(50);
    assert_eq!(client.priority(), fifo(50));
    client.expect(&[br::COMPLETE, br::TRANSACTION]);
    client.answer(&service);
    assert_eq!(client.priority(), plain());
}

/// Its receiver has no descriptor for its file, or exits. Its caller is raised at any step of that.
fn a_call_is_failed_at_its_priority(bench: &Bench) {
    let (
        Pair {
            service: caller,
            client,
            handle,
        },
        back,
    ) = waiting_client(bench);
    let third = bench.newcomer(SIZE);
    let onward = bench.introduce(&third, &caller, PLAIN);
    let (is_nested, exits) = bench.pick(&[(false, false), (true, false), (true, true)]);
    let (server, target) = match is_nested {
        true => (client.clone(), back),
        false => (third.clone(), onward),
    };
    let (process, urgent) = (server.process(), bench.beside(&client, fifo(50)));
    server.join();
    machine::with(|machine| machine.processes[process].descriptor_limit = 0);
    let mut steps = bench.within(0..14);
    (steps == 0).then(|| urgent.send(&Message::call(handle)));
    caller.send(&Message::call(target).with(kind::FILE, 0, bench.file(&caller).0));
    let mut failing = Underway::new(&server, move |server| {
        if exits {
            server.exit()
        } else {
            drop(server.read())
        }
    });
    while !bench.log("state").contains("transaction error") {
        assert!(
            steps != 0 || server.priority() == fifo(50),
            "an urgent call waits to be failed"
        );
        assert!(failing.step());
        if steps == 1 {
            urgent.send(&Message::call(handle));
        }
        steps = steps.saturating_sub(1);
    }
    failing.run();
    assert_eq!(server.priority(), plain());
}

/// A lender is often preempted by the thread that it has just raised.
fn a_child_gets_what_its_parent_chose_as_it_was_raised(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    service.join();
    let mut sending = Underway::new(&bench.beside(&client, fifo(50)), move |it| {
        it.send(&Message::call(handle))
    });
    while service.priority() != fifo(50) {
        assert_eq!(bench.child_of(&service), plain());
        assert!(sending.step());
    }
    assert_eq!(bench.child_of(&service), plain());
    machine::with(|machine| machine.task_mut(service.task).set_priority(fifo(7)));
    assert_eq!(bench.child_of(&service), fifo(7));
}

fn a_thread_that_ends_unannounced_has_an_heir(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let first = bench.beside(&service, plain());
    let (tid, process, caller) = (
        first.tid(),
        first.process(),
        bench.beside(&client, fifo(50)),
    );
    first.join();
    if bench.one_in(2) {
        caller.call(&first, &Message::call(handle));
    }
    let task = machine::with(|machine| {
        machine.task_mut(first.task).state = State::Ended;
        machine.add_task(Task::new(tid, process, plain()))
    });
    let heir = Line { task, ..first };
    heir.join();
    caller.send(&Message::call(handle));
    assert_eq!(heir.priority(), fifo(50));
}

fn a_nice_value_that_one_open_lends_is_not_taken_for_its_own(bench: &Bench) {
    let limits = Limits {
        best_nice: -5,
        best_real_time: 0,
        bears_real_time: true,
    };
    let (task, client) = (Bench::process(limits, plain()), bench.newcomer(SIZE));
    let [lender, other] = [(); 2].map(|()| bench.open(task, SIZE));
    let [urgent, ordinary] =
        [&lender, &other].map(|service| bench.introduce(service, &client, PLAIN));
    let (nice, is_nested) = (bench.pick(&[-5, -2, 0]), bench.one_in(2));
    let (caller, back) = (
        bench.beside(&client, Priority { nice, ..plain() }),
        bench.introduce(&client, &other, PLAIN),
    );
    if is_nested {
        other.send(&Message::call(back));
        caller.take();
        machine::with(|machine| machine.task_mut(caller.task).priority.nice = nice);
    }
    lender.join();
    bench.beside(&client, fifo(50)).send(&Message::call(urgent));
    caller.send(&Message::call(ordinary));
    other.read();
    assert_eq!(other.priority().nice, -5);
    bench.beside(&lender, plain()).take();
    assert_eq!(other.priority().nice, nice, "once the loan has ended");
    other.reply(&Message::default());
    assert_eq!(other.priority(), plain());
}

/// It goes back as far as it could by itself.
fn a_lowered_limit_keeps_no_loan(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let ((nice, after), process) = (bench.pick(&[(-10, 0), (10, 5)]), service.process());
    bench
        .beside(&client, Priority { nice, ..plain() })
        .send(&Message::call(handle));
    service.take();
    machine::with(|machine| machine.processes[process].limits.best_nice = 5);
    service.reply(&Message::default());
    assert_eq!(service.priority().nice, after);
}
