// SPDX-License-Identifier: GPL-2.0

//! The allocator of a receive buffer.
//!
//! Each range owns the gap in front of it, so freeing needs no memory. Gaps are listed by the
//! power of two of their size. The space behind the last range is used only when no gap is known
//! to fit, which keeps a process's payloads in few pages.
//!
//! All offsets and sizes lie within a buffer of a few MiB, so the wrapping arithmetic never wraps.

use super::growth::{Full, Grow};
use super::map::{Id, Map};
use super::BATCH;
use crate::sys::invariant;
use core::ops;

const BINS: usize = 24;

/// What the ids of ranges are tagged with.
pub(crate) enum Tag {}

pub(crate) struct Range<T> {
    offset: u32,
    size: u32,
    gap: u32,
    lower: Option<Id<Tag>>,
    higher: Option<Id<Tag>>,
    /// Its neighbours among the ranges with a gap of the same order.
    bin_previous: Option<Id<Tag>>,
    bin_next: Option<Id<Tag>>,
    contents: T,
}

impl<T> Range<T> {
    pub(crate) fn span(&self) -> ops::Range<usize> {
        self.offset as usize..self.offset.wrapping_add(self.size) as usize
    }

    pub(crate) fn contents(&self) -> &T {
        &self.contents
    }

    /// What is free in front of it.
    pub(crate) fn gap(&self) -> ops::Range<usize> {
        self.gap_start() as usize..self.offset as usize
    }

    fn gap_start(&self) -> u32 {
        self.offset.wrapping_sub(self.gap)
    }
}

pub(crate) struct Ranges<T> {
    /// By offset.
    map: Map<Range<T>, Tag>,
    bins: [Option<Id<Tag>>; BINS],
    /// A bit for each bin that is not empty.
    filled_bins: u32,
    highest: Option<Id<Tag>>,
    /// Where the highest range ends.
    end: u32,
    size: u32,
    used: u32,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Refusal {
    NoSpace,
    /// Nobody had made room in the table.
    NoMemory,
}

fn bin_of(gap: u32) -> usize {
    gap.checked_ilog2().unwrap_or(0) as usize
}

impl<T> Ranges<T> {
    pub(crate) const fn new(seed: u64) -> Self {
        Self {
            map: Map::new(seed),
            bins: [None; BINS],
            filled_bins: 0,
            highest: None,
            end: 0,
            size: 0,
            used: 0,
        }
    }

    pub(crate) fn table(&self) -> &Map<Range<T>, Tag> {
        &self.map
    }

    /// What must have room before an allocation.
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.map
    }

    /// A range's contents, and its span.
    #[inline(always)]
    pub(crate) fn contents_mut(&mut self, id: Id<Tag>) -> Option<(&mut T, ops::Range<usize>)> {
        let range = self.map.get_mut(id)?;
        let span = range.span();
        Some((&mut range.contents, span))
    }

    /// For a range that another refers to.
    #[inline(always)]
    fn range(&mut self, id: Id<Tag>) -> Option<&mut Range<T>> {
        invariant(self.map.get_mut(id))
    }

    /// Drops the ranges one by one, each after a last visit. The gaps are left in disorder, so it is
    /// only fit to be dropped afterwards.
    pub(crate) fn wind_up(&mut self, mut visit: impl FnMut(&mut T, ops::Range<usize>)) {
        for id in self.map.ids() {
            if let Some((contents, span)) = self.contents_mut(id) {
                visit(contents, span);
                self.map.discard(id);
            }
        }
    }

    /// Gives it its space, which is less than 16 MiB.
    pub(crate) fn set_size(&mut self, size: u32) {
        self.size = size;
    }

    pub(crate) fn size(&self) -> usize {
        self.size as usize
    }

    pub(crate) fn free_bytes(&self) -> usize {
        self.size.wrapping_sub(self.used) as usize
    }

    /// Where the highest range ends.
    pub(crate) fn end(&self) -> usize {
        self.end as usize
    }

    /// Allocates `size` bytes, more than 0. Fails for space only if no stretch is that long, or if
    /// it [`Self::may_overlook`] one.
    #[inline(always)]
    pub(crate) fn allocate(
        &mut self,
        size: u32,
        make: impl FnOnce() -> T,
    ) -> Result<(Id<Tag>, u32), Refusal> {
        let fits_at_end = size <= self.size.wrapping_sub(self.end);
        let higher = match self.filled_bins {
            0 => None,
            _ => self.find_gap(size, !fits_at_end),
        };
        let (offset, lower) = match higher.and_then(|higher| invariant(self.map.get(higher))) {
            Some(higher) => (higher.gap_start(), higher.lower),
            None if fits_at_end => (self.end, self.highest),
            None => return Err(Refusal::NoSpace),
        };
        let inserted = self.map.insert(
            offset.into(),
            #[inline(always)]
            || Range {
                offset,
                size,
                gap: 0,
                lower,
                higher,
                bin_previous: None,
                bin_next: None,
                contents: make(),
            },
        );
        let id = inserted.map_err(|Full| Refusal::NoMemory)?;
        self.used = self.used.wrapping_add(size);
        self.join(lower, Some(id), higher, Some(id), offset.wrapping_add(size));
        Ok((id, offset))
    }

    /// Frees a range, drops its contents, and returns its size.
    #[inline]
    pub(crate) fn free(&mut self, id: Id<Tag>) -> usize {
        let Some(range) = invariant(self.map.get(id)) else {
            return 0;
        };
        let (lower, higher, start, size) =
            (range.lower, range.higher, range.gap_start(), range.size);
        self.used = self.used.wrapping_sub(size);
        if range.gap != 0 {
            self.unlist(id);
        }
        self.map.discard(id);
        self.join(lower, higher, higher, lower, start);
        size as usize
    }

    /// Gives `lower` and `higher` their new neighbours, and lets the gap of `higher` begin at `free_from`.
    #[inline(always)]
    fn join(
        &mut self,
        lower: Option<Id<Tag>>,
        above_lower: Option<Id<Tag>>,
        higher: Option<Id<Tag>>,
        below_higher: Option<Id<Tag>>,
        free_from: u32,
    ) {
        if let Some(lower) = lower.and_then(|lower| self.range(lower)) {
            lower.higher = above_lower;
        }
        match higher {
            Some(higher) => drop(self.resize_gap(higher, below_higher, free_from)),
            None => (self.highest, self.end) = (below_higher, free_from),
        }
    }

    fn resize_gap(&mut self, id: Id<Tag>, lower: Option<Id<Tag>>, start: u32) -> Option<()> {
        if self.range(id)?.gap != 0 {
            self.unlist(id);
        }
        let range = invariant(self.map.get_mut(id))?;
        (range.lower, range.gap) = (lower, range.offset.wrapping_sub(start));
        let bin = range.gap.checked_ilog2()?;
        let next = invariant(self.bins.get_mut(bin as usize))?.replace(id);
        (range.bin_previous, range.bin_next) = (None, next);
        self.filled_bins |= 1u32.wrapping_shl(bin);
        self.range(next?)?.bin_previous = Some(id);
        Some(())
    }

    fn unlist(&mut self, id: Id<Tag>) -> Option<()> {
        let range = self.range(id)?;
        let (previous, next, bin) = (range.bin_previous, range.bin_next, bin_of(range.gap));
        match previous {
            Some(previous) => self.range(previous)?.bin_next = next,
            None => *invariant(self.bins.get_mut(bin))? = next,
        }
        match next {
            Some(next) => self.range(next)?.bin_previous = previous,
            None if previous.is_none() => self.filled_bins &= !1u32.wrapping_shl(bin as u32),
            None => {}
        }
        Some(())
    }

    fn bin(&self, bin: usize) -> impl Iterator<Item = (Id<Tag>, &Range<T>)> {
        let entry = |id: Option<Id<Tag>>| Some((id?, self.map.get(id?)?));
        core::iter::successors(
            entry(self.bins.get(bin).copied().flatten()),
            move |(_, range)| entry(range.bin_next),
        )
    }

    /// A range with a gap of `size` or more. Only a `thorough` search looks at more than two.
    fn find_gap(&self, size: u32, thorough: bool) -> Option<Id<Tag>> {
        let bin = bin_of(size);
        let fits = |(id, range): (Id<Tag>, &Range<T>)| (range.gap >= size).then_some(id);
        let larger = (self.filled_bins & (!1u32).wrapping_shl(bin as u32)).trailing_zeros();
        let first = *self.bins.get(bin)?;
        first
            .and_then(|id| fits((id, self.map.get(id)?)))
            .or_else(|| *self.bins.get(larger as usize)?)
            .or_else(|| thorough.then(|| self.bin(bin).take(BATCH).find_map(fits))?)
    }

    /// Whether there are more gaps of about this size than an allocation looks at.
    pub(crate) fn may_overlook(&self, size: u32) -> bool {
        self.bin(bin_of(size)).nth(BATCH).is_some()
    }

    /// Makes the gap of this range the first of its order that an allocation looks at.
    pub(crate) fn prefer_gap(&mut self, id: Id<Tag>) {
        if let Some(range) = self.range(id) {
            let (lower, start) = (range.lower, range.gap_start());
            self.resize_gap(id, lower, start);
        }
    }

    /// A range together with what is free on both sides of it.
    pub(crate) fn with_gaps(&self, id: Id<Tag>) -> Option<ops::Range<usize>> {
        let range = self.map.get(id)?;
        let end = match range.higher {
            Some(higher) => invariant(self.map.get(higher))?.offset,
            None => self.size,
        };
        Some(range.gap_start() as usize..end as usize)
    }

    /// The free stretches of at least `size` bytes, and some shorter ones: the one at the end, and then
    /// the others, roughly from the longest on.
    pub(crate) fn gaps(&self, size: u32) -> impl Iterator<Item = ops::Range<usize>> + '_ {
        let listed = (bin_of(size)..BINS).rev().flat_map(|bin| self.bin(bin));
        core::iter::once(self.end()..self.size()).chain(listed.map(|(_, range)| range.gap()))
    }

    /// If it [`Self::may_overlook`] that one, then a gap of over half its size.
    pub(crate) fn largest_gap(&self) -> usize {
        let gaps = self.gaps(0).take(BATCH.wrapping_add(1));
        gaps.map(|gap| gap.len()).max().unwrap_or(0)
    }
}
