//! Calls that fail, and what still works afterwards.

use std::{fs::File, io::ErrorKind, thread, time::Duration};

use binder::{Error, Exception, Parcel, StatusCode};

use crate::stage::*;

tests! {
    #[both] a_dead_peer_is_dead_during_a_call_and_after,
    #[both] a_caller_that_dies_leaves_the_service_working,
    a_frozen_peer_refuses_calls_and_keeps_one_way_ones,
    a_peer_in_a_call_cannot_be_frozen,
    a_call_too_large_names_its_size_and_the_limit,
    a_full_buffer_takes_the_same_call_later,
    a_reply_that_does_not_fit_is_told_apart,
    a_refusal_has_the_drivers_reason,
    a_flood_of_one_way_calls_is_logged,
    #[both] an_exception_keeps_its_code_and_message,
    #[both] a_peers_death_is_not_passed_on_as_ones_own,
    an_error_that_main_returns_is_a_sentence,
    #[both] a_malformed_call_gets_a_code,
    #[both] an_error_with_the_code_of_success_is_still_an_error,
    #[both] a_panic_in_a_handler_becomes_an_error_reply,
    a_panic_in_a_destructor_leaves_the_only_thread_serving,
}

fn a_dead_peer_is_dead_during_a_call_and_after() -> Outcome {
    let server = Server::start();
    let probe = probe();
    thread::spawn(move || {
        server.entered.wait_for(1);
        server.child.kill();
    });
    assert_fails!(probe.hold(&[]), Error::Dead);
    assert_fails!(probe.add(1, 2), Error::Dead);
    assert_fails!(probe.note(1), Error::Dead);
    Ok(())
}

fn a_caller_that_dies_leaves_the_service_working() -> Outcome {
    start_directory();
    let (entered, gate) = (Counter::new(), Counter::new());
    start_alone("slow", || {
        object(move |_, reply| {
            entered.raise();
            gate.wait_for(1);
            reply.write(&entered.get())
        })
    });
    let caller = Child::spawn(|| Ok(call(&find("slow")).map(drop)?));
    entered.wait_for(1);
    caller.kill();
    gate.raise();
    for expected in 2..5 {
        assert_eq!(call(&find("slow"))?.reader().read::<u32>()?, expected);
    }
    Ok(())
}

fn a_frozen_peer_refuses_calls_and_keeps_one_way_ones() -> Outcome {
    let pid = Server::start().child.id();
    let probe = probe();
    process().freeze(pid, Duration::from_secs(60))?;
    assert_fails!(probe.add(1, 2), Error::Frozen);
    probe.note(7)?;
    process().thaw(pid)?;
    eventually(|| probe.notes().unwrap() == [7]);
    Ok(())
}

fn a_peer_in_a_call_cannot_be_frozen() -> Outcome {
    let server = Server::start();
    let caller = Child::spawn(|| Ok(probe().hold(&[])?));
    server.entered.wait_for(1);
    assert_fails!(
        process().freeze(server.child.id(), Duration::from_millis(10)),
        Error::Io(error) if error.kind() == ErrorKind::WouldBlock
    );
    server.gate.raise();
    caller.finish();
    assert_eq!(probe().add(1, 2)?, 3);
    Ok(())
}

fn a_call_too_large_names_its_size_and_the_limit() -> Outcome {
    start_directory();
    start_service("sink", idle_object);
    let (sink, whole, half) = (find("sink"), buffer_size(), buffer_size() / 2);
    assert_fails!(
        sink.transact(1, &parcel_of_size(whole + 8)),
        Error::TooLarge { size, limit, .. } if (*size, *limit) == (whole + 8, whole)
    );
    assert_fails!(
        sink.transact_oneway(1, &parcel_of_size(half + 8)),
        Error::TooLarge { size, limit, .. } if (*size, *limit) == (half + 8, half)
    );
    sink.transact(1, &parcel_of_size(whole))?;
    Ok(sink.transact_oneway(1, &parcel_of_size(half))?)
}

fn a_full_buffer_takes_the_same_call_later() -> Outcome {
    let (server, ballast) = (Server::start(), vec![0; 600_000]);
    let first = Child::spawn(|| Ok(probe().hold(&ballast)?));
    server.entered.wait_for(1);
    assert_fails!(
        probe().hold(&ballast),
        Error::BufferFull {
            size: 600_000..,
            ..
        }
    );
    server.gate.raise();
    first.finish();
    Ok(probe().hold(&ballast)?)
}

fn a_reply_that_does_not_fit_is_told_apart() -> Outcome {
    start_directory();
    start_alone("large", || {
        object(|_, reply| reply.write(&vec![0u8; 600_000]))
    });
    let large = find("large");
    let first = call(&large)?;
    assert_fails!(call(&large), Error::ReplyTooLarge);
    drop(first);
    assert_eq!(call(&large)?.reader().read::<&[u8]>()?.len(), 600_000);
    Ok(())
}

fn a_refusal_has_the_drivers_reason() -> Outcome {
    start_directory();
    start_service("strict", object_that_refuses_fds);
    assert_fails!(
        find("strict").dump(File::open("/dev/null")?, &[]),
        Error::Refused(reason) if reason.raw_os_error() == Some(libc::EPERM)
    );
    Ok(find("strict").ping()?)
}

fn a_flood_of_one_way_calls_is_logged() -> Outcome {
    Server::start();
    let (probe, ballast) = (probe(), vec![0; 16_000]);
    probe.hold_oneway(&ballast)?;
    assert!(!has_warned("filling their receiver's buffer"));
    assert_fails!(
        (0..40).try_for_each(|_| probe.hold_oneway(&ballast)),
        Error::BufferFull { .. }
    );
    assert!(has_warned("filling their receiver's buffer"));
    assert_eq!(probe.add(1, 2)?, 3);
    Ok(())
}

fn an_exception_keeps_its_code_and_message() -> Outcome {
    Server::start();
    assert_fails!(
        probe().fail(-7, "no café"),
        Error::Status(status) if (status.service_code(), status.message()) == (Some(-7), "no café")
    );
    let unreadable = File::options().write(true).open("/dev/null")?;
    assert_fails!(
        probe().read(unreadable),
        Error::Status(status) if status.exception() == Exception::ILLEGAL_STATE
            && status.message().contains("Bad file descriptor")
    );
    Ok(())
}

fn a_peers_death_is_not_passed_on_as_ones_own() -> Outcome {
    let doomed = Server::start();
    start_service("relay", || {
        let target = find("probe");
        object(move |_, _| target.ping())
    });
    doomed.child.kill();
    assert_fails!(
        call(&find("relay")),
        Error::Code(StatusCode::FAILED_TRANSACTION)
    );
    Ok(())
}

/// `main` prints its error with `Debug`.
fn an_error_that_main_returns_is_a_sentence() -> Outcome {
    Server::start();
    let error = find("probe").transact(999, &Parcel::new()).unwrap_err();
    assert_eq!(format!("{error:?}"), "the service has no such method");
    Ok(())
}

fn a_malformed_call_gets_a_code() -> Outcome {
    Server::start();
    for (descriptor, code, expected) in [
        ("test.IProbe", 999, StatusCode::UNKNOWN_TRANSACTION),
        ("test.IProbe", 1, StatusCode::NOT_ENOUGH_DATA),
        ("test.IOther", 1, StatusCode::BAD_TYPE),
    ] {
        let mut data = Parcel::new();
        data.write_token(descriptor)?;
        for target in [probe(), local_probe()] {
            assert_fails!(target.as_ref().transact(code, &data), Error::Code(got) if *got == expected);
        }
    }
    Ok(())
}

fn an_error_with_the_code_of_success_is_still_an_error() -> Outcome {
    start_directory();
    start_service("zero", || object(|_, _| Err(StatusCode(0).into())));
    assert_fails!(call(&find("zero")), Error::Code(StatusCode::UNKNOWN_ERROR));
    Ok(())
}

fn a_panic_in_a_handler_becomes_an_error_reply() -> Outcome {
    start_directory();
    start_alone("probe", || local_probe().into());
    let probe = probe();
    assert_fails!(probe.panic(), Error::Code(StatusCode::UNKNOWN_ERROR));
    assert_eq!(probe.visit()?.pid, std::process::id());
    let local = object(|_, _| panic!("as the test asked"));
    assert_fails!(call(&local), Error::Code(StatusCode::UNKNOWN_ERROR));
    Ok(())
}

fn a_panic_in_a_destructor_leaves_the_only_thread_serving() -> Outcome {
    start_directory();
    let (drops, mut failing) = (Counter::new(), Parcel::new());
    failing.write(&true)?;
    let server = start_alone("factory", || {
        object(move |data, reply| {
            reply.write(&owner_of(OnDrop(move || {
                drops.raise();
                panic!("as the test asked")
            })))?;
            match data.remaining() {
                [] => Ok(()),
                _ => Err(StatusCode::BAD_VALUE.into()),
            }
        })
    });
    // The object ends when its holder lets go, with a reply that is not sent, and with one to nobody.
    let factory = find("factory");
    drop(call(&factory)?);
    assert_fails!(
        factory.transact(1, &failing),
        Error::Code(StatusCode::BAD_VALUE)
    );
    factory.transact_oneway(1, &Parcel::new())?;
    drops.wait_for(3);
    factory.ping()?;
    assert_eq!(extra_threads(server.id()), [""; 0]);
    Ok(())
}
