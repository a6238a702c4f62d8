// SPDX-License-Identifier: GPL-2.0

//! The pages behind the buffer, and where its process sees them.

use super::objects::FdFixup;
use super::{Space, Stage};
use crate::parts::ids::BufferId;
use crate::sys::{mapping::NewArea, pages::Pages, shrinker::Offer, Storage};
use kernel::page::PAGE_SIZE;

#[derive(Default)]
pub(super) struct Mapping {
    /// These two from `mmap` on.
    pub(super) pages: Option<Pages>,
    pub(super) offer: Option<Offer>,
    /// The shrinker will come.
    pub(super) is_offered: bool,
    address: u64,
    pub(super) page_offset: usize,
    is_mapped: bool,
    /// So that reclaim can tell that a page may be mapped again.
    pub(super) faults: u64,
}

impl<C> Space<C> {
    /// Gives the pages and the offer back if it has been mapped before.
    pub(crate) fn map(
        &mut self,
        area: &NewArea<'_>,
        size: usize,
        pages: Pages,
        offer: Offer,
    ) -> Result<(), (Pages, Offer)> {
        if self.mapping.pages.is_some() {
            return Err((pages, offer));
        }
        self.ranges.set_size(size as u32);
        self.mapping = Mapping {
            pages: Some(pages),
            offer: Some(offer),
            is_offered: false,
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
}
