//! More calls at once than the buffers hold.

use std::{
    task::{Context, Waker},
    thread,
    time::Duration,
};

use binder::{Error, ProcessState, Strong};

use crate::stage::*;

tests! {
    #[both] replies_that_nobody_looks_at_take_no_room,
    #[both] two_hundred_large_replies_all_arrive,
    replies_of_many_objects_share_the_buffer,
    #[both] large_calls_wait_for_room_in_their_receiver,
    #[both] async_one_way_calls_wait_for_room,
    a_call_that_can_never_fit_fails_in_the_end,
    calls_that_are_dropped_in_the_queue_are_never_sent,
    #[both] a_callback_on_a_courier_does_not_queue_behind_its_own_caller,
}

const AMPLE: Duration = Duration::from_secs(3600);

async fn fetch_pages(office: &Strong<dyn Office>, count: u32, size: u32) {
    let fetch = |_| {
        let office = office.clone();
        async move { office.page(size, 0).await.map(|it| it == page(size)) }
    };
    for is_whole in fan_out(count, fetch).await {
        assert!(matches!(is_whole, Ok(true)), "{size}: {is_whole:?}");
    }
}

fn replies_that_nobody_looks_at_take_no_room() -> Outcome {
    start_directory();
    let served = Counter::new();
    start_service("office", || {
        object(move |_, reply| {
            served.raise();
            reply.write(&(0, page(20_000)))
        })
    });
    let office = Strong::<dyn Office>::assume(find("office"))?;
    let mut calls = Vec::from_iter((0..200).map(|_| Box::pin(office.page(0, 0))));
    let mut context = Context::from_waker(Waker::noop());
    // The first may be answered before its first poll has ended.
    calls.retain_mut(|call| call.as_mut().poll(&mut context).is_pending());
    assert!(calls.len() > 100);
    served.wait_for(200);
    run(async {
        for call in calls {
            assert_eq!(call.await?.len(), 20_000);
        }
        Ok(())
    })
}

fn two_hundred_large_replies_all_arrive() -> Outcome {
    start_directory();
    Books::new().start("office", Books::async_office);
    let office = office();
    // The lone call shows the new size: replies that suddenly grow so large are not promised room.
    for (count, size) in [(200, 20_000), (200, 100_000), (1, 600_000), (30, 600_000)] {
        run(fetch_pages(&office, count, size));
    }
    let timed = office.with_timeout(AMPLE).twin();
    thread::scope(|scope| {
        for _ in 0..50 {
            scope.spawn(|| assert_eq!(timed.page(100_000, 0).unwrap().len(), 100_000));
        }
    });
    Ok(())
}

fn replies_of_many_objects_share_the_buffer() -> Outcome {
    start_directory();
    start_server(|| {
        let (manager, books) = (manager(), Books::new());
        Ok((0..100)
            .try_for_each(|it| manager.add_service(&it.to_string(), books.plain_office()))?)
    });
    let fetch = |number: u32| {
        let office = Strong::<dyn Office>::assume(find(&number.to_string())).unwrap();
        async move { office.page(50_000, 0).await }
    };
    for reply in run(fan_out(100, fetch)) {
        assert_eq!(reply?.len(), 50_000);
    }
    Ok(())
}

fn large_calls_wait_for_room_in_their_receiver() -> Outcome {
    start_directory();
    Books::new().start("office", Books::async_office);
    // Each keeps to a quarter of the buffer, or to one call.
    let clients = [(); 4].map(|()| {
        Child::spawn(|| {
            let weigh = |_| {
                let office = office();
                async move { office.weigh(&page(400_000)).await }
            };
            for weight in run(fan_out(10, weigh)) {
                assert_eq!(weight?, 400_000);
            }
            Ok(())
        })
    });
    clients.iter().for_each(Child::finish);
    Ok(())
}

fn async_one_way_calls_wait_for_room() -> Outcome {
    let server = Server::start();
    let (probe, ballast) = (probe(), page(100_000));
    let mut sent = 0;
    while probe.hold_oneway(&ballast).is_ok() {
        sent += 1;
    }
    let twin = probe.twin();
    let call = begin(twin.hold_oneway(&ballast));
    server.gate.raise();
    run(call)?;
    server.entered.wait_for(sent + 1);
    Ok(())
}

fn a_call_that_can_never_fit_fails_in_the_end() -> Outcome {
    start_directory();
    start_server(|| {
        ProcessState::open_with_buffer_size(ProcessState::default_path(), 1)?;
        Ok(manager().add_service("office", Books::new().plain_office())?)
    });
    let weighed = run(office().weigh(&page(100_000)));
    assert_fails!(weighed, Error::BufferFull { .. });
    Ok(())
}

fn calls_that_are_dropped_in_the_queue_are_never_sent() -> Outcome {
    let server = Server::start();
    let (probe, ballast) = (probe().twin(), page(500_000));
    let mut calls = Vec::from_iter((0..10).map(|_| begin(probe.hold(&ballast))));
    server.entered.wait_for(1);
    // Another method is not behind them.
    assert_eq!(run(probe.add(1, 2))?, 3);
    calls.truncate(3);
    server.gate.raise();
    calls.into_iter().try_for_each(run)?;
    eventually(|| couriers() == 0);
    assert_eq!(server.entered.get(), 3);
    Ok(())
}

fn a_callback_on_a_courier_does_not_queue_behind_its_own_caller() -> Outcome {
    start_directory();
    start_service("relay", || {
        object(|data, _| {
            data.read::<Option<_>>()?
                .map_or(Ok(()), |it| call(&it).map(drop))
        })
    });
    // Two of these would not be sent together.
    let ask = |callback: Option<binder::Binder>| {
        let relay = find("relay");
        let mut data = relay.new_parcel();
        data.write(&(callback, page(470_000)))?;
        relay.with_timeout(AMPLE).transact(1, &data).map(drop)
    };
    Ok(ask(Some(object(move |_, _| ask(None))))?)
}
