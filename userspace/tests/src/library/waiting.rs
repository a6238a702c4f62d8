//! Async methods that wait.

use std::time::Duration;

use binder::{Caller, Error};
use tokio::task;

use crate::stage::*;

tests! {
    #[both] long_polls_that_were_given_up_keep_no_call_from_being_served,
    #[both] one_event_can_answer_hundreds_of_long_polls,
    #[both] callbacks_that_call_back_work_beyond_the_pools_size,
    #[both] a_method_learns_that_its_caller_has_died,
    #[both] a_plain_method_can_ask_whether_its_caller_lives,
}

fn start_office() -> (Books, u32) {
    start_directory();
    let books = Books::new();
    (books, books.start("office", Books::async_office).id())
}

fn long_polls_that_were_given_up_keep_no_call_from_being_served() -> Outcome {
    let (books, pid) = start_office();
    let descriptors = open_descriptors(pid);
    Child::spawn(|| {
        let hasty = office().twin().with_timeout(Duration::from_millis(1));
        for polls in 1..=40 {
            assert_fails!(hasty.next(0, false), Error::TimedOut);
            books.entered.wait_for(polls);
        }
        Ok(())
    })
    .finish();
    office().twin().post()?;
    books.left.wait_for(40);
    await_rest(pid, descriptors);
    Ok(())
}

/// Their replies fit the buffer together. Whether larger ones arrive depends on the machine's load.
fn one_event_can_answer_hundreds_of_long_polls() -> Outcome {
    let (books, _) = start_office();
    let office = office();
    run(async {
        let polled = office.clone();
        let polls = task::spawn(fan_out(300, move |_| {
            let office = polled.clone();
            async move { office.next(3_000, false).await }
        }));
        until(|| books.entered.get() == 300).await;
        office.post().await?;
        for reply in polls.await? {
            assert_eq!(reply?.len(), 3_000);
        }
        Ok(())
    })
}

fn callbacks_that_call_back_work_beyond_the_pools_size() -> Outcome {
    let (books, _) = start_office();
    let office = office();

    /// Answers only when all are under way.
    struct Together(Asks, Books);

    impl Back for Together {
        async fn progress(&self) -> binder::Result<u32> {
            until(|| self.1.entered.get() == 50).await;
            Back::progress(&self.0).await
        }
    }

    let sums = run(fan_out(50, |_| {
        let (office, back) = (office.clone(), Together(Asks(office.clone()), books));
        async move { office.run(&back.into_service(), 0).await }
    }));
    for sum in sums {
        assert_eq!(sum?, 7);
    }
    Ok(())
}

fn a_method_learns_that_its_caller_has_died() -> Outcome {
    let (books, pid) = start_office();
    let descriptors = open_descriptors(pid);
    let poll = || {
        let office = office();
        let _polls = Vec::from_iter((0..10).map(|_| begin(office.next(0, true))));
        loop {
            std::thread::park();
        }
    };
    let clients = [Child::spawn(poll), Child::spawn(poll)];
    books.entered.wait_for(20);
    for (client, left) in clients.iter().zip([10, 20]) {
        assert_eq!(books.left.get(), left - 10);
        client.kill();
        books.left.wait_for(left);
    }
    await_rest(pid, descriptors);
    Ok(())
}

fn a_plain_method_can_ask_whether_its_caller_lives() -> Outcome {
    start_directory();
    let steps = Counter::new();
    start_service("wary", || {
        object(move |_, _| {
            let caller = Caller::current();
            assert!(!caller.is_dead());
            steps.raise();
            eventually(|| caller.is_dead());
            steps.raise();
            Ok(())
        })
    });
    let client = Child::spawn(|| Ok(call(&find("wary")).map(drop)?));
    steps.wait_for(1);
    // It is not reaped, and still counts as dead.
    rustix::process::kill_process(client.pid, rustix::process::Signal::KILL)?;
    steps.wait_for(2);
    Ok(())
}
