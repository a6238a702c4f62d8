// SPDX-License-Identifier: GPL-2.0

//! A list of all devices, opens or borrowers, for freezing, reclaim, the logs and loans of priority.
//! No ordinary call looks here.

use crate::locking::Cursor;
use crate::plain::map::{Id, Map};
use crate::sys::{invariant, lock::StaticLock};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use kernel::{prelude::*, sync::Arc};

pub(crate) struct Registry<T: 'static>(StaticLock<Map<Arc<T>>>);

impl<T: Send + Sync> Registry<T> {
    pub(crate) const fn new() -> Self {
        // The keys are serial numbers or addresses, which nobody chooses.
        Self(StaticLock::new(Map::new(0)))
    }

    pub(crate) fn find(&'static self, key: u64) -> Option<Arc<T>> {
        let entries = self.0.lock();
        entries.get(entries.find(key)?).cloned()
    }

    /// Returns the entry that has this key, which is `entry` unless there was one.
    pub(crate) fn find_or_add(&'static self, key: u64, entry: &Arc<T>) -> Result<Arc<T>> {
        let mut entries = self.0.lock();
        entries.make_room_for(None, |entries| Some(entries))?;
        let id = match entries.find(key) {
            Some(id) => id,
            None => invariant(entries.insert(key, || entry.clone())).map_err(|_| ENOMEM)?,
        };
        entries.get(id).cloned().ok_or(ENOMEM)
    }

    pub(crate) fn remove(&'static self, key: u64) {
        let _dropped_unlocked = {
            let mut entries = self.0.lock();
            invariant(entries.find(key).and_then(|id| entries.remove(id)))
        };
    }

    /// Needs no memory, and holds no lock between entries.
    pub(crate) fn iter(&'static self) -> impl Iterator<Item = Arc<T>> {
        let mut cursor = Cursor::default();
        core::iter::from_fn(move || {
            crate::sys::task::relax();
            let mut entries = self.0.lock();
            let id: Id<Arc<T>> = entries.next(&mut cursor, |entries| entries)?;
            entries.get(id).cloned()
        })
    }

    /// Frees its memory. The first use of a lock sets it up, so this is also called at the load.
    pub(crate) fn clear(&'static self) {
        let _dropped_unlocked = core::mem::replace(&mut *self.0.lock(), Map::new(0));
    }
}

static ALIVE: AtomicUsize = AtomicUsize::new(0);

/// Counts an object that owns others, so that a leak of any of them shows on unload.
pub(crate) struct Alive(());

impl Alive {
    pub(crate) fn new() -> Self {
        ALIVE.fetch_add(1, Relaxed);
        Self(())
    }
}

impl Drop for Alive {
    fn drop(&mut self) {
        ALIVE.fetch_sub(1, Relaxed);
    }
}

/// Says in the log if the module is leaving anything behind.
pub(crate) fn report_leaks() {
    let (objects, pages) = (ALIVE.load(Relaxed), crate::sys::pages::resident());
    if objects != 0 || pages != 0 {
        pr_err!("BUG: {objects} devices or processes and {pages} pages have leaked\n");
    }
}
