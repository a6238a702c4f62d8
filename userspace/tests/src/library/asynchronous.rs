//! Calls, services and notices with Tokio. Each runtime has one thread, so a call that blocked it
//! would hang its test.

use std::{
    fs::File,
    io::Read,
    os::fd::{AsFd, BorrowedFd},
    sync::Mutex,
    time::Duration,
};

use binder::{Binder, Caller, Error, Result, StatusCode, Strong};
use tokio::{sync::Barrier, task};

use crate::stage::*;

tests! {
    #[both] an_async_client_calls_a_plain_service,
    #[both] both_kinds_of_client_send_the_same_bytes,
    #[both] an_async_service_answers_both_kinds_of_client,
    #[both] a_call_leaves_the_runtimes_thread_free,
    #[both] a_call_that_is_given_up_makes_way_for_a_queued_one,
    #[both] the_caller_stays_right_across_an_await,
    #[both] a_callback_during_an_async_call_runs_on_its_courier,
    #[both] an_async_callback_goes_to_the_pool_and_a_plain_one_to_the_waiting_thread,
    #[both] a_death_can_be_awaited,
    freezing_can_be_awaited,
    a_registration_can_be_awaited_and_given_up,
    a_manager_that_sends_no_word_is_polled,
    the_wait_for_a_service_outlasts_its_manager,
}

#[binder::interface("test.IDesk", twin = PlainDesk)]
trait Desk {
    /// Joins the texts and the file's, and fills `fresh`.
    async fn borrow(
        &self,
        texts: &[String],
        first: &str,
        maybe: Option<&str>,
        file: BorrowedFd<'_>,
        #[binder(out)] fresh: &mut Vec<i32>,
    ) -> Result<String>;
    /// Waits for a second caller. Gives the user before that, after it, in a local call and in a task.
    async fn meet(&self) -> Result<Vec<u32>>;
    #[binder(oneway)]
    async fn note(&self, number: i32) -> Result<()>;
    fn notes(&self) -> Result<Vec<i32>>;
    /// Visits the probe by an async call, and by a plain one.
    async fn call_back(&self, probe: &Strong<dyn AsyncProbe>) -> Result<Vec<Visit>>;
    async fn panic(&self) -> Result<()>;
    async fn version(&self) -> Result<i32> {
        Ok(7)
    }
}

struct Clerk {
    pair: Barrier,
    notes: Mutex<Vec<i32>>,
}

fn clerk() -> Strong<dyn Desk> {
    let (pair, notes) = (Barrier::new(2), Mutex::default());
    Clerk { pair, notes }.into_service()
}

impl Desk for Clerk {
    async fn borrow(
        &self,
        texts: &[String],
        first: &str,
        maybe: Option<&str>,
        file: BorrowedFd<'_>,
        fresh: &mut Vec<i32>,
    ) -> Result<String> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        let mut text = format!("{first} {maybe:?} {} ", texts.concat());
        File::from(file.try_clone_to_owned()?).read_to_string(&mut text)?;
        fresh.fill(9);
        Ok(text)
    }

    async fn meet(&self) -> Result<Vec<u32>> {
        let uid = || Caller::current().uid();
        let before = uid();
        self.pair.wait().await;
        let in_task = task::spawn(async move { uid() }).await.unwrap();
        let in_local = local_probe().twin().visit().await?.uid;
        Ok(vec![before, uid(), in_local, in_task])
    }

    async fn note(&self, number: i32) -> Result<()> {
        // The earlier ones take longer, and must still end first.
        tokio::time::sleep(Duration::from_millis(5 - number as u64)).await;
        self.notes.lock().unwrap().push(number);
        Ok(())
    }

    fn notes(&self) -> Result<Vec<i32>> {
        Ok(self.notes.lock().unwrap().clone())
    }

    async fn call_back(&self, probe: &Strong<dyn AsyncProbe>) -> Result<Vec<Visit>> {
        Ok(vec![probe.visit().await?, probe.twin().visit()?])
    }

    async fn panic(&self) -> Result<()> {
        task::yield_now().await;
        panic!("as the test asked")
    }
}

fn start_desk() {
    start_directory();
    let ready = Counter::new();
    Child::spawn(|| {
        run(async {
            publish_async("desk", clerk()).await?;
            ready.raise();
            std::future::pending().await
        })
    });
    ready.wait_for(1);
}

fn an_async_client_calls_a_plain_service() -> Outcome {
    Server::start();
    run(async {
        assert_fails!(find_async::<Binder>("absent").await, Error::NotFound(_));
        assert_fails!(
            find_async::<Strong<dyn Desk>>("probe").await,
            Error::WrongInterface { .. }
        );
        let probe: Strong<dyn AsyncProbe> = find_async("probe").await?;
        probe.as_ref().ping_async().await?;
        assert_eq!(
            probe.read(probe.pipe_with("text").await?.into()).await?,
            "text"
        );
        assert_fails!(probe.fail(7, "why").await, Error::Status(it) if it.message() == "why");
        let (mut fresh, mut both) = (vec![0; 2], vec!["a".to_owned(), "b".to_owned()]);
        probe.rearrange(&mut fresh, &mut both).await?;
        assert_eq!((fresh, both.concat()), (vec![1, 2], "ba".to_owned()));
        let hasty = probe.with_timeout(Duration::ZERO);
        assert_fails!(hasty.add(1, 2).await, Error::TimedOut);
        // The future may move to another thread.
        assert_eq!(task::spawn(async move { probe.add(1, 2).await }).await??, 3);
        Ok(())
    })
}

fn both_kinds_of_client_send_the_same_bytes() -> Outcome {
    start_directory();
    start_service("mirror", || {
        object(|data, reply| {
            let status = binder::Status::service_specific(0, format!("{:?}", data.remaining()));
            reply.write_failure(status.into())
        })
    });
    let plain = Strong::<dyn Probe>::assume(find("mirror"))?;
    let said = |result: Result<()>| result.unwrap_err().to_string();
    let sent = said(plain.fail(0x01020304, "why"));
    assert!(sent.contains("4, 3, 2, 1"), "{sent}");
    assert_eq!(said(run(plain.twin().fail(0x01020304, "why"))), sent);
    Ok(())
}

fn an_async_service_answers_both_kinds_of_client() -> Outcome {
    start_desk();
    let texts = ["b".to_owned(), "c".to_owned()];
    let file = || local_probe().pipe_with("d").unwrap();
    let plain: Strong<dyn PlainDesk> = find("desk").cast()?;
    let mut fresh = vec![0; 2];
    let text = plain.borrow(&texts, "a", None, file().as_fd(), &mut fresh)?;
    assert_eq!((&*text, fresh), ("a None bc d", vec![9, 9]));
    run(async {
        for desk in [plain.twin(), clerk()] {
            let (file, mut fresh) = (file(), vec![0]);
            let text = desk.borrow(&texts, "é", Some("x"), file.as_fd(), &mut fresh);
            assert_eq!(text.await?, "é Some(\"x\") bc d");
            assert_eq!((fresh, desk.version().await?), (vec![9], 7));
            for number in 0..5 {
                desk.note(number).await?;
            }
            until(|| desk.notes().unwrap().len() == 5).await;
            assert_eq!(desk.notes()?, [0, 1, 2, 3, 4]);
        }
        Outcome::Ok(())
    })?;
    assert_fails!(plain.panic(), Error::Code(StatusCode::UNKNOWN_ERROR));
    assert_eq!(plain.version()?, 7);
    Ok(())
}

fn a_call_leaves_the_runtimes_thread_free() -> Outcome {
    let server = Server::start();
    let (entered, gate) = (server.entered, server.gate);
    let local = ProbeService::with_gate(entered, gate);
    let probes = [probe(), local.into_service()].map(|probe| probe.twin());
    run(async {
        let local = probes[1].clone();
        let mut calls =
            Vec::from(probes.map(|probe| task::spawn(async move { probe.hold(&[]).await })));
        calls.push(task::spawn(async move { local.hold_oneway(&[]).await }));
        until(|| entered.get() == 3).await;
        gate.raise();
        for call in calls {
            call.await??;
        }
        Ok(())
    })
}

fn a_call_that_is_given_up_makes_way_for_a_queued_one() -> Outcome {
    let server = Server::start();
    // Two of these are not sent together.
    let (probe, ballast) = (probe().twin(), page(470_000));
    let mut calls = Vec::from_iter((0..2).map(|_| begin(probe.hold(&ballast))));
    server.entered.wait_for(1);
    drop(calls.remove(0));
    server.entered.wait_for(2);
    Ok(())
}

fn the_caller_stays_right_across_an_await() -> Outcome {
    start_desk();
    let meet = |uid| {
        let desk: Strong<dyn PlainDesk> = find("desk").cast()?;
        assert_eq!(desk.meet()?, [uid, uid, uid, 0]);
        Ok(())
    };
    let first = Child::spawn(|| {
        become_user(1001, &[]);
        meet(1001)
    });
    as_user(1002, &[], || meet(1002));
    first.finish();
    Ok(())
}

fn a_callback_during_an_async_call_runs_on_its_courier() -> Outcome {
    Server::start();
    // With no pool, only the thread that waits could serve it.
    do_without_pool()?;
    let (remote, local) = (probe(), local_probe());
    let visits = run(remote.twin().bounce(&remote, &local, 3))?;
    let name = std::fs::read_to_string(format!("/proc/self/task/{}/comm", visits[0].thread));
    // A courier ends when it has been idle for a while.
    assert!(name.is_err() || name? == "binder-courier\n");
    assert_eq!(visits[0].thread, visits[2].thread);
    assert_ne!(visits[0].thread, thread_id());
    Ok(())
}

fn an_async_callback_goes_to_the_pool_and_a_plain_one_to_the_waiting_thread() -> Outcome {
    start_desk();
    let desk: Strong<dyn PlainDesk> = find("desk").cast()?;
    let visits = desk.call_back(&local_probe().twin())?;
    let name = std::fs::read_to_string(format!("/proc/self/task/{}/comm", visits[0].thread))?;
    assert!(name.starts_with(pool_thread_prefix()), "{name}");
    assert_eq!(visits[1].thread, thread_id());
    Ok(())
}

fn a_death_can_be_awaited() -> Outcome {
    let server = Server::start();
    let (probe, local) = (probe(), idle_object());
    run(async {
        let (death, frost) = (begin(probe.until_dead()), begin(probe.until_frozen()));
        drop((begin(probe.until_dead()), begin(local.until_dead())));
        server.child.kill();
        death.await?;
        assert_fails!(frost.await, Error::Dead);
        Ok(probe.until_dead().await?)
    })
}

fn freezing_can_be_awaited() -> Outcome {
    let pid = Server::start().child.id();
    let (probe, local) = (probe(), idle_object());
    run(async {
        local.until_thawed().await?;
        drop(begin(local.until_frozen()));
        probe.until_thawed().await?;
        let frost = begin(probe.until_frozen());
        process().freeze(pid, Duration::from_secs(60))?;
        frost.await?;
        probe.until_frozen().await?;
        let thaw = begin(probe.until_thawed());
        process().thaw(pid)?;
        Ok(thaw.await?)
    })
}

/// Waits in a task for `probe`, and returns once the manager has that task's listener.
async fn await_probe() -> Outcome<task::JoinHandle<Result<Strong<dyn AsyncProbe>>>> {
    let manager = process().service_manager_async().await?;
    let waiter = task::spawn(async move { manager.wait_for_service("probe").await });
    until(|| Holdings::of(std::process::id()).objects == 1).await;
    Ok(waiter)
}

fn prepare_probe() -> Child {
    Child::prepare(|| {
        manager().add_service("probe", local_probe())?;
        match process().join_thread_pool()? {}
    })
}

fn a_registration_can_be_awaited_and_given_up() -> Outcome {
    start_directory();
    let server = prepare_probe();
    run(async {
        await_probe().await?.abort();
        until(|| Holdings::of(std::process::id()).objects == 0).await;
        let waiter = await_probe().await?;
        server.start();
        assert_eq!(waiter.await??.add(1, 2).await?, 3);
        Ok(())
    })
}

fn a_manager_that_sends_no_word_is_polled() -> Outcome {
    start_manager_with(&["--android", "10"]);
    let server = prepare_probe();
    run(async {
        let manager = process().service_manager_async().await?;
        let mut wait = Box::pin(manager.wait_for_service::<Binder>("probe"));
        let early = tokio::time::timeout(Duration::from_millis(300), &mut wait).await;
        assert!(early.is_err());
        server.start();
        Ok(wait.await?.ping_async().await?)
    })
}

fn the_wait_for_a_service_outlasts_its_manager() -> Outcome {
    let (mut manager, server) = (start_manager(), prepare_probe());
    run(async {
        let waiter = await_probe().await?;
        manager.kill()?;
        manager.wait()?;
        start_directory();
        server.start();
        assert_eq!(waiter.await??.add(1, 2).await?, 3);
        Ok(())
    })
}
