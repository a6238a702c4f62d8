//! What a forked child may and may not do.

use std::time::Duration;

use binder::{Error, ProcessState};

use crate::stage::*;

tests! {
    every_use_in_the_child_is_an_error_and_harms_no_parent,
    the_child_may_open_a_device_that_its_parent_had_not,
    a_child_does_not_keep_its_dead_parents_objects_alive,
}

fn every_use_in_the_child_is_an_error_and_harms_no_parent() -> Outcome {
    let server = Server::start();
    let (process, manager, probe, deaths) = (process(), manager(), probe(), Counter::new());
    let listening = probe.as_ref().on_death(move || deaths.raise())?;
    let reply = probe
        .as_ref()
        .transact(u32::from_be_bytes(*b"_NTF"), &binder::Parcel::new())?;
    let mut inherited = Some((probe, listening, reply));
    Child::spawn(|| {
        let (probe, _listening, reply) = inherited.take().unwrap();
        assert_fails!(probe.add(1, 2), Error::Forked);
        assert_fails!(probe.note(1), Error::Forked);
        assert_fails!(probe.as_ref().on_death(|| ()), Error::Forked);
        assert_fails!(probe.as_ref().on_freeze(|_| ()), Error::Forked);
        assert_fails!(manager.list(), Error::Forked);
        assert_fails!(ProcessState::open_default(), Error::Forked);
        assert_fails!(process.context_manager(), Error::Forked);
        assert_fails!(process.become_context_manager(idle_object()), Error::Forked);
        assert_fails!(process.set_max_threads(1), Error::Forked);
        assert_fails!(process.start_thread_pool(), Error::Forked);
        assert_fails!(process.join_thread_pool(), Error::Forked);
        assert_fails!(process.thread().poller(), Error::Forked);
        assert_fails!(
            process.freeze(server.child.id(), Duration::ZERO),
            Error::Forked
        );
        assert!(reply.reader().remaining().is_empty());
        Ok(())
    })
    .finish();

    let (probe, _listening, reply) = inherited.unwrap();
    assert_eq!(reply.reader().read::<String>()?, "test.IProbe");
    assert_eq!(probe.add(1, 2)?, 3);
    server.child.kill();
    deaths.wait_for(1);
    Ok(())
}

fn the_child_may_open_a_device_that_its_parent_had_not() -> Outcome {
    Server::start();
    ProcessState::open(SECOND_DEVICE)?.start_thread_pool()?;
    let own = local_probe();
    Child::spawn(|| {
        let probe = probe();
        assert_eq!(probe.bounce(&probe, &own, 1)?[1].pid, std::process::id());
        Ok(())
    })
    .finish();
    Ok(())
}

fn a_child_does_not_keep_its_dead_parents_objects_alive() -> Outcome {
    start_directory();
    let parent = start_server(|| {
        manager().add_service("parent", idle_object())?;
        start_server(|| Ok(()));
        Ok(())
    });
    let deaths = Counter::new();
    let _listening = find("parent").on_death(move || deaths.raise())?;
    parent.kill();
    deaths.wait_for(1);
    Ok(())
}
