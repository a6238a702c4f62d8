//! `Parcel`, without a driver. The property tests are seeded; `PROPTEST_RNG_SEED` and
//! `PROPTEST_CASES` choose other cases, and more.

mod blobs;
mod dialects;
mod editing;
mod hostile;
mod java;
mod limits;
mod memory;
mod round_trips;
mod types;
mod wire;

use binder::{Decode, Encode, Error, Parcel, ParcelError};
use proptest::{
    strategy::Strategy,
    test_runner::{Config, RngSeed, TestRunner},
};

fn for_all<S: Strategy>(strategy: S, check: impl Fn(S::Value)) {
    let mut config = Config {
        failure_persistence: None,
        ..Config::default()
    };
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(1);
    }
    let outcome = TestRunner::new(config).run(&strategy, |value| {
        check(value);
        Ok(())
    });
    outcome.unwrap();
}

fn written(value: &(impl Encode + ?Sized)) -> Parcel {
    let mut parcel = Parcel::new();
    parcel.write(value).unwrap();
    parcel
}

fn of_words(words: &[i32]) -> Parcel {
    let mut parcel = Parcel::new();
    words.iter().for_each(|word| parcel.write(word).unwrap());
    parcel
}

/// What is wrong with the parcel as a `T`, if anything.
fn fault<'a, T: Decode<'a>>(parcel: &'a Parcel) -> Option<ParcelError> {
    match parcel.reader().read::<T>() {
        Ok(_) => None,
        Err(Error::Parcel(fault)) => Some(fault),
        Err(other) => panic!("{other}"),
    }
}
