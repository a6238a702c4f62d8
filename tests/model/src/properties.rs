// SPDX-License-Identifier: GPL-2.0

//! Seeded property tests. `MODEL_SEED` and `PROPTEST_CASES` choose others, and more.

mod collections;
mod counts;
mod handles;
mod payload;
mod ranges;

use crate::plain::growth::Grow;
use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};

fn for_all<S: Strategy>(cases: u32, strategy: S, check: impl Fn(S::Value)) {
    let number = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse::<u32>().unwrap())
    };
    let config = Config {
        cases: number("PROPTEST_CASES").unwrap_or(cases),
        rng_seed: RngSeed::Fixed(number("MODEL_SEED").unwrap_or(1).into()),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&strategy, |value| {
        check(value);
        Ok(())
    });
    outcome.unwrap();
}

/// Grows a collection as two tasks would that both saw its shortage.
fn make_room<G: Grow>(collection: &mut G) {
    let rooms = [(); 2].map(|()| collection.shortage().and_then(G::allocate));
    for mut room in rooms.into_iter().flatten() {
        collection.grow(&mut room);
    }
    assert!(collection.shortage().is_none());
}
