// SPDX-License-Identifier: GPL-2.0

//! What takes the place of some of the driver's limits, so that short programs reach them.

pub const NODES: usize = 8;
pub const HANDLES: usize = 32;
pub const NOTICES: usize = 128;
pub const THREADS: usize = 24;
pub const BUFFERS: usize = 3072;
pub const UNREAD_RETURNS: usize = 256;
pub const NESTING: u32 = 24;
/// A walk lets go of the lock after so many entries.
pub const BATCH: usize = 3;
