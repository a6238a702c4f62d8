// SPDX-License-Identifier: GPL-2.0

//! What a process keeps of its own past, under the lock that it holds anyway.

use super::{call::Call, trace};
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};
use kernel::ioctl::_IOC_NR;

#[derive(Clone, Copy)]
pub(crate) enum Created {
    Thread,
    Node,
    Handle,
}

/// What a process has done since it opened the device. Every count wraps.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counters {
    /// By the `_IOC_NR` of the `BC_` code.
    commands: [u32; 22],
    /// By the `_IOC_NR` of the `BR_` code.
    returns: [u32; 23],
    created: [u32; 3],
}

fn count(counts: &mut [u32], index: usize) {
    if let Some(count) = counts.get_mut(index) {
        *count = count.wrapping_add(1);
    }
}

impl Counters {
    /// Counts and traces it.
    pub(crate) fn count_command(&mut self, code: u32) {
        trace::command(code);
        count(&mut self.commands, _IOC_NR(code) as usize);
    }

    /// Counts and traces it.
    pub(crate) fn count_return(&mut self, code: u32) {
        trace::returned(code);
        count(&mut self.returns, _IOC_NR(code) as usize);
    }

    pub(crate) fn count_new(&mut self, kind: Created) {
        count(&mut self.created, kind as usize);
    }

    pub(crate) fn add(&mut self, other: &Self) {
        let add = |(sum, count): (&mut u32, &u32)| *sum = sum.wrapping_add(*count);
        self.commands.iter_mut().zip(&other.commands).for_each(add);
        self.returns.iter_mut().zip(&other.returns).for_each(add);
        self.created.iter_mut().zip(&other.created).for_each(add);
    }

    pub(crate) fn commands(&self) -> &[u32] {
        &self.commands
    }

    pub(crate) fn returns(&self) -> &[u32] {
        &self.returns
    }

    /// How many of these it has ever had.
    pub(crate) fn created(&self, kind: Created) -> u32 {
        self.created.get(kind as usize).copied().unwrap_or(0)
    }

    /// How often these `BC_` codes were sent.
    pub(crate) fn sent(&self, codes: &[u32]) -> u32 {
        let count = |&code| self.commands.get(_IOC_NR(code) as usize);
        codes
            .iter()
            .filter_map(count)
            .fold(0, |sum, &count| sum.wrapping_add(count))
    }
}

/// The last few calls and replies that a process was sent.
#[derive(Default)]
pub(crate) struct Recent {
    calls: [Call; 4],
    count: usize,
}

impl Recent {
    // Inlined, the compiler forgets that the two cannot overlap, and calls `memmove`.
    #[inline(never)]
    pub(crate) fn note(&mut self, call: &Call) {
        self.count = self.count.wrapping_add(1);
        if let Some(oldest) = self.calls.get_mut(self.count % 4) {
            *oldest = *call;
        }
    }

    /// In no order.
    pub(crate) fn calls(&self) -> impl Iterator<Item = Call> {
        self.calls.into_iter().filter(|call| call.id != 0)
    }
}

/// Ids for calls and nodes: not 0, and unique across devices until 2^32 have been given out.
pub(crate) struct DebugIds {
    last: u32,
}

impl DebugIds {
    pub(crate) const fn new() -> Self {
        Self { last: u32::MAX }
    }

    pub(crate) fn take(&mut self) -> u32 {
        // Taken in blocks, so that processes do not fight over a cache line.
        const BLOCK: u32 = 256;
        static BLOCKS: AtomicU32 = AtomicU32::new(0);
        self.last = self.last.wrapping_add(1);
        if self.last % BLOCK == 0 {
            self.last = BLOCKS.fetch_add(BLOCK, Relaxed) | 1;
        }
        self.last
    }
}
