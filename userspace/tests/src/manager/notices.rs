//! Registration notices, and waiting for a service.

use std::{fs, sync::mpsc, time::Duration};

use binder::{Binder, Error, Strong, service_manager::IServiceCallback};

use crate::stage::*;

tests! {
    a_listener_hears_of_the_present_service_and_each_later_one,
    a_cancelled_listener_is_released,
    cancelling_what_does_not_listen_is_refused,
    a_listener_that_hangs_or_dies_holds_nobody_up,
    a_wait_sleeps_until_the_service_comes,
    a_wait_gives_up_in_time,
}

fn a_listener_hears_of_the_present_service_and_each_later_one() -> Outcome {
    start_manager();
    let (first, second) = (idle_object(), idle_object());
    manager().add_service("name", &first)?;
    let (sender, heard) = mpsc::channel();
    let _listening =
        manager().on_registration("name", move |service| sender.send(service).unwrap())?;
    manager().add_service("other", idle_object())?;
    manager().add_service("name", &second)?;
    assert_eq!([heard.recv()?, heard.recv()?], [first, second]);
    Ok(())
}

fn a_cancelled_listener_is_released() -> Outcome {
    start_manager();
    let (sender, heard) = mpsc::channel();
    drop(manager().on_registration("name", move |service| sender.send(service).unwrap())?);
    manager().add_service("name", idle_object())?;
    assert!(heard.recv().is_err());
    Ok(())
}

struct Deaf;

impl IServiceCallback for Deaf {
    fn on_registration(&self, _: &str, _: &Binder) -> binder::Result<()> {
        Ok(())
    }
}

fn cancelling_what_does_not_listen_is_refused() -> Outcome {
    start_manager();
    let (remote, callback) = (manager().interface().clone(), Deaf.into_service());
    remote.register_for_notifications("name", &callback)?;
    assert_refused!(
        remote.unregister_for_notifications("other", &callback),
        ILLEGAL_STATE
    );
    assert_refused!(
        remote.unregister_for_notifications("name", &Deaf.into_service()),
        ILLEGAL_STATE
    );
    remote.unregister_for_notifications("name", &callback)?;
    assert_refused!(
        remote.unregister_for_notifications("name", &callback),
        ILLEGAL_STATE
    );
    Ok(())
}

fn a_listener_that_hangs_or_dies_holds_nobody_up() -> Outcome {
    start_manager();
    let never_serves = start_server(|| {
        process().set_max_threads(0)?;
        let remote = manager().interface().clone();
        Ok(remote.register_for_notifications("name", &Deaf.into_service())?)
    });
    let heard = Counter::new();
    let _listening = manager().on_registration("name", move |_| heard.raise())?;
    manager().add_service("name", idle_object())?;
    never_serves.kill();
    manager().add_service("name", idle_object())?;
    heard.wait_for(2);
    Ok(())
}

/// Waits until the processes' first threads have not run for over a second, as none does that polls.
fn wait_until_asleep(pids: &[u32]) {
    let activity = |pid| {
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        let is_activity = |line: &&str| line.contains("ctxt_switches") || line.starts_with("State");
        status.lines().filter(is_activity).collect::<String>()
    };
    eventually(|| {
        let before = Vec::from_iter(pids.iter().map(activity));
        std::thread::sleep(Duration::from_millis(1100));
        before.iter().all(|state| state.contains("sleeping"))
            && pids.iter().map(activity).eq(before)
    });
}

fn a_wait_sleeps_until_the_service_comes() -> Outcome {
    let running = start_manager();
    let waiter = Child::spawn(|| {
        let probe: Strong<dyn Probe> = manager().wait_for_service("probe")?;
        assert_eq!(probe.add(1, 2)?, 3);
        Ok(())
    });
    eventually(|| !extra_threads(waiter.id()).is_empty());
    wait_until_asleep(&[waiter.id(), running.id()]);
    Server::named("probe");
    waiter.finish();
    Ok(())
}

fn a_wait_gives_up_in_time() -> Outcome {
    start_manager();
    for max_threads in [0, 1] {
        process().set_max_threads(max_threads)?;
        let waited =
            manager().wait_for_service_timeout::<Binder>("absent", Duration::from_millis(20));
        assert_fails!(waited, Error::NotFound(_));
    }
    Ok(())
}
