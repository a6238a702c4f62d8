//! Addresses, callers, versions, and the lives of sessions and servers.

use std::{
    fs::{self, File},
    os::unix::net::{UnixListener, UnixStream},
    sync::Mutex,
    thread,
    time::Duration,
};

use binder::{
    Binder, Blob, Caller, Error, Parcel, ParcelError, ParcelableHolder, StatusCode, Strong,
    rpc::{self, Address, Descriptors, Listener, Options},
};

use crate::stage::*;

tests! {
    #[sockets] an_address_is_read_as_it_is_written,
    #[sockets] a_failure_to_connect_or_listen_names_the_address_and_the_cause,
    #[sockets] a_sockets_file_is_replaced_only_if_its_server_is_dead,
    #[sockets] every_kind_of_socket_carries_objects_and_callbacks_at_every_version,
    #[sockets] tcp_has_no_user_and_never_this_processs,
    #[sockets] plain_tcp_stays_on_the_loopback_unless_it_is_allowed,
    #[sockets] a_pair_has_real_parcels_and_the_caller_that_the_test_chose,
    #[sockets] each_session_can_have_its_own_root_or_none,
    #[sockets] descriptors_go_where_both_sides_want_them_and_blobs_go_anyway,
    #[sockets] a_dump_needs_no_descriptor,
    #[sockets] a_holder_carries_an_object,
    #[sockets] a_proxy_stays_in_its_session,
    #[sockets] a_session_ends_with_its_last_object_and_leaves_nothing,
    #[sockets] one_way_calls_outlive_their_sender_and_come_before_its_death,
    #[sockets] a_one_way_call_that_waits_holds_up_no_other_kind,
    #[sockets] a_client_without_threads_is_called_back_only_within_its_calls,
    #[sockets] a_method_learns_that_its_caller_by_tcp_has_gone,
    #[sockets] a_shutdown_lets_the_calls_in_hand_finish,
    #[sockets] a_shutdown_gives_up_and_cannot_wait_for_itself,
}

const LOOPBACK: &str = "tcp:127.0.0.1:0";
const AMPLE: Duration = Duration::from_secs(3600);

fn serve_probe(options: &Options, address: &str) -> Outcome<(rpc::Server, Strong<dyn Probe>)> {
    let server = options.serve(Listener::bind(address)?, local_probe())?;
    let probe = rpc::connect(server.address().unwrap())?;
    Ok((server, probe))
}

fn an_address_is_read_as_it_is_written() -> Outcome {
    for text in [
        "unix:/a:b",
        "unix:@é",
        "vsock:3:80",
        "vsock:any:80",
        "tcp:localhost:1",
        "tcp:[::1]:65535",
    ] {
        assert_eq!(text.parse::<Address>()?.to_string(), text);
    }
    for text in [
        "",
        "/run/a",
        "unix:",
        "unix:@",
        "vsock:3",
        "vsock:x:1",
        "tcp::1",
        "tcp:a:65536",
        "udp:a:1",
    ] {
        assert!(
            text.parse::<Address>()
                .unwrap_err()
                .to_string()
                .contains("unix:PATH"),
            "{text}"
        );
    }
    Ok(())
}

fn a_failure_to_connect_or_listen_names_the_address_and_the_cause() -> Outcome {
    let said = |address: &str| rpc::connect::<Binder>(address).unwrap_err().to_string();
    assert!(said("unix:/absent").starts_with("cannot connect to unix:/absent: No such file"));
    assert!(said("/absent").contains("is none of unix:PATH"));
    let refusal = rpc::serve("unix:/absent/a", idle_object()).unwrap_err();
    assert!(
        refusal
            .to_string()
            .starts_with("cannot listen at unix:/absent/a: No such file")
    );

    let path = scratch_path("other");
    let (other, address) = (UnixListener::bind(&path)?, format!("unix:{path}"));
    let hasty = binder::with_timeout(Duration::from_millis(50), || {
        rpc::connect::<Binder>(&address)
    });
    assert_fails!(hasty, Error::TimedOut);
    thread::spawn(move || other.incoming().for_each(drop));
    assert!(said(&address).contains("the server has hung up"));
    Ok(fs::remove_file(path)?)
}

fn a_sockets_file_is_replaced_only_if_its_server_is_dead() -> Outcome {
    let path = scratch_path("socket");
    let address = format!("unix:{path}");
    fs::write(&path, "precious")?;
    assert_fails!(Listener::bind(&address), Error::Socket { .. });
    assert_eq!(fs::read(&path)?, b"precious");
    fs::remove_file(&path)?;

    drop(UnixListener::bind(&path)?);
    let (server, probe) = serve_probe(&Options::new(), &address)?;
    assert_fails!(Listener::bind(&address), Error::Socket { .. });
    assert_eq!(probe.add(1, 2)?, 3);
    drop(server);
    assert!(!fs::exists(path)?);
    assert_fails!(probe.add(1, 2), Error::Dead);
    Ok(())
}

fn every_kind_of_socket_carries_objects_and_callbacks_at_every_version() -> Outcome {
    let try_out = |probe: Strong<dyn Probe>, server: rpc::Server| {
        let (own, local) = (idle_object(), local_probe());
        assert_eq!(probe.keep(Some(&own))?, None);
        assert_eq!(probe.keep(None)?, Some(own));
        assert_eq!(probe.bounce(&probe, &local, 5)?.len(), 6);
        (0..300).try_for_each(|number| probe.note(number))?;
        eventually(|| probe.notes().unwrap().len() == 300);
        assert_eq!(probe.notes()?, Vec::from_iter(0..300));
        eventually(|| server.object_counts() == [1]);
        Outcome::Ok(())
    };
    for version in 0..3 {
        let options = Options::new().wire_version(version);
        for address in [&address_of("probe"), LOOPBACK] {
            let (server, probe) = serve_probe(&options, address)?;
            try_out(probe, server)?;
        }
        let (ours, theirs) = UnixStream::pair()?;
        let server = Options::new().serve(Listener::bootstrap(theirs.into())?, local_probe())?;
        let probe: Strong<dyn Probe> = options.connect_by_bootstrap(ours.into())?;
        assert_eq!(probe.visit()?.uid, Caller::NO_UID);
        try_out(probe, server)?;
    }
    Ok(())
}

fn tcp_has_no_user_and_never_this_processs() -> Outcome {
    let (_server, probe) = serve_probe(&Options::new(), LOOPBACK)?;
    for visit in probe.bounce(&probe, &local_probe(), 1)? {
        assert_eq!((visit.pid, visit.uid), (0, Caller::NO_UID));
    }
    let asked = object(|_, reply| reply.write(&Caller::current().user().is_none()));
    let server = rpc::serve(LOOPBACK, asked)?;
    assert!(
        call(&rpc::connect(server.address().unwrap())?)?
            .reader()
            .read::<bool>()?
    );
    Ok(())
}

fn plain_tcp_stays_on_the_loopback_unless_it_is_allowed() -> Outcome {
    // SAFETY: it changes only which network this process sees.
    unsafe { rustix::thread::unshare_unsafe(rustix::thread::UnshareFlags::NEWNET) }?;
    for command in ["link set lo up", "addr add 192.0.2.1/32 dev lo"] {
        assert!(
            std::process::Command::new("ip")
                .args(command.split(' '))
                .status()?
                .success()
        );
    }
    let names_remedy =
        |error: Error| assert!(error.to_string().contains("allow_plain_tcp"), "{error}");
    for address in ["tcp:0.0.0.0:4000", "tcp:192.0.2.1:4000"] {
        names_remedy(rpc::serve(address, idle_object()).unwrap_err());
    }
    let insistent = Options::new().allow_plain_tcp(true);
    let _server = insistent.serve(Listener::bind("tcp:0.0.0.0:4000")?, idle_object())?;
    names_remedy(rpc::connect::<Binder>("tcp:192.0.2.1:4000").unwrap_err());
    Ok(insistent.connect::<Binder>("tcp:192.0.2.1:4000")?.ping()?)
}

fn a_pair_has_real_parcels_and_the_caller_that_the_test_chose() -> Outcome {
    let chosen = Caller::new(Some(77), Some(1234)).with_security_context("u:r:test:s0");
    let probe: Strong<dyn Probe> = rpc::pair(local_probe(), chosen.clone())?;
    let visit = probe.visit()?;
    assert_eq!(
        (visit.pid, visit.uid, probe.as_ref().is_local()),
        (77, 1234, false)
    );
    assert_ne!(visit.thread, thread_id());
    assert_eq!(probe.read(probe.pipe_with("text")?.into())?, "text");

    let (expected, dropped) = (chosen.clone(), Counter::new());
    let owned = OnDrop(move || dropped.raise());
    let asked = object(move |data, reply| {
        let _ = &owned;
        reply.write(&(Caller::current() == expected, data.read::<i32>()?))
    });
    let asked: Binder = rpc::pair(asked, chosen)?;
    assert_fails!(call(&asked), Error::Code(StatusCode::NOT_ENOUGH_DATA));
    assert!(
        asked
            .transact(1, &parcel_of_size(4))?
            .reader()
            .read::<bool>()?
    );
    drop(asked);
    dropped.wait_for(1);
    Ok(())
}

fn each_session_can_have_its_own_root_or_none() -> Outcome {
    let roots =
        |client: &rpc::Client| (client.caller.user() == Some(0)).then(|| local_probe().into());
    let _server = Options::new().serve_each(Listener::bind(address_of("probe"))?, roots)?;
    let connect = || rpc::connect::<Strong<dyn Probe>>(address_of("probe"));
    let (first, second) = (connect()?, connect()?);
    first.keep(Some(&idle_object()))?;
    assert_eq!(second.keep(None)?, None);
    as_user(1234, &[], || {
        assert_fails!(connect(), Error::Socket { .. });
        Ok(())
    });
    Ok(())
}

fn descriptors_go_where_both_sides_want_them_and_blobs_go_anyway() -> Outcome {
    let unix = address_of("mirror");
    for (options, address, carries) in [
        (Options::new(), &*unix, true),
        (Options::new().descriptors(Descriptors::Always), &unix, true),
        (Options::new().descriptors(Descriptors::Never), &unix, false),
        (Options::new().wire_version(0), &unix, false),
        (Options::new(), LOOPBACK, false),
    ] {
        let server = options.serve(
            Listener::bind(address)?,
            object(|data, reply| reply.append(data)),
        )?;
        let mirror: Binder = rpc::connect(server.address().unwrap())?;
        let send_files = |count| {
            let mut data = mirror.new_parcel();
            data.write(&vec![&File::open("/dev/null")?; count])?;
            mirror.transact(1, &data)?.reader().read::<Vec<File>>()
        };
        if carries {
            assert_eq!(send_files(100)?.len(), 100);
            assert_fails!(
                send_files(254),
                Error::Parcel(ParcelError::TooManyDescriptors)
            );
        } else {
            assert_fails!(send_files(1), Error::Parcel(ParcelError::NoDescriptors));
        }
        let (mut data, blob) = (mirror.new_parcel(), Blob::from(page(1_500_000)));
        data.write(&blob)?;
        assert_eq!(mirror.transact(1, &data)?.reader().read::<Blob>()?, blob);
    }
    let _server = Options::new()
        .descriptors(Descriptors::Never)
        .serve(Listener::bind(&unix)?, object_that_refuses_fds())?;
    assert_fails!(
        Options::new()
            .descriptors(Descriptors::Always)
            .connect::<Binder>(&unix),
        Error::Socket { .. }
    );

    let refuser: Binder = rpc::pair(object_that_refuses_fds(), Caller::current())?;
    assert_fails!(
        refuser.dump(File::open("/dev/null")?, &[]),
        Error::Code(StatusCode::FDS_NOT_ALLOWED)
    );
    Ok(())
}

fn a_dump_needs_no_descriptor() -> Outcome {
    struct Talker;

    impl binder::Handler for Talker {
        fn descriptor(&self) -> &str {
            "test.ITalker"
        }

        fn on_transact(
            &self,
            _: u32,
            _: &mut binder::Reader<'_>,
            _: &mut binder::Parcel,
        ) -> binder::Result<()> {
            Ok(())
        }

        fn on_dump(
            &self,
            out: &mut dyn std::io::Write,
            arguments: &[String],
        ) -> std::io::Result<()> {
            write!(out, "{}", arguments.join("+"))
        }
    }

    let server = rpc::serve(LOOPBACK, Binder::new(Talker))?;
    let (text, out) = rustix::pipe::pipe()?;
    rpc::connect::<Binder>(server.address().unwrap())?.dump(out, &["a".into(), "b".into()])?;
    assert_eq!(std::io::read_to_string(std::fs::File::from(text))?, "a+b");
    Ok(())
}

fn a_holder_carries_an_object() -> Outcome {
    #[derive(binder::Parcelable)]
    struct Pair(Option<Binder>, Option<Binder>);

    let (own, mut holder) = (idle_object(), ParcelableHolder::default());
    holder.set(&Pair(None, Some(own.clone())))?;
    let echo = || object(|data, reply| reply.write(&data.read::<ParcelableHolder>()?));
    let exchange = |version| {
        let server = Options::new()
            .wire_version(version)
            .serve(Listener::bind(LOOPBACK)?, echo())?;
        let echo: Binder = rpc::connect(server.address().unwrap())?;
        let mut data = echo.new_parcel();
        data.write(&holder)?;
        echo.transact(1, &data)?
            .reader()
            .read::<ParcelableHolder>()?
            .get::<Pair>()
    };
    assert!(matches!(exchange(2)?, Some(Pair(None, Some(back))) if back == own));
    // There it is on no list, and so cannot be passed on unread.
    assert_fails!(exchange(1), Error::Code(StatusCode::BAD_VALUE));
    Ok(())
}

fn a_proxy_stays_in_its_session() -> Outcome {
    let (server, first) = serve_probe(&Options::new(), LOOPBACK)?;
    let second: Strong<dyn Probe> = rpc::connect(server.address().unwrap())?;
    assert_fails!(first.keep(Some(second.as_ref())), Error::ForeignProxy);
    assert_fails!(rpc::serve(LOOPBACK, &first), Error::ForeignProxy);
    first.keep(Some(&idle_object()))?;
    assert_fails!(
        second.keep(None),
        Error::Code(StatusCode::INVALID_OPERATION)
    );

    let mut for_device = Parcel::new();
    for_device.write(&None::<Binder>)?;
    assert_fails!(
        first.as_ref().transact(1, &for_device),
        Error::Parcel(ParcelError::OtherTransport)
    );
    assert_eq!(first.add(1, 2)?, 3);
    Ok(())
}

fn a_session_ends_with_its_last_object_and_leaves_nothing() -> Outcome {
    let server = Server::start();
    let held = || {
        [std::process::id(), server.child.id()]
            .map(|pid| (open_descriptors(pid), extra_threads(pid).len()))
    };
    let (before, dropped) = (held(), Counter::new());
    let probe = probe();
    probe.keep(Some(&owner_of(OnDrop(move || dropped.raise()))))?;
    probe.note(1)?;
    probe.with_timeout(AMPLE).add(1, 2)?;
    drop(probe);
    // The server still has our object, until another session takes its place.
    let other: Strong<dyn Probe> = rpc::connect(address_of("probe"))?;
    assert_eq!(dropped.get(), 0);
    assert_fails!(other.keep(None), Error::Code(StatusCode::INVALID_OPERATION));
    dropped.wait_for(1);
    drop(other);
    eventually(|| held() == before);
    Ok(())
}

fn one_way_calls_outlive_their_sender_and_come_before_its_death() -> Outcome {
    let (calls, at_death, is_watched) = (Counter::new(), Counter::new(), Counter::new());
    let client = Child::prepare(|| {
        let service = find("counter");
        let mut data = service.new_parcel();
        data.write(&idle_object())?;
        service.transact(1, &data)?;
        (0..200).try_for_each(|_| service.transact_oneway(1, &Parcel::new()))?;
        Ok(())
    });
    let watched = Mutex::new(None);
    let counter = object(move |data, _| {
        if data.remaining().is_empty() {
            calls.raise();
            return Ok(());
        }
        let on_death = move || {
            at_death.raise_by(calls.get());
            is_watched.raise();
        };
        *watched.lock().unwrap() = Some(data.read::<Binder>()?.on_death(on_death)?);
        Ok(())
    });
    publish("counter", counter)?;
    client.finish();
    is_watched.wait_for(1);
    assert_eq!(at_death.get(), 200);
    Ok(())
}

fn a_one_way_call_that_waits_holds_up_no_other_kind() -> Outcome {
    let server = Server::start();
    let probe = probe();
    probe.hold_oneway(&[])?;
    server.entered.wait_for(1);
    probe.note(1)?;
    assert_eq!((probe.add(1, 2)?, probe.notes()?), (3, vec![]));
    server.gate.raise();
    eventually(|| probe.notes().unwrap() == [1]);
    Ok(())
}

fn a_client_without_threads_is_called_back_only_within_its_calls() -> Outcome {
    let caller_back = object(|data, reply| {
        let callback: Binder = data.read()?;
        callback.ping()?;
        let later = thread::spawn(move || callback.ping()).join().unwrap();
        reply.write(&later.err().map(|it| it.to_string()))
    });
    let _server = rpc::serve(address_of("back"), caller_back)?;
    for (threads, is_served) in [(0, false), (1, true)] {
        let service: Binder = Options::new()
            .callback_threads(threads)
            .connect(address_of("back"))?;
        let mut data = service.new_parcel();
        data.write(&idle_object())?;
        let refusal: Option<String> = service.transact(1, &data)?.reader().read()?;
        assert_eq!(
            refusal,
            (!is_served).then(|| Error::NoCallbackThread.to_string())
        );
    }
    Ok(())
}

fn a_method_learns_that_its_caller_by_tcp_has_gone() -> Outcome {
    let (listener, entered, ended) = (Listener::bind(LOOPBACK)?, Counter::new(), Counter::new());
    let client = Child::spawn(|| Ok(call(&rpc::connect(listener.address().unwrap())?).map(drop)?));
    let waiter = object(move |_, _| {
        let caller = Caller::current();
        assert!(!caller.is_dead());
        entered.raise();
        run(caller.until_dead())?;
        assert!(caller.is_dead());
        ended.raise();
        Ok(())
    });
    let _server = Options::new().serve(listener, waiter)?;
    entered.wait_for(1);
    client.kill();
    ended.wait_for(1);
    Ok(())
}

fn a_shutdown_lets_the_calls_in_hand_finish() -> Outcome {
    let (entered, gate, deaths) = (Counter::new(), Counter::new(), Counter::new());
    let server = rpc::serve(
        address_of("probe"),
        ProbeService::with_gate(entered, gate).into_service(),
    )?;
    let (busy, other) = (probe(), rpc::connect::<Binder>(address_of("probe"))?);
    let _listening = other.on_death(move || deaths.raise())?;
    thread::scope(|scope| {
        let held = scope.spawn(|| busy.hold(&[]));
        entered.wait_for(1);
        let shutdown = scope.spawn(|| server.shut_down(AMPLE));
        eventually(|| matches!(other.ping(), Err(Error::Code(StatusCode::DEAD_OBJECT))));
        assert_fails!(
            rpc::connect::<Binder>(address_of("probe")),
            Error::Socket { .. }
        );
        gate.raise();
        server.join();
        held.join().unwrap()?;
        shutdown.join().unwrap()
    })?;
    deaths.wait_for(1);
    assert_fails!(busy.add(1, 2), Error::Dead);
    Ok(())
}

fn a_shutdown_gives_up_and_cannot_wait_for_itself() -> Outcome {
    static SERVER: std::sync::OnceLock<rpc::Server> = std::sync::OnceLock::new();
    let entered = Counter::new();
    let hanger = object(move |_, _| {
        assert_fails!(SERVER.get().unwrap().shut_down(AMPLE), Error::WouldDeadlock);
        entered.raise();
        loop {
            thread::park();
        }
    });
    let server = rpc::serve(address_of("hanger"), hanger)?;
    let server = SERVER.get_or_init(|| server);
    let caller = thread::spawn(|| call(&find("hanger")));
    entered.wait_for(1);
    assert_fails!(server.shut_down(Duration::from_millis(50)), Error::TimedOut);
    assert_fails!(caller.join().unwrap(), Error::Dead);
    Ok(())
}
