//! Death and freeze listeners.

use std::{
    sync::mpsc::{self, Receiver},
    time::Duration,
};

use binder::{Binder, Error, Subscription};

use crate::stage::*;

tests! {
    #[both] a_death_reaches_every_listener_that_is_left,
    #[both] a_listener_that_comes_after_the_death_hears_of_it,
    a_typed_reference_has_listeners_unless_they_would_hide_a_method,
    #[both] a_listener_that_panics_does_not_silence_the_next,
    #[both] a_new_proxy_for_the_same_object_can_listen_again,
    #[both] a_listener_may_drop_its_proxy_and_make_calls,
    a_freeze_listener_hears_the_state_and_each_change,
    a_later_freeze_listener_starts_from_the_present_state,
    a_new_proxy_can_listen_for_freezing_again,
}

const PATIENCE: Duration = Duration::from_secs(60);

fn count_death(object: &Binder, deaths: Counter) -> binder::Result<Subscription> {
    object.on_death(move || deaths.raise())
}

fn watch_freezing(object: &Binder) -> binder::Result<(Subscription, Receiver<bool>)> {
    let (sender, states) = mpsc::channel();
    let subscription = object.on_freeze(move |is_frozen| sender.send(is_frozen).unwrap())?;
    Ok((subscription, states))
}

fn a_death_reaches_every_listener_that_is_left() -> Outcome {
    let server = Server::start();
    let (object, heard, cancelled) = (find("probe"), Counter::new(), Counter::new());
    drop(count_death(&object, cancelled)?);
    count_death(&object, heard)?.detach();
    let _kept = count_death(&object, heard)?;
    object.ping()?;
    assert_eq!(heard.get(), 0);
    server.child.kill();
    heard.wait_for(2);
    assert_eq!(cancelled.get(), 0);
    assert_fails!(count_death(&object, heard), Error::Dead);
    Ok(())
}

fn a_listener_that_comes_after_the_death_hears_of_it() -> Outcome {
    let server = Server::start();
    let (object, heard) = (find("probe"), Counter::new());
    server.child.kill();
    assert_fails!(object.ping(), Error::Dead);
    let _listening = count_death(&object, heard)?;
    heard.wait_for(1);
    Ok(())
}

#[binder::interface]
trait Mourner {
    fn on_death(&self, pid: u32) -> binder::Result<u32> {
        Ok(pid)
    }
}

impl Mourner for () {}

fn a_typed_reference_has_listeners_unless_they_would_hide_a_method() -> Outcome {
    let (server, heard) = (Server::start(), Counter::new());
    let _state = probe().on_freeze(move |_| heard.raise())?;
    let _death = probe().on_death(move || heard.raise())?;
    heard.wait_for(1);
    server.child.kill();
    heard.wait_for(2);
    assert_eq!(().into_service().on_death(7)?, 7);
    Ok(())
}

fn a_listener_that_panics_does_not_silence_the_next() -> Outcome {
    let server = Server::start();
    let (object, heard) = (find("probe"), Counter::new());
    let _first = object.on_death(|| panic!("as the test asked"))?;
    let _second = count_death(&object, heard)?;
    server.child.kill();
    heard.wait_for(1);
    assert!(has_warned("a death listener panicked"));
    Ok(())
}

fn a_new_proxy_for_the_same_object_can_listen_again() -> Outcome {
    let server = Server::start();
    let (stale, heard) = (Counter::new(), Counter::new());
    for _ in 0..10 {
        count_death(&find("probe"), stale)?.detach();
    }
    let _listening = count_death(&find("probe"), heard)?;
    server.child.kill();
    heard.wait_for(1);
    assert_eq!(stale.get(), 0);
    Ok(())
}

fn a_listener_may_drop_its_proxy_and_make_calls() -> Outcome {
    Server::start();
    let doomed = Server::named("doomed");
    let object = find("doomed");
    let (weak, only_holder) = (object.downgrade(), object.clone());
    let listener = move || {
        drop(only_holder);
        probe().note(probe().add(1, 2).unwrap()).unwrap();
    };
    object.on_death(listener)?.detach();
    drop(object);
    doomed.child.kill();
    eventually(|| probe().notes().unwrap() == [3] && weak.upgrade().is_none());
    Ok(())
}

fn a_freeze_listener_hears_the_state_and_each_change() -> Outcome {
    let pid = Server::start().child.id();
    let (_listening, states) = watch_freezing(&find("probe"))?;
    assert!(!states.recv()?);
    for _ in 0..3 {
        process().freeze(pid, PATIENCE)?;
        assert!(states.recv()?);
        process().thaw(pid)?;
        assert!(!states.recv()?);
    }
    Ok(())
}

fn a_later_freeze_listener_starts_from_the_present_state() -> Outcome {
    let pid = Server::start().child.id();
    let object = find("probe");
    process().freeze(pid, PATIENCE)?;
    let (first, first_states) = watch_freezing(&object)?;
    assert!(first_states.recv()?);
    let (_second, second_states) = watch_freezing(&object)?;
    assert!(second_states.recv()?);
    drop(first);
    process().thaw(pid)?;
    assert!(!second_states.recv()?);
    assert!(first_states.recv().is_err());
    Ok(())
}

fn a_new_proxy_can_listen_for_freezing_again() -> Outcome {
    Server::start();
    for round in 0..20 {
        let (_listening, states) = watch_freezing(&find("probe"))?;
        // In the other rounds, the request is withdrawn while its answer is on the way.
        if round % 2 == 1 {
            assert!(!states.recv()?);
        }
    }
    assert!(!has_warned("cannot") && !has_warned("left the pool"));
    Ok(())
}
