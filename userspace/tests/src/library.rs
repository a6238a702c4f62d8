//! The `binder` crate.

mod asynchronous;
mod calls;
mod costs;
mod data;
mod devices;
mod errors;
mod extras;
mod fork;
mod listeners;
mod polling;
mod pool;
mod references;
mod timeouts;

pub const TESTS: &[&[crate::Test]] = &[
    devices::TESTS,
    calls::TESTS,
    data::TESTS,
    pool::TESTS,
    references::TESTS,
    listeners::TESTS,
    errors::TESTS,
    extras::TESTS,
    fork::TESTS,
    polling::TESTS,
    timeouts::TESTS,
    asynchronous::TESTS,
    costs::TESTS,
];
