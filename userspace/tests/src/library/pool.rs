//! The thread pool.

use std::{thread, time::Duration};

use binder::{Binder, Error};

use crate::stage::*;

tests! {
    a_plain_client_has_no_pool,
    the_driver_may_add_fifteen_named_threads,
    only_a_pool_that_is_all_busy_reports_starvation,
    a_thread_that_joins_can_serve_alone,
    a_lone_pool_thread_refuses_to_wait_for_itself,
    a_lone_joined_thread_refuses_to_wait_for_itself,
}

fn a_plain_client_has_no_pool() -> Outcome {
    Server::start();
    probe().add(1, 2)?;
    assert_eq!(extra_threads(std::process::id()), [""; 0]);
    probe().keep(Some(&idle_object()))?;
    assert!(!extra_threads(std::process::id()).is_empty());
    Ok(())
}

fn the_driver_may_add_fifteen_named_threads() -> Outcome {
    let server = Server::start();
    let (probe, pid) = (probe(), server.child.id());
    assert!(extra_threads(pid).len() < 4);
    thread::scope(|scope| {
        for _ in 0..20 {
            scope.spawn(|| probe.hold(&[]).unwrap());
        }
        server.entered.wait_for(16);
        server.gate.raise();
    });
    let mut names = extra_threads(pid);
    let mut expected = Vec::from_iter((1..=16).map(|n| format!("Binder:{pid}_{n:X}")));
    names.sort();
    expected.sort();
    assert_eq!(names, expected);
    Ok(())
}

fn only_a_pool_that_is_all_busy_reports_starvation() -> Outcome {
    start_directory();
    let callers = [(); 3].map(|()| Child::prepare(|| Ok(call(&find("slow")).map(drop)?)));
    let (entered, gate) = (Counter::new(), Counter::new());
    process().set_max_threads(1)?;
    let slow = object(move |_, _| {
        let round = gate.get();
        entered.raise();
        gate.wait_for(round + 1);
        Ok(())
    });
    manager().add_service("slow", slow)?;

    for (callers, so_far, is_starved) in [(&callers[..1], 1, false), (&callers[1..], 3, true)] {
        callers.iter().for_each(Child::start);
        entered.wait_for(so_far);
        thread::sleep(Duration::from_millis(120));
        gate.raise();
        callers.iter().for_each(Child::finish);
        if is_starved {
            eventually(|| has_warned("starved: all 2 threads were busy"));
        } else {
            assert!(!has_warned("starved"));
        }
    }
    Ok(())
}

fn a_thread_that_joins_can_serve_alone() -> Outcome {
    start_directory();
    let server = start_alone("alone", || object(|_, reply| reply.write(&thread_id())));
    assert_eq!(call(&find("alone"))?.reader().read::<u32>()?, server.id());
    assert_eq!(extra_threads(server.id()), [""; 0]);
    Ok(())
}

/// Answers whether a wait was refused.
fn waiter() -> Binder {
    object(|_, reply| {
        let waited = manager().wait_for_service_timeout::<Binder>("absent", Duration::from_secs(1));
        reply.write(&matches!(waited, Err(Error::WouldDeadlock)))
    })
}

fn a_lone_pool_thread_refuses_to_wait_for_itself() -> Outcome {
    start_directory();
    start_server(|| {
        process().set_max_threads(0)?;
        process().start_thread_pool()?;
        Ok(manager().add_service("alone", waiter())?)
    });
    assert!(call(&find("alone"))?.reader().read::<bool>()?);
    Ok(())
}

fn a_lone_joined_thread_refuses_to_wait_for_itself() -> Outcome {
    start_directory();
    start_alone("alone", waiter);
    assert!(call(&find("alone"))?.reader().read::<bool>()?);
    Ok(())
}
