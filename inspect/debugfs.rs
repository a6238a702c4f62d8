// SPDX-License-Identifier: GPL-2.0

//! `binder/` in debugfs, which shows root every device.

use super::{
    files::{self, LogFile},
    state,
    view::Scope,
};
use crate::sys::{
    charged,
    filesystem::{Text, TextFile},
    inspect::debugfs::{Directory, File},
    lock::StaticLock,
};
use kernel::{
    prelude::*,
    rbtree::RBTree,
    str::CString,
    sync::{new_mutex, Arc, Mutex},
};

/// `proc/`. debugfs cannot make a file when it is looked up, so each is made at the first open.
struct Processes {
    directory: Directory,
    /// By pid, with the number of its opens.
    files: RBTree<i32, (usize, File<ProcessFile>)>,
}

static PROCESSES: StaticLock<Option<Arc<Mutex<Processes>>>> = StaticLock::new(None);

struct ProcessFile(i32);

impl TextFile for ProcessFile {
    fn render(&self, out: &mut Text) -> Result {
        state::process(out, Scope::Everything, |pid| pid == self.0)
    }
}

/// Keeps the directory in place.
pub(super) struct Logs {
    _files: KVec<File<LogFile>>,
}

pub(super) fn register() -> Option<Logs> {
    // The first use of a lock sets it up, and must not be left to an open if there is no debugfs.
    drop(PROCESSES.lock());
    Logs::new()
        .inspect_err(|error| pr_warn!("no logs in debugfs: cannot make binder/ ({error:?})\n"))
        .ok()
}

impl Logs {
    fn new() -> Result<Self> {
        let root = Directory::new(c"binder", None)?;
        let mut files = KVec::new();
        for (name, file) in files::all(Scope::Everything) {
            files.push(root.add_text(name, file)?, GFP_KERNEL)?;
        }
        let processes = Processes {
            directory: Directory::new(c"proc", Some(&root))?,
            files: RBTree::new(),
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
        if let Some((opens, _)) = self.files.get_mut(&pid) {
            *opens = opens.checked_add(1).ok_or(EOVERFLOW)?;
            return Ok(());
        }
        let name = CString::try_from_fmt(fmt!("{pid}"))?;
        let file = self.directory.add_text(&name, ProcessFile(pid))?;
        self.files
            .try_create_and_insert(pid, (1, file), charged())
            .map(drop)
    }

    fn remove(&mut self, pid: i32) {
        match self.files.get_mut(&pid) {
            Some((opens @ 2.., _)) => *opens = opens.saturating_sub(1),
            _ => drop(self.files.remove(&pid)),
        }
    }
}

/// Keeps a process's file in `proc/`, if it could be made. Dropping it sleeps.
pub(crate) struct Opened {
    processes: Option<Arc<Mutex<Processes>>>,
    pid: i32,
}

/// A process has opened a device. Sleeps.
pub(crate) fn opened(pid: i32) -> Opened {
    let processes = PROCESSES.lock().clone();
    let processes = processes.filter(|processes| processes.lock().add(pid).is_ok());
    Opened { processes, pid }
}

impl Drop for Opened {
    fn drop(&mut self) {
        if let Some(processes) = &self.processes {
            processes.lock().remove(self.pid);
        }
    }
}
