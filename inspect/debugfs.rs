// SPDX-License-Identifier: GPL-2.0

//! `binder/` in debugfs, or `rbinder/` beside another driver, which shows root every device.

use super::{files, state, view::Scope};
use crate::plain::map::Map;
use crate::sys::{
    filesystem::{Text, TextFile},
    inspect::debugfs::{Directory, File},
    invariant,
    lock::StaticLock,
};
use kernel::{
    prelude::*,
    str::CString,
    sync::{new_mutex, Arc, Mutex},
};

/// `proc/`. debugfs cannot make a file when it is looked up, so each is made at the first open.
struct Processes {
    directory: Directory,
    /// By pid, with the number of its opens.
    files: Map<(usize, File)>,
}

static PROCESSES: StaticLock<Option<Arc<Mutex<Processes>>>> = StaticLock::new(None);

struct ProcessFile(i32);

impl TextFile for ProcessFile {
    fn render(&self, out: &mut Text) -> Result {
        state::process(out, Scope::Everything, |pid| pid == self.0)
    }
}

/// Keeps the directory in place.
pub(crate) struct Logs {
    _files: KVec<File>,
}

pub(crate) fn register() -> Option<Logs> {
    // The first use of a lock sets it up, and must not be left to an open if there is no debugfs.
    drop(PROCESSES.lock());
    Logs::new()
        .inspect_err(|error| pr_warn!("no logs in debugfs: cannot make their folder ({error:?})\n"))
        .ok()
}

impl Logs {
    fn new() -> Result<Self> {
        let root = match Directory::new(c"binder", None) {
            Err(error) if error == EEXIST => {
                pr_info!("another driver has binder/ in debugfs; ours is rbinder/\n");
                Directory::new(c"rbinder", None)
            }
            made => made,
        }?;
        let mut files = KVec::new();
        for (name, file) in files::all(Scope::Everything) {
            files.push(root.add_text(name, file)?, GFP_KERNEL)?;
        }
        let processes = Processes {
            directory: Directory::new(c"proc", Some(&root))?,
            files: Map::new(crate::sys::random()),
        };
        let processes = Arc::pin_init(new_mutex!(processes, "binder_debugfs_proc"), GFP_KERNEL)?;
        *PROCESSES.lock() = Some(processes);
        Ok(Self { _files: files })
    }
}

impl Drop for Logs {
    fn drop(&mut self) {
        // Dropped after the lock is let go, because that sleeps.
        let _processes = PROCESSES.lock().take();
    }
}

impl Processes {
    fn add(&mut self, pid: i32) -> Result {
        let key = pid.unsigned_abs().into();
        if let Some((opens, _)) = self.files.find(key).and_then(|id| self.files.get_mut(id)) {
            *opens = opens.checked_add(1).ok_or(EOVERFLOW)?;
            return Ok(());
        }
        let name = CString::try_from_fmt(fmt!("{pid}"))?;
        let file = self.directory.add_text(&name, ProcessFile(pid))?;
        self.files.add(key, (1, file)).map(drop).ok_or(ENOMEM)
    }

    fn remove(&mut self, pid: i32) {
        let Some(id) = invariant(self.files.find(pid.unsigned_abs().into())) else {
            return;
        };
        match self.files.get_mut(id) {
            Some((opens @ 2.., _)) => *opens = opens.wrapping_sub(1),
            _ => self.files.discard(id),
        }
    }
}

/// A process has opened a device. Returns whether it has a file in `proc/`. Sleeps.
pub(crate) fn add_process(pid: i32) -> bool {
    let processes = PROCESSES.lock().clone();
    processes.is_some_and(|processes| processes.lock().add(pid).is_ok())
}

/// For each [`add_process`] that returned true. Sleeps.
pub(crate) fn remove_process(pid: i32) {
    let processes = PROCESSES.lock().clone();
    processes.inspect(|processes| processes.lock().remove(pid));
}
