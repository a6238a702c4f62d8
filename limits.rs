// SPDX-License-Identifier: GPL-2.0

//! Bounds on what userspace can make the driver hold. But for the first two, each is per open.

pub(crate) const DEVICES: usize = 64;
pub(crate) const DEVICE_NAME: usize = 255;

pub(crate) const MAPPING: usize = 4 << 20;
pub(crate) const NODES: usize = 1 << 18;
pub(crate) const HANDLES: usize = 1 << 18;
pub(crate) const NOTICES: usize = 1 << 19;
pub(crate) const THREADS: usize = 1 << 14;
/// One-way calls get half of these, as they get half of the space.
pub(crate) const BUFFERS: usize = 1 << 16;

/// Of one thread.
pub(crate) const UNREAD_RETURNS: usize = 1 << 16;
/// Of a chain of synchronous calls, through however many processes.
pub(crate) const NESTING: u32 = 1 << 10;

/// How many entries a walk over a table may visit before it lets go of the lock.
pub(crate) const BATCH: usize = 128;
