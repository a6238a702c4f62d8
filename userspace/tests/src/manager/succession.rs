//! Managers that die, and those that follow them.

use std::{sync::mpsc, thread, time::Duration};

use binder::{Binder, Error};

use crate::stage::*;

tests! {
    each_managers_death_is_told_once_and_only_then,
    a_death_that_nobody_listened_for_is_not_told_of_the_successor,
    a_wait_outlasts_its_manager_with_a_pool_or_without,
    a_wait_that_ends_between_two_managers_says_so,
    a_service_is_published_again_until_it_stops_asking,
    a_listener_hears_from_the_next_manager,
}

fn each_managers_death_is_told_once_and_only_then() -> Outcome {
    let (mut running, deaths) = (start_manager(), Counter::new());
    let kept = manager();
    for round in 0..3 {
        let _watching = manager().interface().on_death(move || deaths.raise())?;
        // A notice that was due at once would have come before this one.
        let heard = Counter::new();
        let _listening = kept.on_registration("manager", move |_| heard.raise())?;
        heard.wait_for(1);
        assert_eq!(deaths.get(), round);
        end_manager(&mut running);
        deaths.wait_for(round + 1);
        assert_fails!(kept.interface().on_death(|| ()), Error::Dead);
        drop(_listening);
        running = start_manager();
    }
    assert_eq!(deaths.get(), 3);
    Ok(())
}

fn a_death_that_nobody_listened_for_is_not_told_of_the_successor() -> Outcome {
    let (mut running, deaths) = (start_manager(), Counter::new());
    let (kept, poller) = (manager(), process().thread().poller()?);
    end_manager(&mut running);
    running = start_manager();
    let _watching = kept.interface().on_death(move || deaths.raise())?;
    while poller.handle_commands()? {}
    assert_eq!(deaths.get(), 0);
    end_manager(&mut running);
    while deaths.get() == 0 {
        poller.wait_and_handle(None)?;
    }
    Ok(())
}

fn a_wait_outlasts_its_manager_with_a_pool_or_without() -> Outcome {
    let mut running = start_manager();
    let waiters = [0, 15].map(|threads| {
        Child::spawn(|| {
            process().set_max_threads(threads)?;
            Ok(manager().wait_for_service::<Binder>("late")?.ping()?)
        })
    });
    for _ in 0..2 {
        // The manager holds the listener of each.
        eventually(|| Holdings::of(running.id()).handles == 2);
        end_manager(&mut running);
        running = start_manager();
    }
    start_service("late", idle_object);
    waiters.iter().for_each(Child::finish);
    Ok(())
}

fn a_wait_that_ends_between_two_managers_says_so() -> Outcome {
    let mut running = start_manager();
    let kept = manager();
    end_manager(&mut running);
    let waited = kept.wait_for_service_timeout::<Binder>("absent", Duration::from_millis(150));
    assert_fails!(waited, Error::NoContextManager);
    Ok(())
}

fn a_service_is_published_again_until_it_stops_asking() -> Outcome {
    let mut running = start_manager();
    let (kept, own, restarts) = (manager(), idle_object(), Counter::new());
    let published = kept.keep_published("own", &own)?;
    // Listeners run in order.
    let _counting = kept.on_restart(move |_| restarts.raise())?;
    for (round, version) in (1..).zip(["14", "16", "10"]) {
        end_manager(&mut running);
        running = start_manager_with(&["--android", version]);
        restarts.wait_for(round);
        assert_eq!(kept.check_service("own")?.as_ref(), Some(&own));
    }
    drop(published);
    end_manager(&mut running);
    start_manager();
    restarts.wait_for(4);
    assert_eq!(kept.check_service("own")?, None);
    Ok(())
}

fn a_listener_hears_from_the_next_manager() -> Outcome {
    let mut running = start_manager();
    let ((sender, heard), own) = (mpsc::channel(), idle_object());
    let listening = manager().on_registration("name", move |it| sender.send(it).unwrap())?;
    end_manager(&mut running);
    start_manager();
    manager().add_service("name", &own)?;
    assert_eq!(heard.recv()?, own);
    thread::spawn(|| drop(listening));
    assert!(heard.recv().is_err());
    Ok(())
}
