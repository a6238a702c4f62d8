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

/// Beyond that half they have a reserve, of this share of the space and this many calls.
pub(crate) const RESERVE_SHARE: usize = 16;
pub(crate) const RESERVE_CALLS: usize = 1 << 10;
/// It takes calls of up to so many bytes, from a process whose one-way calls in the whole buffer
/// then stay within this share of the reserve and this number.
pub(crate) const SMALL_CALL: usize = 1 << 10;
pub(crate) const SENDERS_SHARE_OF_RESERVE: usize = 3;
pub(crate) const SENDERS_CALLS_IN_RESERVE: usize = 64;

/// Of one thread.
pub(crate) const UNREAD_RETURNS: usize = 1 << 16;
/// Of a chain of synchronous calls, through however many processes.
pub(crate) const NESTING: u32 = 1 << 10;

/// How many urgent calls in a row may pass a synchronous one.
pub(crate) const PASSES: u8 = 8;
/// How many calls a loan of priority follows, and how deep in a stack it looks for one.
pub(crate) const LOAN_DEPTH: usize = 16;

pub(crate) use crate::plain::BATCH;
