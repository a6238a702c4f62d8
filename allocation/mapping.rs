// SPDX-License-Identifier: GPL-2.0

//! The pages behind the buffer, and where its process sees them.
//!
//! Calls keep no account of idle pages: they are found from the allocator's gaps.

use super::objects::FdFixup;
use super::{Space, Stage};
use crate::parts::ids::BufferId;
use crate::sys::{mapping::NewArea, pages::Pages, Storage};
use core::ops::Range;
use kernel::page::PAGE_SIZE;

#[derive(Default)]
pub(super) struct Mapping {
    /// From `mmap` on.
    pages: Option<Pages>,
    address: u64,
    page_offset: usize,
    is_mapped: bool,
    faults: u64,
}

/// How many page faults there had been, so that reclaim can tell that a page may be mapped again.
#[derive(PartialEq)]
pub(crate) struct FaultCount(u64);

fn whole_pages(gap: Range<usize>) -> Range<usize> {
    gap.start.div_ceil(PAGE_SIZE)..gap.end / PAGE_SIZE
}

impl<C> Space<C> {
    /// Gives the pages back if it has been mapped before.
    pub(crate) fn map(
        &mut self,
        area: &NewArea<'_>,
        size: usize,
        pages: Pages,
    ) -> Result<(), Pages> {
        if self.mapping.pages.is_some() {
            return Err(pages);
        }
        self.ranges.set_size(size as u32);
        self.mapping = Mapping {
            pages: Some(pages),
            address: area.start() as u64,
            page_offset: area.page_offset(),
            is_mapped: true,
            faults: 0,
        };
        Ok(())
    }

    pub(crate) fn is_mapped(&self) -> bool {
        self.mapping.is_mapped
    }

    /// Returns whether it was mapped until now.
    pub(crate) fn unmap(&mut self) -> bool {
        core::mem::take(&mut self.mapping.is_mapped)
    }

    /// Takes the files away from a payload that userspace has not got.
    pub(crate) fn take_waiting_files(&mut self, id: BufferId) -> Option<Storage<FdFixup>> {
        let (buffer, _) = self
            .buffer(id)
            .filter(|(buffer, _)| buffer.stage != Stage::Delivered)?;
        buffer.objects.as_mut()?.spoil()
    }

    pub(crate) fn address_of(&self, offset: usize) -> u64 {
        self.mapping.address.wrapping_add(offset as u64)
    }

    pub(crate) fn pages(&self) -> Option<&Pages> {
        self.mapping.pages.as_ref()
    }

    /// Counts a fault, and returns which page to map for it, if any.
    pub(crate) fn fault(&mut self, page_offset: usize) -> Option<(Pages, usize)> {
        self.mapping.faults = self.mapping.faults.wrapping_add(1);
        let index = page_offset.wrapping_sub(self.mapping.page_offset);
        // An empty payload has an address but no page, and may be looked at all the same.
        let may_see =
            |pages: &&Pages| index < self.ranges.end().div_ceil(PAGE_SIZE) || pages.has(index);
        Some((self.pages().filter(may_see)?.clone(), index))
    }

    /// Nothing unless it has idle pages. Not while anyone copies into the buffer or maps a page of
    /// it: that process is not idle.
    pub(crate) fn begin_reclaim(&self) -> Option<FaultCount> {
        let pages = self.pages().filter(|pages| !pages.is_shared())?;
        let mut free = self.ranges.gaps(PAGE_SIZE as u32).flat_map(whole_pages);
        free.any(|index| pages.has(index))
            .then_some(FaultCount(self.mapping.faults))
    }

    /// Frees the idle pages, which have been unmapped since, and returns how many there were.
    pub(crate) fn end_reclaim(&mut self, before: FaultCount) -> usize {
        match &mut self.mapping.pages {
            Some(pages) if FaultCount(self.mapping.faults) == before => {
                self.ranges.gaps(PAGE_SIZE as u32).fold(0, |freed, gap| {
                    pages.discard(whole_pages(gap)).saturating_add(freed)
                })
            }
            _ => 0,
        }
    }
}
