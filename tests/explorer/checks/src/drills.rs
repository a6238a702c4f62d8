// SPDX-License-Identifier: GPL-2.0

//! Generated programs that decide the order of their system calls, so that every result is known exactly.
//!
//! The ledger must allow for any order of events, and so lets much pass that these do not.

mod bench;
mod costs;
mod files;
mod ioctls;
mod limits;
mod line;
mod loans;
mod notices;
mod objects;
mod pages;
mod pools;
mod space;
mod underway;

use crate::run::Load;
use bench::Bench;

type Drill = fn(&Bench);

pub fn run(load: Load, seed: u64) {
    let all = [
        costs::ALL,
        files::ALL,
        ioctls::ALL,
        limits::ALL,
        loans::ALL,
        notices::ALL,
        objects::ALL,
        pages::ALL,
        pools::ALL,
        space::ALL,
    ]
    .concat();
    let bench = Bench::new(load, seed);
    bench.pick(&all)(&bench);
    bench.finish();
}
