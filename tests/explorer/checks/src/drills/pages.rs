// SPDX-License-Identifier: GPL-2.0

//! A buffer has the pages that its payloads lie on, and gives back the others when it is asked.

use super::bench::{with_mishap, Bench, Pair, PLAIN, SIZE};
use super::line::{Line, Message, Return, BUFFER};
use super::underway::Underway;
use super::Drill;
use crate::abi::{br, kind, tf};
use kernel::error::code::*;
use kernel::machine::{self, bounds, Mishap};
use kernel::page::PAGE_SIZE;
use std::collections::BTreeSet;

pub const ALL: &[Drill] = &[
    pages_come_and_go,
    pages_come_and_go,
    pages_come_and_go,
    the_shrinker_takes_what_it_wants,
    idle_pages_make_room,
    a_page_that_is_mapped_again_stays,
];

fn cgroup_of(line: &Line) -> u64 {
    let process = line.process();
    machine::with(|machine| machine.processes[process].cgroup)
}

fn resident(cgroup: u64) -> usize {
    machine::with(|machine| {
        machine
            .memory
            .pages
            .values()
            .filter(|page| page.cgroup == cgroup)
            .count()
    })
}

/// A service that keeps its payloads, each with its size.
struct Hoard<'a> {
    bench: &'a Bench,
    pair: Pair,
    kept: Vec<(Return, usize)>,
}

impl Hoard<'_> {
    fn needed(&self) -> BTreeSet<usize> {
        let pages = |(payload, size): &(Return, usize)| {
            let start = (payload.address() - BUFFER) as usize;
            start / PAGE_SIZE..(start + size).div_ceil(PAGE_SIZE)
        };
        self.kept.iter().flat_map(pages).collect()
    }

    fn message(&self) -> Message {
        let size = self
            .bench
            .pick(&[8, 200, 504, 512, 520, 1024, 1800, 40_000]);
        let flags = self.bench.pick(&[0, tf::CLEAR_BUF]);
        Message::call(self.pair.handle)
            .of(size)
            .coded(self.bench.within(1..200))
            .flagged(flags)
    }

    fn keep_what_has_come(&mut self, size: usize) {
        let Pair {
            service, client, ..
        } = &self.pair;
        self.kept.push((service.take(), size));
        service.answer(client);
        service.expect(&[br::COMPLETE]);
    }

    fn shrink(&self) {
        let (module, cgroup, needed) = (
            &self.bench.module,
            cgroup_of(&self.pair.service),
            self.needed(),
        );
        let (idle, counted) = (
            resident(cgroup) - needed.len(),
            module.count_idle_pages(cgroup),
        );
        let has_few_gaps = self.kept.len() < bounds::BATCH;
        assert!(
            counted <= idle.max(1) && counted >= if has_few_gaps { idle } else { idle.min(1) },
            "{counted} of {idle} idle pages are counted"
        );
        assert_eq!(
            module.free_idle_pages(cgroup, counted),
            idle,
            "the pages that are freed"
        );
        assert_eq!(
            (resident(cgroup), module.count_idle_pages(cgroup)),
            (needed.len(), 0),
            "the pages that stay"
        );
        let beyond = needed.last().map_or(0, |last| last + 1);
        assert!(
            !self.pair.service.act(|device| device.fault(beyond)),
            "a page beyond the payloads is mapped"
        );
    }

    /// A failure leaves no page that it has brought.
    fn fail(&self) {
        let Pair {
            service, client, ..
        } = &self.pair;
        let (before, message) = (resident(cgroup_of(service)), self.message());
        client.is_refused(
            &Message {
                is_unreadable: true,
                ..message
            },
            br::FAILED_REPLY,
            EFAULT,
            "bad_address",
        );
        let after = resident(cgroup_of(service));
        assert!(after <= before, "a failed call leaves pages");
    }

    fn run_short(&mut self) {
        let Pair {
            service, client, ..
        } = &self.pair;
        let (cgroup, message, mut cause) = (cgroup_of(service), self.message(), None);
        let before = resident(cgroup);
        with_mishap(Mishap::Allocation, self.bench.within(0..4), || {
            cause = client.cause_of_refusal(&message)
        });
        let Some(cause) = cause else {
            return self.keep_what_has_come(message.size);
        };
        assert_eq!(
            (&*cause, client.expect(&[br::FAILED_REPLY]).1.len()),
            ("no_memory", 0)
        );
        assert!(
            resident(cgroup) <= before,
            "a call that had no memory leaves pages"
        );
    }

    /// Its old cgroup keeps only what is in use, once a call has needed pages.
    fn move_on(&mut self) {
        let (process, old) = (self.pair.service.process(), cgroup_of(&self.pair.service));
        machine::with(|machine| machine.processes[process].cgroup += 100);
        let (needed, size) = (self.needed().len(), (resident(old) + 2) * PAGE_SIZE);
        self.pair
            .client
            .send(&Message::call(self.pair.handle).of(size));
        self.keep_what_has_come(size);
        assert_eq!(resident(old), needed, "the pages of its old cgroup");
        self.kept
            .drain(..)
            .for_each(|(payload, _)| self.pair.service.free(&payload));
        self.bench.module.shrink(old + 100);
        assert_eq!(
            resident(old) + resident(old + 100),
            0,
            "the pages of both cgroups"
        );
    }
}

fn pages_come_and_go(bench: &Bench) {
    let mut hoard = Hoard {
        bench,
        pair: bench.pair(1 << 20, PLAIN),
        kept: Vec::new(),
    };
    for _ in 0..bench.within(5..16) {
        match bench.within(0..14) {
            0..=4 => {
                let message = hoard.message();
                hoard.pair.client.send(&message);
                hoard.keep_what_has_come(message.size);
            }
            5..=8 if !hoard.kept.is_empty() => {
                let ((payload, size), service) = (
                    hoard.kept.swap_remove(bench.within(0..hoard.kept.len())),
                    &hoard.pair.service,
                );
                assert!(
                    service.peek(payload.address(), size) == vec![payload.code() as u8; size],
                    "a payload has changed"
                );
                service.free(&payload);
            }
            9 => hoard.fail(),
            10 => hoard.run_short(),
            11 => hoard.move_on(),
            _ => hoard.shrink(),
        }
    }
    hoard.shrink();
}

fn the_shrinker_takes_what_it_wants(bench: &Bench) {
    let (first, client, pages) = (
        bench.newcomer(SIZE),
        bench.newcomer(SIZE),
        bench.within(2..5),
    );
    let (count, cgroup) = (bench.pick(&[2, 3, 20]), cgroup_of(&first));
    for _ in 0..count {
        let service = bench.open(first.task, SIZE);
        let handle = bench.introduce(&service, &client, PLAIN);
        service.free(&client.call(&service, &Message::call(handle).of(pages * PAGE_SIZE)));
    }
    assert_eq!(bench.module.count_idle_pages(cgroup), count * pages);
    let wanted = bench.within(0..count * pages);
    let meter = machine::meter::Meter::of(|| {
        assert_eq!(
            bench.module.free_idle_pages(cgroup, wanted),
            wanted.next_multiple_of(pages)
        )
    });
    assert!(
        meter.pauses as usize >= wanted.div_ceil(pages),
        "the shrinker keeps the processor"
    );

    // An empty payload has no page, and may be looked at.
    let handle = bench.introduce(&first, &client, PLAIN);
    assert_eq!(
        first.peek(client.call(&first, &Message::call(handle)).address(), 1),
        [0]
    );
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    service.free(&client.call(&service, &Message::call(handle)));
    assert_eq!(bench.module.count_idle_pages(cgroup_of(&service)), 0);
}

/// A service that has four idle pages, and after them one in use.
fn with_idle_pages(bench: &Bench) -> Pair {
    let pair = bench.pair(SIZE, PLAIN);
    let sizes = [4 * PAGE_SIZE, 8, 8, 8];
    let [first, _, spares @ ..] = sizes.map(|size| {
        pair.client
            .call(&pair.service, &Message::call(pair.handle).of(size))
    });
    spares
        .iter()
        .chain([&first])
        .for_each(|payload| pair.service.free(payload));
    pair
}

fn idle_pages_make_room(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = with_idle_pages(bench);
    let (cgroup, message) = (cgroup_of(&service), Message::one_way(handle));
    match bench.within(0..4) {
        0 => {
            assert!(with_mishap(Mishap::Allocation, 0, || client
                .post(&message.of(5 * PAGE_SIZE))));
            assert_eq!(resident(cgroup), 6);
        }
        1 => {
            // The last allocations are for the receiver's handle.
            bench.register(&client, 0x100, PLAIN);
            let object = message.with(kind::OBJECT, PLAIN, 0x100);
            assert!(with_mishap(Mishap::Allocation, 2, || client.post(&object)));
            assert!(resident(cgroup) < 5);
        }
        2 => {
            let unreadable = Message {
                is_unreadable: true,
                ..message.of(4 * PAGE_SIZE)
            };
            client.is_refused(&unreadable, br::FAILED_REPLY, EFAULT, "bad_address");
            assert_eq!(
                resident(cgroup),
                5,
                "a failure takes pages that it has not brought"
            );
        }
        _ => {
            let process = service.process();
            machine::with(|machine| machine.processes[process].cgroup += 100);
            client.post(&message.of(5 * PAGE_SIZE));
            assert_eq!(resident(cgroup), 1, "the pages of its old cgroup");
        }
    }
}

/// The process looks at an idle page at any step of the shrinker's.
fn a_page_that_is_mapped_again_stays(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = with_idle_pages(bench);
    let (module, cgroup) = (bench.module.clone(), cgroup_of(&service));
    let mut shrinker = Underway::new(&bench.manager(), move |_| module.shrink(cgroup));
    (0..bench.within(0..12)).for_each(|_| _ = shrinker.step());
    service.peek(BUFFER, 1);
    shrinker.run();
    if bench.one_in(2) {
        bench.module.shrink(cgroup);
        return assert!(resident(cgroup) <= 2, "the shrinker does not come again");
    }
    let payload = client.call(&service, &Message::call(handle).of(4 * PAGE_SIZE).coded(7));
    assert!(
        service.peek(payload.address(), 8) == [7; 8],
        "a payload is not in the page that is mapped"
    );
}
