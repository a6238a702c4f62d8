//! Has `cargo test` compile each example of the manual, on its own.

#![cfg(doctest)]

#[doc = include_str!("../../../docs/library.md")]
mod library {}

#[doc = include_str!("../../../docs/sockets.md")]
mod sockets {}

#[doc = include_str!("../../../README.md")]
mod readme {}
