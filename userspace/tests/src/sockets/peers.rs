//! Peers that stall, or send what no library would.

use std::{
    sync::{Arc, Mutex},
    thread,
};

use binder::{Binder, Error, Parcel, StatusCode, rpc::Options};
use rustix::process::{Signal, kill_process};

use super::wire::{PING, ROOT, Wire, call_message};
use crate::stage::*;

tests! {
    #[sockets] a_message_that_cannot_be_followed_ends_only_its_session,
    #[sockets] objects_that_were_never_sent_are_refused,
    #[sockets] one_way_calls_run_in_the_order_of_their_numbers,
    #[sockets] a_client_that_stalls_holds_up_no_other,
    #[sockets] one_way_calls_to_a_stopped_peer_fail_and_none_is_lost,
    #[sockets] a_forked_child_cannot_use_or_end_its_parents_session,
}

fn a_message_that_cannot_be_followed_ends_only_its_session() -> Outcome {
    let server = Options::new().serve_adopted(idle_object())?;
    let mut bystander = Wire::session(&server, 2)?;
    let mut overlong = call_message(ROOT, PING, None, &[], &[]);
    overlong[10] = 4;
    for (message, why) in [
        (vec![9, 0, 0, 0], "an unknown command"),
        (vec![0, 8, 0, 0], "an impossible size"),
        (vec![1, 20, 0, 0, 0, 0, 0, 0, 0], "a reply to no call"),
        (overlong, "does not fit its message"),
        (
            call_message([3, 9], PING, Some(0), &[], &[]),
            "a one-way call to no object",
        ),
        (
            call_message(ROOT, PING, Some(1), &[], &[]).repeat(2),
            "the same number",
        ),
    ] {
        let mut wire = Wire::session(&server, 2)?;
        wire.send(&message)?;
        wire.wait_for_end();
        assert!(has_warned(why), "{why}");
        assert_eq!(bystander.ping()?, 0);
    }
    assert_eq!(server.object_counts(), [1]);
    Ok(())
}

fn objects_that_were_never_sent_are_refused() -> Outcome {
    let server = Options::new().serve_adopted(object(|data, _| data.read::<Binder>().map(drop)))?;
    let mut wire = Wire::session(&server, 2)?;
    let mut status = |target, parcel: &[u32], positions: &[u32]| {
        wire.send(&call_message(target, 1, None, parcel, positions))?;
        wire.reply().map(|it| StatusCode(it.0))
    };
    let own = [1, 1, 5, 12];
    assert_eq!(status(ROOT, &own, &[0])?, StatusCode(0));
    assert_eq!(status([3, 9], &own, &[0])?, StatusCode::BAD_VALUE);
    let (unsent, file) = ([1, 3, 9, 12], [2, 0, 0, 0]);
    for (parcel, positions) in [
        (own, &[][..]),
        (own, &[0, 0]),
        (own, &[2]),
        (own, &[64]),
        (unsent, &[0]),
        (file, &[0]),
    ] {
        assert_eq!(
            status(ROOT, &parcel, positions)?,
            StatusCode::BAD_TYPE,
            "{parcel:?} {positions:?}"
        );
    }
    // It gives back more than it has.
    wire.send(&[2, 16, 0, 0, ROOT[0], ROOT[1], 7, 0])?;
    assert_eq!((wire.ping()?, server.object_counts()), (0, vec![1]));
    Ok(())
}

fn one_way_calls_run_in_the_order_of_their_numbers() -> Outcome {
    let notes = Arc::new(Mutex::new(Vec::new()));
    let taken = notes.clone();
    let server = Options::new().serve_adopted(object(move |data, _| {
        taken.lock().unwrap().push(data.read::<u32>()?);
        Ok(())
    }))?;
    let mut wire = Wire::session(&server, 1)?;
    // The second run is that of a client which has dropped the object, and been sent it again.
    for number in [2, 1, 3, 0, 1, 0] {
        wire.send(&call_message(ROOT, 1, Some(number), &[number], &[]))?;
    }
    wire.ping()?;
    assert_eq!(*notes.lock().unwrap(), [0, 1, 2, 3, 0, 1]);
    Ok(())
}

fn a_client_that_stalls_holds_up_no_other() -> Outcome {
    let server = Options::new().serve_adopted(object(|_, reply| reply.write(&page(1_000_000))))?;
    let _silent = Wire::silent(&server, 1)?;
    let (mut halfway, mut deaf) = (Wire::session(&server, 2)?, Wire::session(&server, 2)?);
    halfway.send(&[0, u32::MAX - 3, 0, 0])?;
    deaf.send(&call_message(ROOT, 1, None, &[], &[]))?;
    assert_eq!(Wire::session(&server, 2)?.ping()?, 0);
    drop(server);
    eventually(|| extra_threads(std::process::id()).len() <= 1);
    Ok(())
}

fn one_way_calls_to_a_stopped_peer_fail_and_none_is_lost() -> Outcome {
    let server = Server::start();
    let probe = probe();
    kill_process(server.child.pid, Signal::STOP)?;
    let sent = (0..)
        .take_while(|&number| probe.note(number).is_ok())
        .count();
    assert_fails!(probe.note(-1), Error::BufferFull { .. });
    // An async one waits for room.
    let twin = probe.twin();
    let last = begin(twin.note(sent as i32));
    kill_process(server.child.pid, Signal::CONT)?;
    run(last)?;
    eventually(|| probe.notes().unwrap().len() > sent);
    assert_eq!(probe.notes()?, Vec::from_iter(0..=sent as i32));
    Ok(())
}

fn a_forked_child_cannot_use_or_end_its_parents_session() -> Outcome {
    Server::start();
    let probe = find("probe");
    Child::spawn(|| {
        assert_fails!(probe.ping(), Error::Forked);
        assert_fails!(probe.transact_oneway(PING, &Parcel::new()), Error::Forked);
        assert_fails!(probe.on_death(|| ()), Error::Forked);
        // SAFETY: this copy is never used again, since the child ends without running destructors.
        drop(unsafe { std::ptr::read(&probe) });
        Ok(thread::spawn(|| find("probe").ping()).join().unwrap()?)
    })
    .finish();
    Ok(probe.ping()?)
}
