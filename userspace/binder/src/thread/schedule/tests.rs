//! The schedule's promises, under generated calls, answers, cancellations and ticks.

use proptest::{
    collection::vec,
    prelude::*,
    test_runner::{Config, RngSeed},
};

use super::{traffic::TICKS_TO_REFUSE, *};

const BUFFER: usize = 1 << 20;

fn lane(peer: u32, handle: u32) -> Lane {
    Lane {
        peer: Peer::Process(peer),
        handle,
        code: 1,
        is_nested: false,
    }
}

/// Keeps its own ledger of what it has been told.
struct Bench {
    schedule: Schedule<()>,
    queued: Vec<Ticket>,
    started: Vec<Ticket>,
    last_started: BTreeMap<Lane, u64>,
}

impl Bench {
    fn new() -> Self {
        Self {
            schedule: Schedule::new(BUFFER),
            queued: Vec::new(),
            started: Vec::new(),
            last_started: BTreeMap::new(),
        }
    }

    fn note_start(&mut self, ticket: Ticket) {
        let former = self.last_started.insert(ticket.lane, ticket.number);
        assert!(former < Some(ticket.number), "out of order");
        self.started.push(ticket);
        assert!(self.started.len() <= MAX_COURIERS);
        assert!(self.schedule.claimed <= BUFFER);
    }

    fn start_all(&mut self) {
        while let Some((ticket, ())) = self.schedule.start_next() {
            let index = self
                .queued
                .binary_search_by_key(&ticket.number, |it| it.number);
            self.queued.remove(index.unwrap());
            self.note_start(ticket);
        }
    }

    fn call(&mut self, lane: Lane, size: usize, count: usize) {
        for _ in 0..count {
            match self.schedule.add(lane, (), size) {
                (ticket, Some(())) => self.note_start(ticket),
                (ticket, None) => self.queued.push(ticket),
            }
            self.start_all();
        }
    }

    fn answer(&mut self, index: usize, size: usize) {
        let ticket = self.started.remove(index);
        self.schedule.end(ticket, Some(size)).unwrap();
        self.start_all();
    }

    fn tick(&mut self, ticks: u64) -> usize {
        let tick = |_| (self.schedule.tick(1).len(), self.start_all()).0;
        (0..ticks).map(tick).sum()
    }
}

proptest! {
    #![proptest_config(Config {
        cases: 64,
        failure_persistence: None,
        rng_seed: RngSeed::Fixed(1),
        ..Config::default()
    })]

    #[test]
    fn every_call_starts_in_order_and_nothing_is_left(
        steps in vec((0..8u8, 0..3u32, 0..3u32, 0..20u32, 0..2000usize), 0..150),
    ) {
        let mut bench = Bench::new();
        for (step, peer, handle, power, count) in steps {
            let (started, queued) = (bench.started.len(), bench.queued.len());
            match step {
                0 => bench.call(lane(peer, handle), 100, count),
                1 => bench.call(lane(peer, handle), 1 << power, count % 10),
                2 | 3 if started > 0 => bench.answer(count % started, 1 << power),
                4 if started > 0 => assert!(bench.schedule.give_up(bench.started[count % started]).is_none()),
                5 if queued > 0 => bench.schedule.give_up(bench.queued.remove(count % queued)).unwrap(),
                6 => bench.schedule.tidy(),
                _ => assert_eq!(bench.tick(power.into()), 0),
            }
        }
        while !bench.queued.is_empty() || !bench.started.is_empty() {
            bench.tick(1);
            assert!(!bench.started.is_empty(), "calls wait for nothing");
            while let Some(last) = bench.started.len().checked_sub(1) {
                bench.answer(last, 4);
            }
        }
        bench.tick(1);
        bench.schedule.tidy();
        let Schedule { claimed, under_way, queued, peers, .. } = bench.schedule;
        assert_eq!((claimed, under_way, queued, peers.len()), (0, 0, 0, 0));
    }

    #[test]
    fn replies_of_one_size_always_fit(size in 0..BUFFER, objects in 1..4u32) {
        let mut bench = Bench::new();
        for handle in 0..objects {
            bench.call(lane(handle, handle), 100, 1);
            bench.answer(0, size);
        }
        (0..objects).for_each(|handle| bench.call(lane(handle, handle), 100, 200));
        while !bench.started.is_empty() {
            assert!(bench.started.len() * size <= BUFFER);
            bench.answer(0, size);
        }
        assert!(bench.queued.is_empty());
    }
}

#[test]
fn long_polls_get_under_way_up_to_the_stated_number() {
    let mut bench = Bench::new();
    bench.call(lane(1, 1), 100, 5000);
    assert_eq!(bench.started.len(), 1);
    bench.tick(40);
    assert_eq!(bench.started.len(), 1536);
}

#[test]
fn hung_peers_leave_a_courier_for_another_however_many_objects_they_have() {
    for (peers, objects, calls) in [(1, 10_000, 1), (1, 30, 300), (100, 1, 100)] {
        let mut bench = Bench::new();
        for peer in 1..=peers {
            (0..objects).for_each(|handle| bench.call(lane(peer, handle), 100, calls));
        }
        for round in 0..30 {
            bench.call(lane(0, 0), 100, 1);
            // At first it waits for the turn of each.
            bench.tick(if round == 0 { 20 } else { 4 });
            let ours = bench.started.iter().position(|it| it.lane == lane(0, 0));
            bench.answer(ours.expect("it has not started"), 4);
        }
        assert!(bench.started.len() > MAX_COURIERS / 2);
    }
}

#[test]
fn a_handlers_calls_pass_the_others_and_fail_rather_than_wait_for_ever() {
    let mut bench = Bench::new();
    let nested = Lane {
        is_nested: true,
        ..lane(1, 1)
    };
    bench.call(lane(1, 1), 100, 2000);
    bench.tick(100);
    bench.call(nested, 100, 2000);
    let refused = bench.tick(TICKS_TO_REFUSE);
    let started = bench.started.iter().filter(|it| it.lane == nested).count();
    assert!(started > 500 && refused > 0);
    assert_eq!(started + refused, 2000);
}
