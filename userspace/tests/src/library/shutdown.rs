//! A service's orderly end.

use std::{thread, time::Duration};

use binder::{Error, StatusCode};

use crate::stage::*;

tests! {
    the_calls_in_hand_are_answered_and_later_ones_refused,
    no_call_that_has_run_loses_its_reply,
    methods_that_still_wait_in_the_end_are_cancelled,
    a_runtime_that_ends_first_makes_no_method_panic,
    a_handler_cannot_wait_for_its_own_end,
}

const AMPLE: Duration = Duration::from_secs(3600);

fn the_calls_in_hand_are_answered_and_later_ones_refused() -> Outcome {
    start_directory();
    let [entered, gate, step] = [(); 3].map(|()| Counter::new());
    let server = Child::spawn(|| {
        manager().add_service(
            "probe",
            ProbeService::with_gate(entered, gate).into_service(),
        )?;
        step.raise();
        step.wait_for(2);
        Ok(process().shut_down(AMPLE)?)
    });
    step.wait_for(1);
    let probe = probe();
    thread::scope(|scope| {
        let held = scope.spawn(|| probe.hold(&[]));
        (0..20).try_for_each(|_| probe.hold_oneway(&[]))?;
        entered.wait_for(2);
        step.raise();
        eventually(|| probe.add(1, 2).is_err());
        assert_fails!(probe.hold(&[]), Error::Code(StatusCode::DEAD_OBJECT));
        gate.raise();
        held.join().unwrap()
    })?;
    server.finish();
    assert_eq!(entered.get(), 21);
    Ok(())
}

/// The server exits as soon as it may, amid a stream of calls.
fn no_call_that_has_run_loses_its_reply() -> Outcome {
    start_directory();
    for round in 0..5 {
        let [ran, answered, ready] = [(); 3].map(|()| Counter::new());
        let server = Child::spawn(|| {
            let counts = object(move |_, _| {
                ran.raise();
                Ok(())
            });
            manager().add_service("counts", counts)?;
            ready.raise();
            ran.wait_for(50 + 7 * round);
            Ok(process().shut_down(AMPLE)?)
        });
        ready.wait_for(1);
        let client = Child::spawn(|| {
            let counts = find("counts");
            thread::scope(|scope| {
                for _ in 0..8 {
                    scope.spawn(|| {
                        while call(&counts).is_ok() {
                            answered.raise()
                        }
                    });
                }
            });
            Ok(())
        });
        server.finish();
        client.finish();
        assert_eq!(answered.get(), ran.get());
    }
    Ok(())
}

/// Has an office end its runtime after `end`, while `wait` is in it. It must not panic.
fn end_office(end: impl AsyncFnOnce(), wait: impl FnOnce() -> binder::Result<()>) -> Outcome {
    start_directory();
    let (books, step) = (Books::new(), Counter::new());
    let server = Child::spawn(|| {
        std::panic::set_hook(Box::new(|_| std::process::abort()));
        run(async {
            manager().add_service("office", books.async_office())?;
            step.raise();
            until(|| books.entered.get() == 1).await;
            end().await;
            Outcome::Ok(())
        })?;
        step.wait_for(2);
        Ok(())
    });
    step.wait_for(1);
    assert_fails!(wait(), Error::Status(it) if it.message().contains("has shut down"));
    step.raise();
    server.finish();
    Ok(())
}

fn methods_that_still_wait_in_the_end_are_cancelled() -> Outcome {
    end_office(
        async || {
            let ended = process().shut_down_async(Duration::from_millis(50)).await;
            assert_fails!(ended, Error::TimedOut);
        },
        || office().twin().next(0, false).map(drop),
    )
}

fn a_runtime_that_ends_first_makes_no_method_panic() -> Outcome {
    let sleep = || {
        let back = PlainBack::into_service(Asks(office())).twin();
        office().twin().run(&back, 3_600_000).map(drop)
    };
    // The method must have reached its timer.
    let is_asleep = |task: std::fs::DirEntry| {
        std::fs::read_to_string(task.path().join("wchan")).is_ok_and(|it| it.contains("futex"))
            && task.file_name() != *thread_id().to_string()
    };
    let has_sleeper = || {
        std::fs::read_dir("/proc/self/task")
            .unwrap()
            .flatten()
            .any(is_asleep)
    };
    end_office(async || eventually(has_sleeper), sleep)
}

fn a_handler_cannot_wait_for_its_own_end() -> Outcome {
    start_directory();
    start_service("quit", || {
        object(|_, reply| {
            reply.write(&matches!(
                process().shut_down(AMPLE),
                Err(Error::WouldDeadlock)
            ))
        })
    });
    for _ in 0..2 {
        assert!(call(&find("quit"))?.reader().read::<bool>()?);
    }
    Ok(())
}
