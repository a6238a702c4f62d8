//! Serving from an event loop.

use std::time::Duration;

use binder::{Binder, Error, Poller};
use rustix::event::{PollFd, PollFlags};

use crate::stage::*;

tests! {
    an_idle_poller_does_not_block,
    an_event_loop_serves_calls_without_a_pool,
    an_event_loop_hears_of_deaths_and_releases,
    work_with_nothing_to_tell_does_not_block_the_loop,
    a_handler_cannot_run_the_loop_again,
    a_lone_thread_serves_calls_while_it_waits_for_a_service,
}

fn run_until(poller: &Poller, is_done: impl Fn() -> bool) -> Outcome {
    while !is_done() {
        rustix::event::poll(&mut [PollFd::new(poller, PollFlags::IN)], None)?;
        poller.handle_commands()?;
    }
    Ok(())
}

fn an_idle_poller_does_not_block() -> Outcome {
    let poller = process().thread().poller()?;
    // A thread's first look at the driver may find that it is asked to return.
    poller.handle_commands()?;
    assert!(!poller.handle_commands()?);
    assert!(!poller.wait_and_handle(Some(Duration::from_millis(10)))?);
    Ok(())
}

fn an_event_loop_serves_calls_without_a_pool() -> Outcome {
    start_directory();
    let parent = std::process::id();
    let client = Child::prepare(|| {
        let probe = probe();
        assert_eq!(probe.bounce(&probe, &local_probe(), 2)?[0].thread, parent);
        Ok((0..20).try_for_each(|number| probe.note(number))?)
    });
    let (poller, service) = (process().thread().poller()?, local_probe());
    manager().add_service("probe", &service)?;
    client.start();
    run_until(&poller, || service.notes().unwrap().len() == 20)?;
    client.finish();
    assert_eq!(extra_threads(parent), [""; 0]);
    Ok(())
}

fn an_event_loop_hears_of_deaths_and_releases() -> Outcome {
    let (server, events) = (Server::start(), Counter::new());
    let poller = process().thread().poller()?;
    probe().keep(Some(&owner_of(OnDrop(move || events.raise()))))?;
    let _listening = find("probe").on_death(move || events.raise())?;
    server.child.kill();
    assert_eq!(events.get(), 0);
    run_until(&poller, || events.get() == 2)?;
    assert_eq!(extra_threads(std::process::id()), [""; 0]);
    Ok(())
}

fn work_with_nothing_to_tell_does_not_block_the_loop() -> Outcome {
    Server::start();
    let poller = process().thread().poller()?;
    let (probe, object) = (probe(), idle_object());
    // The driver queues the object's release, which its second journey makes void.
    for kept in [Some(&object), None, Some(&object)] {
        probe.keep(kept)?;
    }
    drop(find("manager").on_death(|| ())?);
    while poller.handle_commands()? {}
    assert_eq!(probe.keep(None)?, Some(object));
    Ok(())
}

fn a_handler_cannot_run_the_loop_again() -> Outcome {
    start_directory();
    let client = Child::prepare(|| Ok(call(&find("nested")).map(drop)?));
    let (poller, calls) = (process().thread().poller()?, Counter::new());
    let nested = object(move |_, _| {
        calls.raise();
        assert_fails!(process().thread().poller(), Error::WouldDeadlock);
        assert_fails!(process().join_thread_pool(), Error::WouldDeadlock);
        Ok(())
    });
    manager().add_service("nested", nested)?;
    client.start();
    run_until(&poller, || calls.get() == 1)?;
    client.finish();
    Ok(())
}

fn a_lone_thread_serves_calls_while_it_waits_for_a_service() -> Outcome {
    start_directory();
    let dependent = Child::prepare(|| {
        assert_eq!(probe().add(1, 2)?, 3);
        manager().add_service("dependent", idle_object())?;
        match process().join_thread_pool()? {}
    });
    process().set_max_threads(0)?;
    manager().add_service("probe", local_probe())?;
    dependent.start();
    manager().wait_for_service::<Binder>("dependent")?.ping()?;
    assert_eq!(extra_threads(std::process::id()), [""; 0]);
    Ok(())
}
