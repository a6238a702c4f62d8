// SPDX-License-Identifier: GPL-2.0

//! `binder/` in debugfs, which shows root every device.

use super::{
    files::{self, LogFile},
    state,
    view::Scope,
};
use crate::sys::{
    filesystem::{Text, TextFile},
    global::Global,
    inspect::debugfs::{Directory, File},
};
use kernel::{prelude::*, rbtree::RBTree, str::CString};

/// `proc/`. debugfs cannot make a file when it is looked up, so each is made at the first open.
struct Processes {
    directory: Directory,
    /// By pid, with the number of its opens.
    files: RBTree<i32, (usize, File<ProcessFile>)>,
}

static PROCESSES: Global<Option<Processes>> = Global::new(None);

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
    let create = || -> Result<Logs> {
        let root = Directory::new(c"binder", None)?;
        let mut files = KVec::new();
        for (name, file) in files::all(Scope::Everything) {
            files.push(root.add_text(name, file)?, GFP_KERNEL)?;
        }
        let directory = Directory::new(c"proc", Some(&root))?;
        *PROCESSES.lock() = Some(Processes {
            directory,
            files: RBTree::new(),
        });
        Ok(Logs { _files: files })
    };
    create()
        .inspect_err(|error| {
            pr_warn!("no logs in debugfs: cannot make binder/ there ({error:?})\n")
        })
        .ok()
}

impl Drop for Logs {
    fn drop(&mut self) {
        *PROCESSES.lock() = None;
    }
}

/// Keeps a process's file in `proc/`, if it could be made. Dropping it sleeps.
pub(crate) struct Opened(Option<i32>);

/// A process has opened a device. Sleeps.
pub(crate) fn opened(pid: i32) -> Opened {
    let add = || -> Result {
        let mut processes = PROCESSES.lock();
        let Processes { directory, files } = processes.as_mut().ok_or(ENOENT)?;
        if let Some((opens, _)) = files.get_mut(&pid) {
            *opens += 1;
            return Ok(());
        }
        let file = directory.add_text(&CString::try_from_fmt(fmt!("{pid}"))?, ProcessFile(pid))?;
        files
            .try_create_and_insert(pid, (1, file), GFP_KERNEL_ACCOUNT)
            .map(drop)
    };
    Opened(add().ok().map(|()| pid))
}

impl Drop for Opened {
    fn drop(&mut self) {
        let mut processes = PROCESSES.lock();
        let (Some(pid), Some(Processes { files, .. })) = (self.0, processes.as_mut()) else {
            return;
        };
        match files.get_mut(&pid) {
            Some((opens @ 2.., _)) => *opens -= 1,
            _ => drop(files.remove(&pid)),
        }
    }
}
