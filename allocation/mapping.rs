// SPDX-License-Identifier: GPL-2.0

//! The receive buffer as its process sees it: mapped once, read-only, page by page on demand.

use super::Stage;
use crate::limits;
use crate::locking::Cursor;
use crate::process::Process;
use crate::sys::mapping::{Fault, NewArea, Outcome};
use crate::sys::{pages::Pages, Storage};
use kernel::{page::PAGE_SIZE, prelude::*};

pub(crate) fn map(process: &Process, area: &NewArea<'_>) -> Result {
    if !process
        .memory
        .as_ref()
        .is_some_and(|memory| area.is_in(memory))
    {
        return Err(EINVAL);
    }
    let size = area.size().min(limits::MAPPING);
    let pages = Pages::new(size / PAGE_SIZE)?;
    let space = &mut process.lock().space;
    if space.pages.is_some() {
        return Err(EBUSY);
    }
    space.pages = Some(pages);
    space.ranges.set_size(size as u32);
    (space.address, space.page_offset, space.is_mapped) =
        (area.start() as u64, area.page_offset(), true);
    Ok(())
}

pub(crate) fn fault(process: &Process, fault: Fault<'_>) -> Outcome {
    let (pages, index, end) = {
        let space = &mut process.lock().space;
        space.faults = space.faults.wrapping_add(1);
        (
            space.pages.clone(),
            fault.page_offset().wrapping_sub(space.page_offset),
            space.ranges.end(),
        )
    };
    match pages {
        // An empty payload has an address but no page, and may be looked at all the same.
        Some(pages) if index < end.div_ceil(PAGE_SIZE) || pages.has(index) => {
            pages.map(index, fault)
        }
        _ => fault.refuse(),
    }
}

/// Nothing more can be sent to the process, and the files that wait for it are dropped.
///
/// One of those may be its own, or lead back to its own, which would then never be released.
/// Whatever a process does with its descriptors, this is called when it exits, if not before.
pub(crate) fn unmapped(process: &Process) {
    let mut state = process.lock();
    if !core::mem::take(&mut state.space.is_mapped) {
        return;
    }
    let mut cursor = Cursor::default();
    while let Some(id) = state
        .guard
        .next(&mut cursor, |state| &state.space.ranges.map)
    {
        let waiting = state
            .space
            .buffer(id)
            .filter(|buffer| buffer.stage != Stage::Delivered);
        if let Some(cargo) = waiting
            .and_then(|buffer| buffer.cargo.as_mut())
            .filter(|cargo| !cargo.files.is_empty())
        {
            cargo.is_spoilt = true;
            let files = core::mem::replace(&mut cargo.files, Storage::new());
            state.unlocked(|| drop(files));
        }
    }
}
