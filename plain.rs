// SPDX-License-Identifier: GPL-2.0

//! The driver's decisions, as data structures that know nothing of the kernel.
//!
//! They need only `sys::Storage` and `sys::invariant`, so `tests/model` compiles the same files on the host. None of
//! them allocates while it is changed: see [`growth`].

pub(crate) mod chunks;
pub(crate) mod counts;
pub(crate) mod growth;
pub(crate) mod handles;
pub(crate) mod list;
pub(crate) mod map;
pub(crate) mod payload;
pub(crate) mod ranges;
pub(crate) mod ring;

/// How many entries a walk over a table may visit before it lets go of the lock.
pub(crate) const BATCH: usize = 128;
