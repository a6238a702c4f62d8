// SPDX-License-Identifier: GPL-2.0

//! The pages that no payload lies in.
//!
//! Calls keep no account of them. A buffer is offered to the shrinker once something in it has been
//! freed, and its idle pages are then found from the allocator's gaps.

use super::Space;
use crate::limits;
use crate::parts::ids::BufferId;
use crate::sys::pages::{LoosePages, Pages, RUN};
use crate::sys::shrinker::Offer;
use core::ops::Range;
use kernel::page::PAGE_SIZE;

/// Bytes of the buffer that nobody will read. Which those are changes whenever the lock is let go.
#[derive(Clone, Copy)]
pub(crate) enum Unused {
    Before(BufferId),
    AtTheEnd,
    /// A payload that is yet to be copied or has failed, and what is free in its first and last page.
    Unfilled(BufferId),
}

/// Idle pages that are to be unmapped, and then freed.
pub(crate) struct Run {
    pages: Range<usize>,
    page_offset: usize,
    faults: u64,
}

impl Run {
    pub(crate) fn end(&self) -> usize {
        self.pages.end
    }

    /// The first as a page of the open file, and how many there are.
    pub(crate) fn in_file(&self) -> (usize, usize) {
        let first = self.page_offset.wrapping_add(self.pages.start);
        (first, self.pages.len())
    }
}

fn whole_pages(bytes: Range<usize>) -> Range<usize> {
    bytes.start.div_ceil(PAGE_SIZE)..bytes.end / PAGE_SIZE
}

fn overlap(one: Range<usize>, other: Range<usize>) -> Range<usize> {
    one.start.max(other.start)..one.end.min(other.end)
}

impl<C> Space<C> {
    /// A payload has been freed.
    #[inline(always)]
    pub(super) fn offer_idle_pages(&mut self) {
        if !self.mapping.is_offered && self.pages().is_some_and(|pages| pages.resident().0 != 0) {
            self.offer();
        }
    }

    #[cold]
    fn offer(&mut self) {
        if let Some(offer) = &mut self.mapping.offer {
            offer.make();
            self.mapping.is_offered = true;
        }
    }

    /// For a process that has another cgroup. Returns the offer that is no longer needed.
    pub(crate) fn replace_offer(&mut self, new: Offer) -> Offer {
        let Some(offer) = &mut self.mapping.offer else {
            return new;
        };
        let old = core::mem::replace(offer, new);
        self.offer();
        old
    }

    /// The shrinker has taken the offer, and is about to look at every gap.
    pub(crate) fn end_offer(&mut self) {
        self.mapping.is_offered = false;
    }

    /// At least so many pages could be freed now.
    pub(crate) fn idle_pages(&self) -> usize {
        let Some(pages) = self.pages().filter(|pages| !pages.is_in_use(None)) else {
            return 0;
        };
        let gaps = self.ranges.gaps(PAGE_SIZE as u32).take(limits::BATCH);
        let in_use = gaps.fold(self.size() / PAGE_SIZE, |left, gap| {
            left.saturating_sub(whole_pages(gap).len())
        });
        pages.resident().0.saturating_sub(in_use)
    }

    fn pages_in(&self, unused: Unused) -> Option<Range<usize>> {
        Some(match unused {
            Unused::Before(id) => whole_pages(self.table().get(id)?.gap()),
            Unused::AtTheEnd => whole_pages(self.ranges.end()..self.size()),
            Unused::Unfilled(id) => {
                let span = self.table().get(id)?.span();
                let touched = span.start / PAGE_SIZE..span.end.div_ceil(PAGE_SIZE);
                overlap(touched, whole_pages(self.ranges.with_gaps(id)?))
            }
        })
    }

    /// The next idle pages, from the index `from` on. There are none while anyone but the holder of
    /// `own` copies into the buffer or maps a page of it; the shrinker is then asked to come again.
    pub(crate) fn begin_reclaim(
        &mut self,
        unused: Unused,
        from: usize,
        own: Option<&Pages>,
    ) -> Option<Run> {
        let (pages, idle) = (self.pages()?, self.pages_in(unused)?);
        let first = pages.first_among(idle.start.max(from)..idle.end)?;
        if pages.is_in_use(own) {
            self.offer();
            return None;
        }
        Some(Run {
            pages: first..first.saturating_add(RUN).min(idle.end),
            page_offset: self.mapping.page_offset,
            faults: self.mapping.faults,
        })
    }

    /// Takes out those pages of a run that has been unmapped which are still idle, and still unmapped.
    pub(crate) fn end_reclaim(
        &mut self,
        unused: Unused,
        run: Run,
        own: Option<&mut Pages>,
        into: &mut LoosePages,
    ) {
        let idle = overlap(run.pages, self.pages_in(unused).unwrap_or_default());
        let is_unmapped = self.mapping.faults == run.faults;
        let pages = self.mapping.pages.as_mut().filter(|_| is_unmapped);
        if pages
            .and_then(|pages| pages.take(idle, own, into))
            .is_none()
        {
            self.offer();
        }
    }
}
