//! Every kind of call at once, in a seeded order.
//!
//! What must hold: no call fails but by a timeout that the test set, each gets its own reply, each
//! sender's one-way calls keep their order, and objects, threads and descriptors return to their level.

use std::{sync::Mutex, thread, time::Duration};

use binder::{
    Binder, Error, Result, Strong,
    rpc::{Listener, Options},
};

use crate::stage::*;

tests! {
    #[sockets] a_mix_of_calls_loses_nothing_and_leaves_nothing,
}

const CLIENTS: usize = 12;

#[binder::interface(twin = AsyncMixer)]
trait Mixer {
    fn echo(&self, bytes: &[u8], object: Option<&Binder>) -> Result<(Vec<u8>, Option<Binder>)>;
    fn child(&self) -> Result<Strong<dyn Mixer>>;
    /// Has `other` do the same, within this call or from another thread.
    fn relay(
        &self,
        this: &Strong<dyn Mixer>,
        other: &Strong<dyn Mixer>,
        depth: u32,
        is_nested: bool,
    ) -> Result<u32>;
    #[binder(oneway)]
    fn count(&self, client: usize, number: u32, cargo: Option<&Binder>) -> Result<()>;
    fn counted(&self, client: usize) -> Result<u32>;
}

#[derive(Default)]
struct Service(Mutex<[u32; CLIENTS]>);

impl Mixer for Service {
    fn echo(&self, bytes: &[u8], object: Option<&Binder>) -> Result<(Vec<u8>, Option<Binder>)> {
        Ok((bytes.into(), object.cloned()))
    }

    fn child(&self) -> Result<Strong<dyn Mixer>> {
        Ok(Self::default().into_service())
    }

    fn relay(
        &self,
        this: &Strong<dyn Mixer>,
        other: &Strong<dyn Mixer>,
        depth: u32,
        is_nested: bool,
    ) -> Result<u32> {
        let onward = || Ok(other.relay(other, this, depth - 1, is_nested)? + 1);
        match (depth, is_nested) {
            (0, _) => Ok(0),
            (_, true) => onward(),
            (_, false) => thread::scope(|scope| scope.spawn(onward).join().unwrap()),
        }
    }

    fn count(&self, client: usize, number: u32, _: Option<&Binder>) -> Result<()> {
        // One that is out of turn leaves the count short for good.
        let count = &mut self.0.lock().unwrap()[client];
        *count += u32::from(*count == number);
        Ok(())
    }

    fn counted(&self, client: usize) -> Result<u32> {
        Ok(self.0.lock().unwrap()[client])
    }
}

fn play(mixer: &Strong<dyn Mixer>, client: usize, seed: u64, steps: u32) -> Result<()> {
    let (mut dice, mut sent) = (fastrand::Rng::with_seed(seed), 0);
    for _ in 0..steps {
        let bytes = page([0, 40, 5000, 300_000][dice.usize(..4)] / dice.u32(1..9));
        let cargo = [None, Some(idle_object()), Some(mixer.clone().into())][dice.usize(..3)].take();
        let expected = (bytes.clone(), cargo.clone());
        match dice.u32(..8) {
            0 => assert!(mixer.echo(&bytes, cargo.as_ref())? == expected),
            1 => match mixer
                .with_timeout(Duration::from_micros(dice.u64(1..300)))
                .echo(&bytes, cargo.as_ref())
            {
                Err(Error::TimedOut) => {}
                answer => assert!(answer? == expected),
            },
            2 => run(async {
                let ask = |size| {
                    let twin = mixer.twin();
                    (
                        size,
                        tokio::spawn(async move { twin.echo(&page(size), None).await }),
                    )
                };
                let calls = Vec::from_iter((0..dice.u32(1..200)).map(ask));
                tokio::task::yield_now().await;
                for (size, call) in calls {
                    match dice.bool() {
                        true => assert_eq!(call.await.unwrap()?.0, page(size)),
                        false => call.abort(),
                    }
                }
                Result::<()>::Ok(())
            })?,
            3 => {
                let (child, depth) = (mixer.child()?, dice.u32(..4));
                assert_eq!(
                    child.relay(
                        &child,
                        &Service::default().into_service(),
                        depth,
                        dice.bool()
                    )?,
                    depth
                );
            }
            4 => run(mixer.child()?.twin().count(client, 0, cargo.as_ref()))?,
            _ => {
                for _ in 0..dice.u32(1..10) {
                    run(mixer.twin().count(client, sent, cargo.as_ref()))?;
                    sent += 1;
                }
            }
        }
    }
    eventually(|| mixer.counted(client).unwrap() == sent);
    Ok(())
}

fn a_mix_of_calls_loses_nothing_and_leaves_nothing() -> Outcome {
    let number = |name, default| std::env::var(name).map_or(default, |it| it.parse().unwrap());
    let (seed, rounds) = (number("LOAD_SEED", 1), number("LOAD_ROUNDS", 1));
    let held = || {
        (
            open_descriptors(std::process::id()),
            extra_threads(std::process::id()).len(),
        )
    };
    let before = held();
    for round in 0..3 * rounds {
        crate::restart_time_limit();
        let options = Options::new().wire_version((round % 3) as u32);
        let address = if round % 2 == 0 {
            address_of("mixer")
        } else {
            "tcp:127.0.0.1:0".into()
        };
        let server = options.serve(Listener::bind(address)?, Service::default().into_service())?;
        let connect = || options.connect::<Strong<dyn Mixer>>(server.address().unwrap());
        let sessions = [connect()?, connect()?];
        thread::scope(|scope| {
            for client in 0..CLIENTS {
                let (mixer, seed) = (
                    &sessions[client % 2],
                    (seed << 32) + (round << 8) + client as u64,
                );
                scope.spawn(move || play(mixer, client, seed, 30).unwrap());
            }
        });
        // Before version 2, the objects in a reply that nobody reads are never given back.
        eventually(|| round % 3 != 2 || server.object_counts() == [1, 1]);
    }
    eventually(|| held() == before);
    Ok(())
}
