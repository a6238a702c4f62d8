// SPDX-License-Identifier: GPL-2.0

//! Gives the pages that no payload lies in back to the kernel when it runs short.
//!
//! Calls keep no account of idle pages: they are found here, from the allocator's gaps.

use super::Space;
use crate::process::Process;
use crate::registry::PROCESSES;
use crate::sys::pages;
use crate::sys::shrinker::Reclaim;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use kernel::page::PAGE_SIZE;

pub(crate) struct IdlePages;

/// The kernel scans in small batches. Were each to start afresh, they would take quadratic time.
static RESUME_AT: AtomicUsize = AtomicUsize::new(0);

impl Reclaim for IdlePages {
    fn count() -> usize {
        pages::resident()
    }

    fn scan(wanted: usize) -> usize {
        let mut freed = 0usize;
        let start = RESUME_AT.load(Relaxed);
        let earlier = PROCESSES
            .iter_from(0)
            .take_while(|(place, _)| *place <= start);
        for (place, process) in PROCESSES.iter_from(start).chain(earlier) {
            freed = freed.saturating_add(reclaim(&process));
            if freed >= wanted {
                RESUME_AT.store(place, Relaxed);
                break;
            }
        }
        freed
    }
}

fn whole_pages(gap: Range<usize>) -> Range<usize> {
    gap.start.div_ceil(PAGE_SIZE)..gap.end / PAGE_SIZE
}

impl Space {
    /// Not while anyone copies into the buffer or maps a page of it: that process is not idle.
    fn has_idle_pages(&self) -> bool {
        let mut free = self.ranges.gaps(PAGE_SIZE as u32).flat_map(whole_pages);
        self.pages
            .as_ref()
            .is_some_and(|pages| !pages.is_shared() && free.any(|index| pages.has(index)))
    }
}

/// Unmaps before it frees: a page that left the buffer while it was mapped would go on showing its
/// old contents in place of the next payload's.
fn reclaim(process: &Process) -> usize {
    let mut state = process.lock();
    if !state.space.has_idle_pages() {
        return 0;
    }
    let faults = state.space.faults;
    state.unlocked(|| process.file.unmap_all());
    match &mut state.space {
        Space {
            pages: Some(pages),
            ranges,
            faults: now,
            ..
        } if *now == faults => ranges.gaps(PAGE_SIZE as u32).fold(0, |freed, gap| {
            pages.discard(whole_pages(gap)).saturating_add(freed)
        }),
        _ => 0,
    }
}
