//! Android's versions: the crate and `binderctl` on a mock of each one's manager, and a mock of each
//! one's client on our manager. The suite `versions` has the real peers.

mod clients;
mod foreign;
mod managers;
mod mock;
mod services;

pub const TESTS: &[&[crate::Test]] = &[managers::TESTS, clients::TESTS, services::TESTS];
