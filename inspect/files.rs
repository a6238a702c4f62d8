// SPDX-License-Identifier: GPL-2.0

//! The files that debugfs's `binder/` and a mount's `binder_logs/` have in common.

use super::{
    log::{log, Calls},
    snapshot::snapshot,
    sort::sort,
    state::{self, state, transactions, Pointers},
    stats::stats,
    view::{local_pid, push, Scope},
};
use crate::sys::filesystem::{Directory, Listing, Text, TextFile};
use kernel::prelude::*;

type Render = fn(&mut Text, Scope) -> Result;

/// The one file that the C driver lacks, and so that no program of Android's needs to read.
const SNAPSHOT: &CStr = c"snapshot";

const FILES: [(&CStr, Render); 8] = [
    (c"state", |out, scope| state(out, scope, Pointers::Plain)),
    (c"state_hashed", |out, scope| {
        state(out, scope, Pointers::Hashed)
    }),
    (c"transactions", |out, scope| {
        transactions(out, scope, Pointers::Plain)
    }),
    (c"transactions_hashed", |out, scope| {
        transactions(out, scope, Pointers::Hashed)
    }),
    (c"transaction_log", |out, scope| log(out, scope, Calls::All)),
    (c"failed_transaction_log", |out, scope| {
        log(out, scope, Calls::Failed)
    }),
    (c"stats", stats),
    (SNAPSHOT, snapshot),
];

pub(super) struct LogFile(Render, Scope);

impl TextFile for LogFile {
    fn render(&self, out: &mut Text) -> Result {
        (self.0)(out, self.1)
    }
}

pub(super) fn all(scope: Scope) -> impl Iterator<Item = (&'static CStr, LogFile)> {
    FILES
        .into_iter()
        .map(move |(name, render)| (name, LogFile(render, scope)))
}

/// Fills the `binder_logs/` of a mount.
pub(crate) fn add_logs(directory: &Directory<'_>, mount: u64) -> Result {
    let scope = Scope::Mount(mount);
    for (name, file) in all(scope) {
        let permissions = if name == SNAPSHOT { 0o400 } else { 0o444 };
        directory.add_text(name, permissions, file)?;
    }
    directory.add_listing(c"proc", Processes(scope))
}

/// A mount's `proc/`, which each reader sees with the pids of his own namespace.
struct Processes(Scope);

impl Listing for Processes {
    type File = ProcessFile;

    fn numbers(&self) -> Result<KVVec<u32>> {
        let mut pids = KVVec::new();
        for open in self.0.opens() {
            push(&mut pids, local_pid(open.pid()) as u32)?;
        }
        sort(&mut pids, |&pid| pid);
        // Starting from 0 also drops the processes that the reader cannot see.
        let mut previous = 0;
        pids.retain(|&mut pid| core::mem::replace(&mut previous, pid) != pid);
        Ok(pids)
    }

    fn file(&self, number: u32) -> ProcessFile {
        ProcessFile(self.0, number)
    }
}

struct ProcessFile(Scope, u32);

impl TextFile for ProcessFile {
    fn render(&self, out: &mut Text) -> Result {
        state::process(out, self.0, |pid| local_pid(pid) as u32 == self.1)
    }
}
