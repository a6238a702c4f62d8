// SPDX-License-Identifier: GPL-2.0

//! Exactly what a thread is lent, which thread that is, and which call comes next.

use super::bench::{fifo, Bench, Pair, PLAIN, SIZE};
use super::line::{Line, Message};
use super::Drill;
use crate::abi::{bc, br, flag, listener, longs, request};
use kernel::machine::{
    self, meter::Meter, Limits, Priority, State, BATCH, FIFO, NORMAL, ROUND_ROBIN,
};

pub const ALL: &[Drill] = &[
    a_server_gets_what_its_limits_allow,
    a_server_gets_what_its_limits_allow,
    a_server_gets_what_its_limits_allow,
    calls_are_taken_in_their_turn,
    calls_are_taken_in_their_turn,
    the_quickest_thread_is_raised,
    a_loan_follows_a_chain,
    a_nested_call_is_as_urgent_as_the_outer,
];

const IDLE: u8 = 5;

fn any_priority(bench: &Bench) -> Priority {
    let policy = bench.pick(&[NORMAL, NORMAL, NORMAL, BATCH, IDLE, FIFO, FIFO, ROUND_ROBIN]);
    let real_time = if [FIFO, ROUND_ROBIN].contains(&policy) {
        bench.pick(&[1, 10, 30, 50, 99])
    } else {
        0
    };
    Priority {
        nice: bench.pick(&[0, 0, -20, -8, 5, 19]),
        policy,
        real_time,
        reset_on_fork: bench.one_in(4),
    }
}

/// By the rules of docs/protocol.md, for a call that asks for this nice value and this policy.
fn granted(own: Priority, nice: i8, wanted: Priority, limits: Limits) -> Priority {
    // It is not given a nice value that it could not come back from.
    let nice = if own.nice < limits.best_nice {
        own.nice
    } else {
        nice.max(limits.best_nice)
    };
    let own = Priority { nice, ..own };
    let real_time = wanted
        .real_time
        .min(limits.best_real_time.max(own.real_time));
    let lent = Priority {
        policy: wanted.policy,
        real_time,
        ..own
    };
    match own.real_time {
        _ if wanted.urgency() <= own.urgency() || own.policy == IDLE => own,
        0 if limits.best_real_time == 0 || !limits.bears_real_time => Priority {
            nice: nice.min(limits.best_nice),
            ..own
        },
        _ if limits.best_real_time == 0 || lent.urgency() <= own.urgency() => own,
        _ => lent,
    }
}

fn a_server_gets_what_its_limits_allow(bench: &Bench) {
    let limits = Limits {
        best_nice: bench.pick(&[-20, -20, -5, 0, 20]),
        best_real_time: bench.pick(&[99, 99, 30, 0]),
        bears_real_time: !bench.one_in(5),
    };
    let (own, client) = (any_priority(bench), bench.newcomer(SIZE));
    let service = bench.open(Bench::process(limits, own), SIZE);
    let (policy, level) = (
        bench.pick(&[NORMAL, NORMAL, BATCH, FIFO, ROUND_ROBIN]),
        bench.pick(&[19, 19, 0, 5, 40, -30, 120]),
    );
    let (inherits, always) = (!bench.one_in(3), bench.one_in(4));
    let handle = bench.introduce(
        &service,
        &client,
        flag::at_least(policy, level) | if inherits { flag::INHERIT_RT } else { 0 },
    );
    machine::with(|machine| machine.always_inherit_rt = always);
    let (least_nice, least) = match policy {
        FIFO | ROUND_ROBIN => (
            i8::MAX,
            Priority {
                policy,
                ..fifo((level as u8).clamp(1, 99))
            },
        ),
        _ => (level.max(-20), Priority::default()),
    };
    if bench.one_in(2) {
        service.join();
    }
    let slack = || machine::with(|machine| machine.task(service.task).slack);
    if own.real_time == 0 {
        machine::with(|machine| machine.task_mut(service.task).slack = 12_345);
    }
    let own_slack = slack();
    for _ in 0..4 {
        let (caller, is_one_way) = (bench.beside(&client, any_priority(bench)), bench.one_in(3));
        let theirs = caller.priority();
        let passes_on = !is_one_way && (inherits || always) && theirs.urgency() > least.urgency();
        let (nice, wanted) = (
            least_nice.min(if is_one_way { own.nice } else { theirs.nice }),
            if passes_on { theirs } else { least },
        );
        let meter = Meter::of(|| {
            caller.send(&if is_one_way {
                Message::one_way(handle)
            } else {
                Message::call(handle)
            });
            service.free(&service.take());
        });
        let expected = granted(own, nice, wanted, limits);
        assert_eq!(
            service.priority(),
            expected,
            "for {theirs:?}, with {own:?} of its own and {limits:?}"
        );
        let (start, changes) = (
            format!(
                "binder_set_priority({0}, {0}, {1}, ",
                service.pid(),
                own.level()
            ),
            meter.events.iter(),
        );
        let changes = Vec::from_iter(changes.filter(|it| it.starts_with("binder_set_priority")));
        let is_told = changes.first().is_some_and(|it| it.starts_with(&start));
        assert_eq!(is_told, expected != own, "{changes:?}");
        if let [only] = changes[..] {
            let asked = Priority {
                nice,
                real_time: wanted.real_time.max(own.real_time),
                ..own
            };
            let is_early = only.ends_with(&format!(
                ", {})",
                Priority {
                    nice: own.nice,
                    ..asked
                }
                .level()
            ));
            assert!(
                is_early || only.ends_with(&format!(", {})", asked.level())),
                "{only} for {asked:?}"
            );
        }
        let child = bench.child_of(&service);
        // The nice value of its caller is not on loan.
        assert_eq!(
            child,
            Priority {
                nice: granted(own, nice, Priority::default(), limits).nice,
                ..own
            }
            .forked(),
            "its child"
        );
        match bench.within(0..3) {
            0 => service.exit(),
            1 if is_one_way => drop(service.is_readable()),
            _ if is_one_way => drop(service.read()),
            _ => service.reply(&Message::default()),
        }
        assert_eq!(
            (service.priority(), slack()),
            (own, own_slack),
            "after a call of {theirs:?}, with {limits:?}"
        );
        service.read();
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Call(usize),
    OneWay,
    Notice,
}

/// By the rules of docs/protocol.md. Each has its kind, its urgency and its code, in the order of arrival.
fn next_in(queue: &[(Kind, u8, usize)], passes: &mut usize) -> usize {
    let first_call = queue.iter().position(|it| matches!(it.0, Kind::Call(_)));
    let highest = queue.iter().map(|it| it.1).max().filter(|&it| it != 0);
    let urgent = queue.iter().position(|it| Some(it.1) == highest);
    let barrier = queue
        .iter()
        .position(|it| !matches!(it.0, Kind::Call(_)))
        .unwrap_or(usize::MAX);
    let ahead = urgent
        .filter(|_| *passes < 8)
        .map(|urgent| urgent.min(barrier));
    let next = ahead.filter(|&it| queue[it].0 != Kind::Notice).unwrap_or(0);
    if Some(next) == first_call {
        *passes = 0;
    } else if Some(next) == urgent && first_call.is_some() {
        *passes += 1;
    }
    next
}

fn calls_are_taken_in_their_turn(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let levels = &[0, 50, 50, 30, 50, 10, 0][..bench.within(2..8)];
    let callers = Vec::from_iter((0..16).map(|_| {
        bench.beside(
            &client,
            Some(bench.pick(levels))
                .filter(|&it| it != 0)
                .map(fifo)
                .unwrap_or_default(),
        )
    }));
    let objects = [0, 30, 50].map(|level| {
        (
            bench.introduce(
                &service,
                &client,
                if level == 0 {
                    PLAIN
                } else {
                    flag::at_least(FIFO, level)
                },
            ),
            level as u8,
        )
    });
    let dead = bench.newcomer(SIZE);
    let watched = bench.introduce(&dead, &service, PLAIN);
    bench.close(&dead);
    let (mut queue, mut passes, kinds) = (Vec::new(), 0, bench.pick(&[10, 12, 13]));
    for code in 100..bench.within(140..220) {
        let (caller, (object, level)) = (bench.within(0..callers.len()), bench.pick(&objects));
        let is_waiting = |found: &dyn Fn(&(Kind, u8, usize)) -> bool| queue.iter().any(found);
        match bench.within(0..kinds) {
            0..=5 if !is_waiting(&|it| it.0 == Kind::Call(caller)) => {
                callers[caller].send(&Message::call(handle).coded(code));
                queue.push((
                    Kind::Call(caller),
                    callers[caller].priority().real_time,
                    code,
                ));
            }
            6..=9 if !queue.is_empty() => match queue.remove(next_in(&queue, &mut passes)) {
                (Kind::Notice, ..) => {
                    service.expect(&[br::DEAD_BINDER]);
                    service.tell(bc::DEAD_BINDER_DONE, &longs(&[1]));
                    // A thread of the pool hears of that at once.
                    let looper = bench.beside(&service, Priority::default());
                    looper.join();
                    looper.tell(bc::CLEAR_DEATH, &listener(watched, 1));
                    looper.expect(&[br::DEATH_CLEARED]);
                    looper.exit();
                }
                (kind, _, code) => {
                    let payload = service.take();
                    assert_eq!(payload.code(), code, "which call comes");
                    service.free(&payload);
                    if let Kind::Call(caller) = kind {
                        service.answer(&callers[caller]);
                        service.expect(&[br::COMPLETE]);
                    }
                }
            },
            10 | 11 if !is_waiting(&|it| (it.0, it.1) == (Kind::OneWay, level)) => {
                client.post(&Message::one_way(object).coded(code));
                queue.push((Kind::OneWay, level, code));
            }
            12 if !is_waiting(&|it| it.0 == Kind::Notice) => {
                service.tell(bc::REQUEST_DEATH, &listener(watched, 1));
                queue.push((Kind::Notice, 0, code));
            }
            _ => {}
        }
    }
}

fn the_quickest_thread_is_raised(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let further = bench.newcomer(SIZE);
    let onward = bench.introduce(&further, &service, PLAIN);
    let sleep =
        |line: &Line| machine::with(|machine| machine.task_mut(line.task).state = State::Parked);
    // Each with how long it may take to come, unless it never will.
    let mut threads = Vec::from_iter((0..bench.within(1..8)).map(|_| {
        let (thread, kind) = (
            bench.beside(&service, Priority::default()),
            bench.within(0..10),
        );
        thread.join();
        if (3..8).contains(&kind) {
            let message = if kind < 5 {
                Message::one_way(handle)
            } else {
                Message::call(handle)
            };
            bench.beside(&client, Priority::default()).send(&message);
            thread.free(&thread.take());
        }
        match kind {
            1 => drop(thread.is_readable()),
            7 => thread.send(&Message::call(onward)),
            8 => thread.tell(bc::EXIT_LOOPER, &[]),
            9 => machine::with(|machine| machine.task_mut(thread.task).state = State::Ended),
            _ => {}
        }
        if [1, 2, 4, 6, 7].contains(&kind) {
            sleep(&thread);
        }
        (thread, [1, 1, 4, 2, 4, 2, 4, 3].get(kind).copied())
    }));
    let urgent = bench.beside(&client, fifo(50));
    urgent.send(&Message::call(handle));
    loop {
        let raised =
            Vec::from_iter((0..threads.len()).filter(|&it| threads[it].0.priority() == fifo(50)));
        let least = threads.iter().filter_map(|it| it.1).min();
        assert_eq!(
            Vec::from_iter(raised.iter().map(|&it| threads[it].1)),
            Vec::from_iter(least.map(Some)),
            "who is raised"
        );
        match raised[..] {
            [runner] if bench.one_in(2) => threads.remove(runner).0.exit(),
            _ => break,
        }
    }
    service.take();
    assert!(
        threads
            .iter()
            .all(|it| it.0.priority() == Priority::default()),
        "a thread stays raised"
    );
}

fn a_loan_follows_a_chain(bench: &Bench) {
    let links = Vec::from_iter((0..bench.pick(&[2, 3, 4, 19])).map(|_| bench.newcomer(SIZE)));
    let (client, stop) = (bench.newcomer(SIZE), bench.within(1..3 * links.len()));
    let first = bench.introduce(&links[0], &client, PLAIN);
    let flags = |index| {
        if index == stop {
            flag::NO_MINIMUM
        } else {
            PLAIN
        }
    };
    let handles = Vec::from_iter(
        (1..links.len())
            .map(|index| bench.introduce(&links[index], &links[index - 1], flags(index))),
    );
    links.iter().for_each(Line::join);
    client.send(&Message::call(first));
    for (link, &handle) in links.iter().zip(&handles) {
        link.take();
        link.send(&Message::call(handle).coded(1));
    }
    let (last, is_taken) = (&links[links.len() - 1], bench.one_in(2));
    if is_taken {
        let payload = last.take();
        bench.one_in(2).then(|| last.free(&payload));
    }
    for level in [30, 50] {
        bench
            .beside(&client, fifo(level))
            .send(&Message::call(first));
        let raised = Vec::from_iter(links.iter().map(|link| link.priority().real_time));
        let expected = (0..links.len()).map(|index| if index < stop.min(17) { level } else { 0 });
        assert_eq!(raised, Vec::from_iter(expected), "the chain");
    }
    // Once it has been followed, it is not followed again.
    let again = Meter::of(|| links[0].set(request::SET_MAX_THREADS, 0));
    assert!(again.holds <= 3, "{again:?}");
    if !is_taken {
        last.take();
    }
    for pair in links.windows(2).rev() {
        pair[1].answer(&pair[0]);
        assert_eq!(pair[1].priority(), Priority::default());
    }
}

fn a_nested_call_is_as_urgent_as_the_outer(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let relay = bench.newcomer(SIZE);
    let (onward, inner) = (
        bench.introduce(&relay, &service, flag::NO_MINIMUM),
        bench.introduce(&service, &relay, flag::NO_MINIMUM),
    );
    let (outer, is_late) = (bench.introduce(&client, &relay, PLAIN), bench.one_in(2));
    let set = |line: &Line, nice| {
        machine::with(|machine| machine.task_mut(line.task).priority.nice = nice)
    };
    let raise = || bench.beside(&relay, fifo(50)).send(&Message::call(outer));
    client.join();
    set(&client, -5);
    client.send(&Message::call(handle));
    (!is_late).then(raise);
    service.take();
    service.send(&Message::call(onward));
    relay.take();
    set(&relay, 7);
    relay.send(&Message::call(inner));
    service.expect(&[br::COMPLETE, br::TRANSACTION]);
    is_late.then(raise);
    assert_eq!(
        (service.priority(), relay.priority().real_time),
        (
            Priority {
                nice: 7,
                ..fifo(50)
            },
            0
        )
    );
    if bench.one_in(2) {
        service.answer(&relay);
        assert_eq!(
            service.priority(),
            Priority {
                nice: -5,
                ..fifo(50)
            }
        );
    }
    service.exit();
    assert_eq!(service.priority(), Priority::default());
}
