//! The `binder` crate.

mod asynchronous;
mod back_pressure;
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
mod runtimes;
mod shutdown;
mod timeouts;
mod waiting;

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
    back_pressure::TESTS,
    waiting::TESTS,
    runtimes::TESTS,
    shutdown::TESTS,
    costs::TESTS,
];
