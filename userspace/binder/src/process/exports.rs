//! Keeps local objects alive while other processes hold them.

use std::{collections::BTreeMap, sync::Mutex};

use crate::{Binder, lock, object::Directory};

/// By id, each with a count, because one thread may see the driver's next acquire before another
/// has acted on its last release.
#[derive(Default)]
pub struct Exports(Mutex<BTreeMap<u64, (Binder, u32)>>);

impl Exports {
    pub fn acquire(&self, id: u64) {
        if let Some(object) = Directory::find(id) {
            lock(&self.0)
                .entry(id)
                .or_insert_with(|| (object.clone(), 0))
                .1 += 1;
        }
    }

    /// Returns the object when it is no longer held, for the caller to drop outside the lock.
    pub fn release(&self, id: u64) -> Option<Binder> {
        let mut exports = lock(&self.0);
        let (_, count) = exports.get_mut(&id)?;
        *count -= 1;
        if *count > 0 {
            return None;
        }
        exports.remove(&id).map(|(object, _)| object)
    }
}
