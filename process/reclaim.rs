// SPDX-License-Identifier: GPL-2.0

//! Gives the pages that no payload lies in back to the kernel when it runs short.

use super::{Process, PROCESSES};
use crate::sys::{pages, shrinker::Reclaim};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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

/// Unmaps before it frees: a page that left the buffer while it was mapped would go on showing its
/// old contents in place of the next payload's.
fn reclaim(process: &Process) -> usize {
    let mut state = process.lock();
    let Some(faults) = state.space.begin_reclaim() else {
        return 0;
    };
    state.unlocked(|| process.file.unmap_all());
    state.space.end_reclaim(faults)
}
