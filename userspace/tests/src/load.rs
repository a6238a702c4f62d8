//! A thousand things at once. These take long, and run only when an argument starts with `load::`.

mod bounds;
mod mixed;

pub const TESTS: &[&[crate::Test]] = &[mixed::TESTS, bounds::TESTS];
