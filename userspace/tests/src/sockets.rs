//! What only sockets have. `library` has the tests that run on both transports.

mod device;
mod limits;
mod load;
mod peers;
mod sessions;
mod wire;

pub const TESTS: &[&[crate::Test]] = &[
    sessions::TESTS,
    limits::TESTS,
    peers::TESTS,
    load::TESTS,
    device::TESTS,
];
