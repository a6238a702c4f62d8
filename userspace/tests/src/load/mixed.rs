//! Every kind of call at once, while clients, a service and the manager are killed.
//!
//! What must always hold:
//! - A call succeeds with the right result, unless the test gave it up or killed its service.
//! - A wait for a service ends with that service.
//! - Afterwards each process that is left has the threads, descriptors and buffer of one at rest.
//!
//! Long polls get small replies: large ones in the same instant are the manual's exception.
//! `LOAD_SEED` and `LOAD_ROUNDS` choose other calls, and more.

use std::{sync::Arc, thread, time::Duration};

use binder::{Blob, Error, Result, Strong};
use fastrand::Rng;

use crate::{restart_time_limit, stage::*};

tests! {
    no_call_fails_without_a_cause_and_nothing_is_left,
}

const TASKS: u32 = 1000;
const PLAIN_THREADS: u64 = 4;
const KILLS: u32 = 9;
const AMPLE: Duration = Duration::from_secs(3600);
/// The last is killed.
const OFFICES: [&str; 3] = ["async", "plain", "mortal"];

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |it| it.parse().unwrap())
}

/// What all processes share.
#[derive(Clone, Copy)]
struct Tally {
    calls: Counter,
    /// Of the mortal office: one is raised before each death, and the other after it.
    kills: Counter,
    burials: Counter,
}

/// One of a client's lines of work.
struct Worker {
    random: Rng,
    tally: Tally,
    /// Each with the burials that had been when it was looked up.
    offices: [Option<(Strong<dyn Office>, u32)>; 3],
}

impl Worker {
    fn new(seed: u64, tally: Tally) -> Self {
        let (random, offices) = (Rng::with_seed(seed), Default::default());
        Self {
            random,
            tally,
            offices,
        }
    }

    fn judge(&mut self, which: usize, kind: u32, result: Result<()>) {
        self.tally.calls.raise();
        let (_, burials) = self.offices[which].as_ref().unwrap();
        match result {
            Ok(()) => {}
            Err(Error::Dead) if OFFICES[which] == "mortal" && self.tally.kills.get() > *burials => {
                self.offices[which] = None;
            }
            Err(error) => panic!(
                "a call of kind {kind} to the {} office: {error}",
                OFFICES[which]
            ),
        }
    }

    async fn call_async(&mut self) {
        let (which, kind) = (self.random.usize(..3), self.random.u32(..12));
        if self.offices[which].is_none() {
            let burials = self.tally.burials.get();
            let found = MANAGER
                .get()
                .unwrap()
                .wait_for_service(OFFICES[which])
                .await;
            self.offices[which] = Some((found.unwrap(), burials));
        }
        let office = self.offices[which].as_ref().unwrap().0.clone();
        let result = async_call(&office, OFFICES[which], kind, &mut self.random).await;
        self.judge(which, kind, result);
    }

    fn call_plainly(&mut self, manager: &binder::ServiceManager) {
        let (which, kind) = (self.random.usize(..3), self.random.u32(12..17));
        let burials = self.tally.burials.get();
        let look_up = || (manager.wait_for_service(OFFICES[which]).unwrap(), burials);
        let office = self.offices[which].get_or_insert_with(look_up).0.twin();
        let result = plain_call(&office, kind, &mut self.random);
        self.judge(which, kind, result);
    }
}

static MANAGER: std::sync::OnceLock<binder::AsyncServiceManager> = std::sync::OnceLock::new();

fn unless_timed_out<T>(result: Result<T>) -> Result<()> {
    match result {
        Err(Error::TimedOut) => Ok(()),
        other => other.map(drop),
    }
}

async fn async_call(
    office: &Strong<dyn Office>,
    name: &str,
    kind: u32,
    random: &mut Rng,
) -> Result<()> {
    let (number, delay) = (random.u32(..1000), random.u64(..20));
    let (size, soon) = (
        random.u32(10_000..30_000),
        Duration::from_millis(random.u64(..50)),
    );
    match kind {
        0 => assert_eq!(office.add(number, 1).await?, number + 1),
        1 => assert_eq!(office.with_timeout(AMPLE).add(number, 2).await?, number + 2),
        2 | 3 => assert_eq!(office.page(size, delay).await?, page(size)),
        4 => assert_eq!(office.page(4 * size, 0).await?, page(4 * size)),
        5 => assert_eq!(office.weigh(&page(size)).await?, size as usize),
        6 => assert_eq!(*office.mirror(&Blob::from(page(size))).await?, page(size)),
        7 => assert_eq!(office.next(number, true).await?, page(number)),
        8 => {
            // A plain service has no thread to spare for a call outside its chain.
            let back = match name {
                "plain" => PlainBack::into_service(Asks(office.clone())).twin(),
                _ => Back::into_service(Asks(office.clone())),
            };
            match office.run(&back, delay).await {
                // It died while it was being called back.
                Err(Error::Status(it)) if it.message().contains("has died") => {
                    return Err(Error::Dead);
                }
                sum => assert_eq!(sum?, 7),
            }
        }
        9 => unless_timed_out(office.with_timeout(soon).page(size, delay).await)?,
        10 => {
            let dropped = tokio::time::timeout(soon, office.next(number, true)).await;
            dropped.map_or(Ok(()), |it| it.map(drop))?;
        }
        _ => office.file(&page(size / 10)).await?,
    }
    Ok(())
}

fn plain_call(office: &Strong<dyn PlainOffice>, kind: u32, random: &mut Rng) -> Result<()> {
    let (size, soon) = (
        random.u32(10_000..30_000),
        Duration::from_millis(random.u64(..50)),
    );
    match kind {
        12 => assert_eq!(office.add(size, 1)?, size + 1),
        13 => assert_eq!(office.page(size, 0)?, page(size)),
        14 => assert_eq!(office.with_timeout(AMPLE).page(size, 1)?, page(size)),
        15 => unless_timed_out(office.with_timeout(soon).page(size, 10))?,
        _ => office.post()?,
    }
    Ok(())
}

/// Keeps `tasks` async calls and a few plain ones under way, until `is_over`.
fn be_client(
    seed: u64,
    tasks: u32,
    tally: Tally,
    is_over: impl Fn() -> bool + Send + Sync + 'static,
) -> Outcome {
    std::panic::set_hook(Box::new(|panic| {
        println!("# {panic}");
        std::process::abort()
    }));
    let (manager, is_over) = (manager(), Arc::new(is_over));
    let (descriptors, working) = (open_descriptors(std::process::id()), Counter::new());
    thread::scope(|scope| {
        for number in 0..PLAIN_THREADS {
            let (mut worker, manager) = (Worker::new(!(seed + number), tally), &manager);
            // They go on for the tasks, whose long polls they end.
            scope.spawn(move || {
                while working.get() == 0 {
                    worker.call_plainly(manager);
                    thread::sleep(Duration::from_millis(50));
                }
            });
        }
        run(async {
            let found = process().service_manager_async().await.unwrap();
            MANAGER.set(found).unwrap();
            let work = |number| {
                let (mut worker, is_over) = (
                    Worker::new((seed << 16) + u64::from(number), tally),
                    is_over.clone(),
                );
                async move {
                    while !is_over() {
                        worker.call_async().await;
                    }
                }
            };
            fan_out(tasks, work).await;
        });
        working.raise();
    });
    for name in OFFICES {
        manager
            .wait_for_service::<Strong<dyn PlainOffice>>(name)?
            .post()?;
    }
    process().thread().flush()?;
    await_rest(std::process::id(), descriptors);
    Ok(())
}

fn no_call_fails_without_a_cause_and_nothing_is_left() -> Outcome {
    let (seed, rounds) = (setting("LOAD_SEED", 1), setting("LOAD_ROUNDS", 1) as u32);
    println!("# LOAD_SEED={seed}");
    let mut manager = start_manager();
    let [calls, kills, burials, over] = [(); 4].map(|()| Counter::new());
    let (tally, books) = (
        Tally {
            calls,
            kills,
            burials,
        },
        Books::new(),
    );
    let lasting = [
        ("async", Books::async_office as fn(_) -> _),
        ("plain", Books::plain_office),
    ]
    .map(|(name, make)| books.start(name, make).id());
    let descriptors = lasting.map(open_descriptors);
    let start_victim = |number: u32| {
        let (ready, seed) = (Counter::new(), seed + 1000 * u64::from(number));
        let is_over = move || {
            ready.raise();
            false
        };
        let victim = Child::spawn(|| be_client(seed, 50, tally, is_over));
        // It must have met a manager before that is killed.
        ready.wait_for(1);
        victim
    };
    let (mut mortal, mut victim) = (books.start("mortal", Books::async_office), start_victim(1));
    let begun = Counter::new();
    let client = Child::spawn(|| {
        be_client(seed, TASKS, tally, move || {
            begun.raise();
            over.get() > 0
        })
    });
    begun.wait_for(1);

    let mut random = Rng::with_seed(seed);
    for kill in 0..KILLS * rounds {
        let due = calls.get() + random.u32(200..600);
        eventually(|| {
            assert!(
                client.is_running() && victim.is_running(),
                "a client has failed"
            );
            calls.get() >= due
        });
        restart_time_limit();
        match (u64::from(kill) + seed) % 3 {
            0 => {
                victim.kill();
                victim = start_victim(kill + 2);
            }
            1 => {
                kills.raise();
                mortal.kill();
                mortal = books.start("mortal", Books::async_office);
                burials.raise();
            }
            _ => {
                end_manager(&mut manager);
                manager = start_manager();
            }
        }
    }
    assert!(victim.is_running(), "a client has failed");
    victim.kill();
    over.raise();
    client.finish();
    println!("# {} calls, {} kills", calls.get(), KILLS * rounds);
    for (pid, descriptors) in lasting.into_iter().zip(descriptors) {
        await_rest(pid, descriptors);
    }
    Ok(())
}
