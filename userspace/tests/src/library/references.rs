//! How long objects live, and who they are.

use binder::{Binder, Parcel, Strong};

use crate::stage::*;

tests! {
    a_handle_has_one_proxy,
    an_object_comes_home_as_itself,
    an_object_lives_until_its_last_holder_lets_go,
    #[both] an_object_is_released_when_its_holder_dies,
    an_object_in_a_one_way_call_lives_until_that_is_served,
    an_object_in_a_failed_call_is_released,
    #[both] dropping_a_proxy_releases_it_without_another_call,
    a_proxy_dropped_in_a_handler_is_released_with_the_reply,
    #[both] a_weak_reference_to_a_proxy_ends_with_the_proxy,
    a_destructor_may_make_calls,
}

fn counted(drops: Counter) -> Binder {
    owner_of(OnDrop(move || drops.raise()))
}

/// Publishes a service that answers with a new object.
fn start_factory(drops: Counter) {
    start_service("factory", || {
        object(move |_, reply| reply.write(&counted(drops)))
    });
}

fn a_handle_has_one_proxy() -> Outcome {
    Server::start();
    let (first, second) = (find("probe"), find("probe"));
    assert_eq!(first, second);
    assert_ne!(first, find("manager"));
    assert_eq!(find("manager"), process().context_manager()?);
    drop(first);
    Ok(second.ping()?)
}

fn an_object_comes_home_as_itself() -> Outcome {
    Server::start();
    let own = idle_object();
    assert_eq!(probe().keep(Some(&own))?, None);
    assert_eq!(probe().keep(None)?, Some(own));
    Ok(())
}

fn an_object_lives_until_its_last_holder_lets_go() -> Outcome {
    Server::start();
    Server::named("other");
    let (drops, other) = (Counter::new(), find("other").cast::<Strong<dyn Probe>>()?);
    let object = counted(drops);
    let weak = object.downgrade();
    probe().keep(Some(&object))?;
    other.keep(Some(&object))?;
    drop(object);
    probe().keep(None)?;
    probe().add(1, 2)?;
    assert!(weak.upgrade().is_some());
    other.keep(None)?;
    drops.wait_for(1);
    assert_eq!(weak.upgrade(), None);
    Ok(())
}

fn an_object_is_released_when_its_holder_dies() -> Outcome {
    let (server, drops) = (Server::start(), Counter::new());
    probe().keep(Some(&counted(drops)))?;
    assert_eq!(drops.get(), 0);
    server.child.kill();
    drops.wait_for(1);
    Ok(())
}

fn an_object_in_a_one_way_call_lives_until_that_is_served() -> Outcome {
    start_directory();
    let (gate, calls, drops) = (Counter::new(), Counter::new(), Counter::new());
    start_service("late", || {
        object(move |data, _| {
            gate.wait_for(1);
            call(&data.read()?).map(|_| calls.raise())
        })
    });
    let mut data = Parcel::new();
    data.write(&counted(drops))?;
    find("late").transact_oneway(1, &data)?;
    drop(data);
    assert_eq!(drops.get(), 0);
    gate.raise();
    calls.wait_for(1);
    drops.wait_for(1);
    Ok(())
}

fn an_object_in_a_failed_call_is_released() -> Outcome {
    start_directory();
    start_service("strict", object_that_refuses_fds);
    let (drops, mut data) = (Counter::new(), Parcel::new());
    data.write(&counted(drops))?;
    data.write(&std::fs::File::open("/dev/null")?)?;
    assert_fails!(find("strict").transact(1, &data), binder::Error::Refused(_));
    drop(data);
    drops.wait_for(1);
    Ok(())
}

fn dropping_a_proxy_releases_it_without_another_call() -> Outcome {
    start_directory();
    let drops = Counter::new();
    start_factory(drops);
    let made: Binder = call(&find("factory"))?.reader().read()?;
    made.ping()?;
    assert_eq!(drops.get(), 0);
    drop(made);
    drops.wait_for(1);

    // Nor does an object that nobody has read stay.
    drop(call(&find("factory"))?);
    drops.wait_for(2);
    Ok(())
}

fn a_proxy_dropped_in_a_handler_is_released_with_the_reply() -> Outcome {
    start_directory();
    let drops = Counter::new();
    start_factory(drops);
    start_service("user", || {
        object(move |_, reply| {
            drop(call(&find("factory"))?);
            std::thread::sleep(std::time::Duration::from_millis(50));
            reply.write(&drops.get())
        })
    });
    assert_eq!(call(&find("user"))?.reader().read::<u32>()?, 0);
    drops.wait_for(1);
    Ok(())
}

fn a_weak_reference_to_a_proxy_ends_with_the_proxy() -> Outcome {
    Server::start();
    let strong = probe();
    let weak = Strong::downgrade(&strong);
    assert_eq!(weak.upgrade().unwrap().add(1, 2)?, 3);
    drop(strong);
    assert_eq!(weak.upgrade(), None);
    assert_eq!(probe().add(2, 3)?, 5);
    Ok(())
}

fn a_destructor_may_make_calls() -> Outcome {
    Server::start();
    let sums = Counter::new();
    for _ in 0..10 {
        let object = owner_of(OnDrop(move || {
            assert_eq!(probe().add(1, 2).unwrap(), 3);
            sums.raise();
        }));
        probe().keep(Some(&object))?;
    }
    probe().keep(None)?;
    sums.wait_for(10);
    Ok(())
}
