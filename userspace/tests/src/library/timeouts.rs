//! Calls that give up.

use std::{fs::File, os::fd::OwnedFd, thread, time::Duration};

use binder::{Binder, Error, HidlManager, Parcel, Result, Strong, time_left, with_timeout};
use rustix::process::{getpriority_process, setpriority_process};

use crate::stage::*;

tests! {
    #[both] a_call_that_times_out_frees_its_thread_and_its_reply_is_not_taken_for_the_next,
    #[both] a_call_in_time_ends_like_any_other,
    #[both] a_timeout_belongs_to_one_reference_and_its_copies,
    #[both] a_scope_bounds_each_call_in_it,
    a_scope_bounds_the_questions_to_a_manager_that_hangs,
    a_handler_that_gives_up_still_answers_its_own_caller,
    a_callback_runs_on_the_courier_and_cannot_hold_up_the_caller,
    a_courier_lends_the_priority_of_the_thread_that_started_it,
    a_subscription_ends_even_when_the_time_is_over,
    a_handler_does_not_inherit_the_scope_of_its_event_loop,
    ten_thousand_calls_that_are_given_up_leave_nothing_behind,
}

/// Long enough to be sent.
const INSTANT: Duration = Duration::from_nanos(1);
/// Longer than a test may run.
const AMPLE: Duration = Duration::from_secs(3600);

fn a_call_that_times_out_frees_its_thread_and_its_reply_is_not_taken_for_the_next() -> Outcome {
    Server::start();
    let (entered, gate) = (Counter::new(), Counter::new());
    start_alone("echo", || {
        object(move |data, reply| {
            entered.raise();
            gate.wait_for(1);
            reply.write(&data.read::<i32>()?)
        })
    });
    let echo = |object: &Binder, number: i32| {
        let mut data = Parcel::new();
        data.write(&number)?;
        object.transact(1, &data)?.reader().read::<i32>()
    };
    let (object, timeout) = (find("echo"), Duration::from_millis(50));
    let start = std::time::Instant::now();
    assert_fails!(echo(&object.with_timeout(timeout), 1), Error::TimedOut);
    assert!(start.elapsed() >= timeout);
    entered.wait_for(1);
    // The service still hangs.
    assert_eq!(probe().add(1, 2)?, 3);
    gate.raise();
    assert_eq!(echo(&object, 2)?, 2);
    assert_eq!(echo(&object.with_timeout(AMPLE), 3)?, 3);
    Ok(())
}

fn a_call_in_time_ends_like_any_other() -> Outcome {
    let server = Server::start();
    let probe = probe().with_timeout(AMPLE);
    assert_eq!(probe.read(probe.pipe_with("text")?.into())?, "text");
    assert_eq!(probe.visit()?.pid, std::process::id());
    assert_fails!(probe.fail(7, "why"), Error::Status(status) if status.service_code() == Some(7));
    assert_fails!(probe.hold(&vec![0; buffer_size()]), Error::TooLarge { .. });
    Child::spawn(|| {
        assert_fails!(probe.add(1, 2), Error::Forked);
        Ok(())
    })
    .finish();
    thread::spawn(move || {
        server.entered.wait_for(1);
        server.child.kill();
    });
    assert_fails!(probe.hold(&[]), Error::Dead);
    Ok(())
}

fn a_timeout_belongs_to_one_reference_and_its_copies() -> Outcome {
    let server = Server::start();
    let patient = probe();
    let hasty = patient.with_timeout(INSTANT);
    let upgraded = Strong::downgrade(&hasty).upgrade().unwrap();
    for copy in [hasty.clone(), upgraded, hasty.twin().twin()] {
        assert_eq!(copy, patient);
        assert_fails!(copy.hold(&[]), Error::TimedOut);
    }
    server.entered.wait_for(3);
    assert_eq!(patient.as_ref().timeout(), None);
    assert_eq!(hasty.with_timeout(Duration::MAX).as_ref().timeout(), None);
    let cast: Strong<dyn Probe> = find("probe").with_timeout(AMPLE).cast()?;
    assert_eq!(cast.as_ref().timeout(), Some(AMPLE));

    // Without time nothing is sent, and what needs no reply needs no time.
    let idle = patient.with_timeout(Duration::ZERO);
    assert_fails!(idle.keep(Some(&idle_object())), Error::TimedOut);
    assert_eq!(patient.keep(None)?, None);
    idle.note(1)?;
    eventually(|| patient.notes().unwrap() == [1]);
    assert_eq!(local_probe().with_timeout(Duration::ZERO).add(1, 2)?, 3);
    Ok(())
}

fn a_scope_bounds_each_call_in_it() -> Outcome {
    Server::start();
    let (probe, short) = (probe(), Duration::from_millis(50));
    assert_eq!(with_timeout(AMPLE, || probe.add(1, 2))?, 3);
    with_timeout(short, || {
        let inner = with_timeout(AMPLE, || probe.with_timeout(AMPLE).hold(&[]));
        assert_fails!(inner, Error::TimedOut);
        assert_eq!(time_left(), Some(Duration::ZERO));
        assert_fails!(probe.add(1, 2), Error::TimedOut);
    });
    assert_eq!(time_left(), None);
    assert_fails!(with_timeout(short, || probe.hold(&[])), Error::TimedOut);
    assert_eq!(probe.add(1, 2)?, 3);
    Ok(())
}

fn a_scope_bounds_the_questions_to_a_manager_that_hangs() -> Outcome {
    let (answered, short) = (Counter::new(), Duration::from_millis(50));
    // It answers HIDL's ping, which is its first call.
    let once = move || {
        object(move |_, reply| {
            answered.raise();
            while answered.get() > 1 {
                thread::park();
            }
            reply.write(&0)
        })
    };
    start_server(|| Ok(process().become_context_manager(once())?));
    let hidl = HidlManager::new(process())?;
    assert_fails!(
        with_timeout(short, || hidl.get_service("a/b")),
        Error::TimedOut
    );
    assert_fails!(
        with_timeout(short, || process().service_manager()),
        Error::TimedOut
    );
    Ok(())
}

fn a_handler_that_gives_up_still_answers_its_own_caller() -> Outcome {
    Server::start();
    start_alone("relay", || {
        let probe = probe().with_timeout(INSTANT);
        object(move |_, reply| {
            let gave_up = matches!(probe.hold(&[]), Err(Error::TimedOut));
            eventually(|| couriers() == 0);
            reply.write(&gave_up)
        })
    });
    assert!(call(&find("relay"))?.reader().read::<bool>()?);
    Ok(())
}

fn a_callback_runs_on_the_courier_and_cannot_hold_up_the_caller() -> Outcome {
    let (server, answers) = (Server::start(), Counter::new());
    start_service("relay", || object(|data, _| call(&data.read()?).map(drop)));
    process().set_max_threads(0)?;
    let probe = probe();
    let callback = object(move |_, _| {
        assert_eq!(thread::current().name(), Some("binder-courier"));
        probe.hold(&[])?;
        answers.raise();
        Ok(())
    });
    let mut data = Parcel::new();
    data.write(&callback)?;
    assert_fails!(
        find("relay").with_timeout(INSTANT).transact(1, &data),
        Error::TimedOut
    );
    server.entered.wait_for(1);
    // A call that is given up later is ended, and the callback's own call is not.
    assert_fails!(
        self::probe().with_timeout(INSTANT).hold(&[]),
        Error::TimedOut
    );
    server.entered.wait_for(2);
    eventually(|| couriers() == 1);
    server.gate.raise();
    answers.wait_for(1);
    Ok(())
}

fn a_courier_lends_the_priority_of_the_thread_that_started_it() -> Outcome {
    start_directory();
    start_service("nice", || {
        object(|_, reply| reply.write(&getpriority_process(None).unwrap()))
    });
    let service = find("nice").with_timeout(AMPLE);
    setpriority_process(None, 7)?;
    assert_eq!(call(&service)?.reader().read::<i32>()?, 7);
    Ok(())
}

fn a_subscription_ends_even_when_the_time_is_over() -> Outcome {
    start_directory();
    let dropped = Counter::new();
    let owned = OnDrop(move || dropped.raise());
    let listening = manager().on_registration("absent", move |_| {
        let _ = &owned;
    })?;
    with_timeout(Duration::ZERO, || drop(listening));
    dropped.wait_for(1);
    Ok(())
}

fn a_handler_does_not_inherit_the_scope_of_its_event_loop() -> Outcome {
    start_directory();
    let client = Child::prepare(|| {
        assert!(!call(&find("asked"))?.reader().read::<bool>()?);
        Ok(())
    });
    let (poller, calls) = (process().thread().poller()?, Counter::new());
    let asked = object(move |_, reply| {
        calls.raise();
        reply.write(&time_left().is_some())
    });
    manager().add_service("asked", asked)?;
    client.start();
    while calls.get() == 0 {
        with_timeout(AMPLE, || poller.wait_and_handle(None))?;
    }
    client.finish();
    Ok(())
}

#[derive(binder::Parcelable)]
struct Cargo {
    object: Binder,
    file: OwnedFd,
}

impl Cargo {
    fn new() -> Self {
        Self {
            object: idle_object(),
            file: File::open("/dev/null").unwrap().into(),
        }
    }
}

#[binder::interface(twin = AsyncDawdler)]
trait Dawdler {
    /// Answers the n-th call when its gate has been raised to n, and with cargo if it got some.
    fn swap(&self, cargo: Option<Cargo>) -> Result<Option<Cargo>>;
}

#[derive(Clone, Copy)]
struct Turnstile {
    entered: Counter,
    gate: Counter,
}

impl Dawdler for Turnstile {
    fn swap(&self, cargo: Option<Cargo>) -> Result<Option<Cargo>> {
        self.entered.raise();
        self.gate.wait_for(self.entered.get());
        Ok(cargo.map(|_| Cargo::new()))
    }
}

/// Sends this many calls, and gives each up in one of three ways.
async fn give_up(dawdler: &Strong<dyn Dawdler>, calls: u32) {
    let (hasty, twin) = (dawdler.with_timeout(INSTANT), dawdler.twin());
    for number in 0..calls {
        let cargo = (number % 7 == 0).then(Cargo::new);
        match number % 50 {
            0 => assert_fails!(hasty.twin().swap(cargo).await, Error::TimedOut),
            1..25 => assert_fails!(hasty.swap(cargo), Error::TimedOut),
            _ => drop(begin(twin.swap(cargo))),
        }
    }
}

fn ten_thousand_calls_that_are_given_up_leave_nothing_behind() -> Outcome {
    const ROUND: u32 = 50;
    const ANSWERED_LATE: u32 = 9000;
    const NEVER_ANSWERED: u32 = 1000;

    start_directory();
    let (entered, gate) = (Counter::new(), Counter::new());
    let service = || Turnstile { entered, gate }.into_service().into();
    let (us, them) = (std::process::id(), start_alone("dawdler", service).id());
    process().set_max_threads(0)?;
    process().start_thread_pool()?;
    let dawdler: Strong<dyn Dawdler> = find("dawdler").cast()?;
    let at_rest = |pid, threads| Holdings {
        threads,
        threads_in_driver: threads,
        descriptors: open_descriptors(pid),
        ..Holdings::default()
    };
    let ours = Holdings {
        handles: 1,
        ..at_rest(us, 2)
    };
    let theirs = Holdings {
        objects: 1,
        ..at_rest(them, 1)
    };

    let reply = dawdler
        .as_ref()
        .transact(u32::from_be_bytes(*b"_NTF"), &Parcel::new())?;
    Holdings { buffers: 1, ..ours }.await_in(us);
    drop(reply);
    process().thread().flush()?;

    run(async {
        for round in 1..=ANSWERED_LATE / ROUND {
            crate::restart_time_limit();
            give_up(&dawdler, ROUND).await;
            gate.raise_by(ROUND);
            entered.wait_for(round * ROUND);
        }
        give_up(&dawdler, NEVER_ANSWERED).await;
    });
    assert!(couriers() < NEVER_ANSWERED as usize);
    // The service hangs in the first of those, and holds the rest with their cargo.
    crate::restart_time_limit();
    let objects = NEVER_ANSWERED.div_ceil(7) as usize;
    Holdings { objects, ..ours }.await_in(us);
    assert_eq!(Holdings::of(them).buffers, NEVER_ANSWERED as usize);
    gate.raise_by(NEVER_ANSWERED);
    entered.wait_for(10_000);
    ours.await_in(us);
    theirs.await_in(them);
    Ok(())
}
