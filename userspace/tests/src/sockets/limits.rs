//! Each stated bound refuses clearly, and leaves the session or the server usable.

use std::{thread, time::Duration};

use binder::{
    Binder, Caller, Error, Result, StatusCode, Strong,
    rpc::{self, Listener, Options},
};

use super::wire::{PING, ROOT, Wire, call_message};
use crate::stage::*;

tests! {
    #[sockets] a_message_that_is_too_large_fails_alone,
    #[sockets] a_session_has_so_many_objects,
    #[sockets] calls_nest_only_so_deep,
    #[sockets] calls_beyond_the_connections_wait_their_turn,
    #[sockets] long_polls_get_connections_of_their_own,
    #[sockets] one_user_gets_half_of_the_connections,
    #[sockets] the_waiting_methods_of_the_dead_make_room,
    #[sockets] a_session_goes_on_when_it_is_refused_a_connection,
    #[sockets] too_many_one_way_calls_out_of_turn_end_only_their_session,
}

fn a_message_that_is_too_large_fails_alone() -> Outcome {
    let small = Options::new().max_message_size(10_000);
    let _servers = (
        small.serve(Listener::bind(address_of("probe"))?, local_probe())?,
        rpc::serve(
            address_of("large"),
            object(|_, reply| reply.write(&page(300_000))),
        )?,
    );
    let hasty: Strong<dyn Probe> = small.connect(address_of("probe"))?;
    assert_fails!(
        hasty.hold(&page(10_000)),
        Error::TooLarge { limit: 10_000, .. }
    );
    let probe = probe();
    assert_fails!(
        probe.hold(&page(300_000)),
        Error::Code(StatusCode::NO_MEMORY)
    );
    probe.hold_oneway(&page(300_000))?;
    probe.note(1)?;
    eventually(|| probe.notes().unwrap() == [1]);

    let large: Binder = small.connect(address_of("large"))?;
    assert_fails!(call(&large), Error::ReplyTooLarge);
    Ok(large.ping()?)
}

fn a_session_has_so_many_objects() -> Outcome {
    let kept = std::sync::Mutex::new(Vec::new());
    let hoarder = object(move |data, _| {
        kept.lock().unwrap().extend(data.read::<Vec<Binder>>()?);
        Ok(())
    });
    let server = Options::new().serve_adopted(hoarder)?;
    let mut wire = Wire::session(&server, 2)?;
    let mut send = |numbers: std::ops::Range<u32>| {
        let objects = numbers.clone().flat_map(|number| [1, 1, number, 12]);
        let parcel = Vec::from_iter([numbers.len() as u32].into_iter().chain(objects));
        let positions = Vec::from_iter((0..numbers.len() as u32).map(|it| 4 + 16 * it));
        wire.send(&call_message(ROOT, 1, None, &parcel, &positions))?;
        wire.reply().map(|it| it.0)
    };
    assert_eq!(send(0..99_999)?, 0);
    assert_eq!(send(99_999..100_000)?, StatusCode::NO_MEMORY.0);
    assert_eq!((send(0..1)?, server.object_counts()), (0, vec![100_000]));

    let idle: Binder = rpc::pair(idle_object(), Caller::current())?;
    let mut data = idle.new_parcel();
    data.write(&vec![&idle_object(); 100_000])?;
    assert_fails!(idle.transact(1, &data), Error::Overloaded(why) if why.contains("100000 objects"));
    Ok(())
}

fn calls_nest_only_so_deep() -> Outcome {
    Server::start();
    let (probe, local) = (probe(), local_probe());
    assert_eq!(probe.bounce(&probe, &local, 63)?.len(), 64);
    assert_fails!(
        probe.bounce(&probe, &local, 64),
        Error::Code(StatusCode::FAILED_TRANSACTION)
    );
    assert_eq!(probe.add(1, 2)?, 3);
    Ok(())
}

fn calls_beyond_the_connections_wait_their_turn() -> Outcome {
    let (entered, gate) = (Counter::new(), Counter::new());
    let service = ProbeService::with_gate(entered, gate).into_service();
    let _server = Options::new()
        .max_calls(3)
        .serve(Listener::bind(address_of("probe"))?, service)?;
    let probe = probe().twin();
    let mut calls = Vec::from_iter((0..100).map(|_| begin(probe.hold(&[]))));
    entered.wait_for(3);
    let hasty = probe.twin().with_timeout(Duration::from_millis(200));
    assert_fails!(hasty.add(1, 2), Error::TimedOut);
    assert_eq!(entered.get(), 3);
    // Those that are dropped in the queue are never sent.
    calls.truncate(50);
    gate.raise();
    calls.into_iter().try_for_each(run)?;
    assert_eq!(entered.get(), 50);
    Ok(())
}

fn long_polls_get_connections_of_their_own() -> Outcome {
    let server = Server::start();
    let probe = probe().twin();
    let calls = Vec::from_iter((0..255).map(|_| begin(probe.hold(&[]))));
    server.entered.wait_for(255);
    assert_eq!(probe.twin().add(1, 2)?, 3);
    server.gate.raise();
    Ok(calls.into_iter().try_for_each(run)?)
}

fn one_user_gets_half_of_the_connections() -> Outcome {
    let server = Options::new()
        .max_connections(6)
        .serve_adopted(idle_object())?;
    let fill = |uid| Vec::from_iter(std::iter::from_fn(|| Wire::silent(&server, uid).ok()));
    let refusal = |uid| Wire::silent(&server, uid).err().unwrap().to_string();
    let first = fill(1);
    assert_eq!(
        (first.len(), &*refusal(1)),
        (3, "its user or machine has 3 already")
    );
    let second = fill(2);
    assert_eq!(
        (second.len(), &*refusal(3)),
        (3, "the server has 6 already")
    );
    drop(first);
    eventually(|| Wire::session(&server, 2).is_ok());
    // The others have never said hello, and lose their places after ten seconds.
    second.into_iter().for_each(Wire::wait_for_end);
    Ok(())
}

#[binder::interface(twin = PlainForever)]
trait Forever {
    async fn wait(&self) -> Result<()>;
}

impl Forever for Counter {
    async fn wait(&self) -> Result<()> {
        self.raise();
        std::future::pending().await
    }
}

fn the_waiting_methods_of_the_dead_make_room() -> Outcome {
    let entered = Counter::new();
    let client =
        Child::prepare(|| Ok(find("forever").cast::<Strong<dyn PlainForever>>()?.wait()?));
    let listener = Listener::bind(address_of("forever"))?;
    let _server = Options::new()
        .max_connections(2)
        .serve(listener, entered.into_service())?;
    client.start();
    entered.wait_for(1);
    let connect = || rpc::connect::<Binder>(address_of("forever"));
    assert_fails!(connect(), Error::Socket { .. });
    client.kill();
    eventually(|| connect().is_ok());
    Ok(())
}

fn a_session_goes_on_when_it_is_refused_a_connection() -> Outcome {
    let (entered, gate) = (Counter::new(), Counter::new());
    let service = ProbeService::with_gate(entered, gate).into_service();
    let _server = Options::new()
        .max_connections(4)
        .serve(Listener::bind(address_of("probe"))?, service)?;
    let probe = probe();
    thread::scope(|scope| {
        for _ in 0..8 {
            scope.spawn(|| probe.hold(&[]).unwrap());
        }
        entered.wait_for(2);
        eventually(|| has_warned("cannot get another connection"));
        gate.raise();
    });
    assert_eq!(entered.get(), 8);
    Ok(())
}

fn too_many_one_way_calls_out_of_turn_end_only_their_session() -> Outcome {
    let server = Options::new().serve_adopted(idle_object())?;
    let (mut flooder, mut other) = (Wire::session(&server, 2)?, Wire::session(&server, 2)?);
    let early = |number| call_message(ROOT, PING, Some(number), &[], &[]);
    flooder.send(&Vec::from_iter((1..=10_000).flat_map(early)))?;
    assert_eq!(flooder.ping()?, 0);
    flooder.send(&early(10_001))?;
    flooder.wait_for_end();
    assert!(has_warned("more one-way calls than may wait"));
    assert_eq!(other.ping()?, 0);
    Ok(())
}
