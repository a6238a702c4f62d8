//! The stated bounds on waiting methods and on couriers.

use std::{thread, time::Duration};

use binder::{Binder, Error, Parcel};

use crate::{restart_time_limit, stage::*};

tests! {
    past_4096_waiting_methods_one_gets_an_error_unless_a_caller_has_died,
    a_hung_peer_with_5000_objects_takes_neither_every_courier_nor_more,
}

fn past_4096_waiting_methods_one_gets_an_error_unless_a_caller_has_died() -> Outcome {
    start_manager();
    let books = Books::new();
    let pid = books.start("office", Books::async_office).id();
    let descriptors = open_descriptors(pid);
    // Each is given up once it has arrived, which spares this side a thread for it.
    let leave_waiting = |count: u32| {
        let (office, before) = (office(), books.entered.get());
        for polls in 1..=count {
            restart_time_limit();
            let _poll = begin(office.next(0, false));
            books.entered.wait_for(before + polls);
        }
        loop {
            thread::park();
        }
    };
    let mortal = Child::spawn(|| leave_waiting(96));
    books.entered.wait_for(96);
    let _lasting = Child::spawn(|| leave_waiting(4000));
    let mut seen = 0;
    while seen < 4096 {
        restart_time_limit();
        seen += 128;
        books.entered.wait_for(seen);
    }
    // The last of them may not have begun to wait yet.
    eventually(|| extra_threads(pid).len() > 4096);
    let office = office().twin();
    assert_fails!(office.page(1, 60_000), Error::Status(it) if it.message().contains("4096 methods"));
    assert_eq!(office.add(1, 2)?, 3);
    assert!(extra_threads(pid).len() <= 4096 + 16 + 1);

    mortal.kill();
    assert_eq!(office.page(1, 2000)?, [1]);
    books.left.wait_for(96);
    office.post()?;
    books.left.wait_for(4096);
    await_rest(pid, descriptors);
    Ok(())
}

fn a_hung_peer_with_5000_objects_takes_neither_every_courier_nor_more() -> Outcome {
    start_manager();
    Books::new().start("office", Books::plain_office);
    let hangs = || {
        object(|_, _| {
            loop {
                thread::park()
            }
        })
    };
    let hung = start_service("factory", || {
        object(move |_, reply| reply.write(&Vec::from_iter((0..1000).map(|_| hangs()))))
    });
    let (office, mut objects) = (office(), Vec::new());
    for _ in 0..5 {
        objects.extend(call(&find("factory"))?.reader().read::<Vec<Binder>>()?);
    }
    let descriptors = open_descriptors(std::process::id());
    let calls = Vec::from_iter(
        objects
            .iter()
            .map(|it| begin(it.transact_async(1, Parcel::new()))),
    );
    let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
    // Four fifths of 4,096.
    while threads() < 3277 {
        restart_time_limit();
        assert_eq!(run(office.add(1, 2))?, 3);
        thread::sleep(Duration::from_millis(200));
    }
    for _ in 0..10 {
        assert_eq!(run(office.add(1, 2))?, 3);
        thread::sleep(Duration::from_millis(100));
    }
    assert!(threads() <= 3277 + 4, "{}", threads());
    hung.kill();
    run(async {
        for call in calls {
            assert_fails!(call.await, Error::Dead);
        }
    });
    process().thread().flush()?;
    await_rest(std::process::id(), descriptors);
    Ok(())
}
