// SPDX-License-Identifier: GPL-2.0

//! Gives the pages that no payload lies in back to the kernel, when it or a cgroup runs short.

use super::{Locked, Process, PROCESSES};
use crate::allocation::idle::Unused;
use crate::locking::Cursor;
use crate::parts::ids::BufferId;
use crate::sys::pages::{LoosePages, Pages};
use crate::sys::shrinker::{Offer, Offers, Reclaim};
use crate::sys::task;
use core::sync::atomic::Ordering::Relaxed;

pub(crate) struct IdlePages;

/// The kernel asks for the count very often, so with more buffers than this it is an estimate.
const SAMPLE: usize = 16;

/// An offer whose pages are in use again counts as one page, so that it is taken off its list.
impl Reclaim for IdlePages {
    fn count(offers: &Offers<'_>) -> usize {
        let all = offers.count();
        if all == 0 {
            return 0;
        }
        let mut sample = [0; SAMPLE];
        let sample = offers.peek(&mut sample);
        let pages = sample.iter().fold(0usize, |pages, &serial| {
            let process = PROCESSES.find(serial);
            let idle = process.map_or(0, |process| process.lock().space.idle_pages());
            pages.saturating_add(idle.max(1))
        });
        let estimate = pages.saturating_mul(all).checked_div(sample.len());
        estimate.unwrap_or(0).max(all)
    }

    fn scan(offers: &Offers<'_>, wanted: usize) -> usize {
        let (mut freed, mut left) = (0usize, wanted);
        while let Some(serial) = (left != 0).then(|| offers.take()).flatten() {
            let pages = PROCESSES.find(serial).map_or(0, |process| {
                let mut state = process.lock();
                state.space.end_offer();
                give_back_all(&mut state, None)
            });
            freed = freed.saturating_add(pages);
            left = left.saturating_sub(pages.max(1));
            task::relax();
        }
        freed
    }
}

/// Before a sender brings pages: if the process has another cgroup by now, the old one gets back
/// what is idle, and the new one the offer.
pub(crate) fn follow_move(process: &Process, reserved: BufferId, own: &mut Pages) {
    let cgroup = process.account.cgroup();
    if process.offered_in.load(Relaxed) == cgroup {
        return;
    }
    // Without memory, the next sender tries again.
    let Ok(offer) = process.account.charge(|| Offer::new(process.serial)) else {
        return;
    };
    let mut state = process.lock();
    process.offered_in.store(cgroup, Relaxed);
    let old = state.space.replace_offer(offer);
    state.unlocked(|| drop(old));
    give_back(&mut state, Unused::Unfilled(reserved), Some(own));
    give_back_all(&mut state, Some(own));
}

/// Frees a buffer's idle pages, and returns how many there were. A sender shows its `own` hold on them.
#[cold]
pub(crate) fn give_back_all(state: &mut Locked<'_>, mut own: Option<&mut Pages>) -> usize {
    let (mut freed, mut cursor) = (0usize, Cursor::default());
    while let Some(id) = state.next(&mut cursor, |state| state.space.table()) {
        freed = freed.saturating_add(give_back(state, Unused::Before(id), own.as_deref_mut()));
    }
    freed.saturating_add(give_back(state, Unused::AtTheEnd, own))
}

/// Unmaps before it frees: a page that left the buffer while it was mapped would go on showing its
/// old contents in place of the next payload's.
pub(crate) fn give_back(
    state: &mut Locked<'_>,
    unused: Unused,
    mut own: Option<&mut Pages>,
) -> usize {
    let (process, mut from, mut freed) = (state.process, 0, 0usize);
    while let Some(run) = state.space.begin_reclaim(unused, from, own.as_deref()) {
        let (mut loose, (first, count)) = (LoosePages::new(), run.in_file());
        from = run.end();
        state.unlocked(|| process.file.unmap(first, count));
        state
            .space
            .end_reclaim(unused, run, own.as_deref_mut(), &mut loose);
        freed = freed.saturating_add(state.unlocked(|| loose.free()));
    }
    freed
}
