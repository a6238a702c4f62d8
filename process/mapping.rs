// SPDX-License-Identifier: GPL-2.0

//! The receive buffer as its process sees it: mapped once, read-only, and filled in on demand.

use super::Process;
use crate::limits;
use crate::locking::Cursor;
use crate::sys::mapping::{Fault, NewArea, Outcome};
use crate::sys::{pages::Pages, shrinker::Offer};
use core::sync::atomic::Ordering::Relaxed;
use kernel::{page::PAGE_SIZE, prelude::*};

pub(crate) fn map(process: &Process, area: &NewArea<'_>) -> Result {
    // Only the opener's address space may.
    if !(process.account.memory()).is_some_and(|memory| area.is_in(memory)) {
        return Err(EINVAL);
    }
    let size = area.size().min(limits::MAPPING);
    let cgroup = process.account.cgroup();
    let (pages, offer) = (Pages::new(size / PAGE_SIZE)?, Offer::new(process.serial)?);
    // What is refused is dropped after the lock is let go.
    let mapped = process.lock().space.map(area, size, pages, offer);
    mapped.map_err(|_| EBUSY)?;
    process.offered_in.store(cgroup, Relaxed);
    Ok(())
}

pub(crate) fn fault(process: &Process, fault: Fault<'_>) -> Outcome {
    let page = process.lock().space.fault(fault.page_offset());
    match page {
        Some((pages, index)) => pages.map(index, fault),
        None => fault.refuse(),
    }
}

/// Nothing more can be sent to the process, and the files that wait for it are dropped.
///
/// One of those may be its own, or lead back to its own, which would then never be released.
/// Whatever a process does with its descriptors, this is called when it exits, if not before.
pub(crate) fn unmapped(process: &Process) {
    let mut state = process.lock();
    if !state.space.unmap() {
        return;
    }
    let mut cursor = Cursor::default();
    while let Some(id) = state.next(&mut cursor, |state| state.space.table()) {
        if let Some(files) = state.space.take_waiting_files(id) {
            state.unlocked(|| drop(files));
        }
    }
}
