// SPDX-License-Identifier: GPL-2.0

//! What a reader sees: which devices, a copy of each, and pids as his namespace has them.

use super::{
    model::{Endpoint, Node, Place, Report, Work},
    sort::{run, sort},
};
use crate::sys::charged;
use crate::{
    context::{self, Context},
    sys::inspect::tasks::{self, Identity},
};
use core::fmt;
use kernel::{prelude::*, time::Jiffies};

/// The devices that a file tells of.
#[derive(Clone, Copy)]
pub(super) enum Scope {
    #[cfg(CONFIG_DEBUG_FS)]
    Everything,
    Mount(u64),
}

impl Scope {
    pub(super) fn for_each(self, mut visit: impl FnMut(&Context) -> Result) -> Result {
        for context in context::all()?.iter() {
            let included = match self {
                #[cfg(CONFIG_DEBUG_FS)]
                Self::Everything => true,
                Self::Mount(mount) => context.mount() == mount,
            };
            if included {
                visit(context)?;
            }
            kernel::task::might_sleep();
        }
        Ok(())
    }
}

/// Adds to a list that the reader pays for.
pub(super) fn push<T>(list: &mut KVVec<T>, item: T) -> Result {
    Ok(list.push(item, charged())?)
}

/// The reader's number for a pid of the initial namespace; 0 if he has none.
pub(super) fn local_pid(pid: i32) -> i32 {
    if tasks::sees_all_pids() {
        return pid;
    }
    Identity::find(pid).map_or(0, |task| task.local_pid())
}

impl Endpoint {
    pub(super) fn local(self) -> Self {
        Self {
            pid: local_pid(self.pid),
            tid: local_pid(self.tid),
        }
    }
}

impl fmt::Display for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.pid, self.tid)
    }
}

pub(super) fn age_ms(since: Jiffies) -> u64 {
    const HZ: u64 = kernel::bindings::CONFIG_HZ as u64;
    let ticks = crate::sys::jiffies().wrapping_sub(since) as u64;
    ticks.saturating_mul(1000) / HZ
}

/// A process's report, with its work sorted by place.
pub(super) struct Process {
    pub(super) report: Report,
    order: KVVec<(Place, usize)>,
}

impl Process {
    fn new(mut report: Report) -> Result<Self> {
        sort(&mut report.threads, |thread| thread.tid);
        sort(&mut report.nodes, |node| node.id);
        sort(&mut report.handles, |handle| handle.number);
        sort(&mut report.buffers, |buffer| buffer.offset);
        let mut order = KVVec::new();
        for (index, (place, _)) in report.work.iter().enumerate() {
            push(&mut order, (*place, index))?;
        }
        sort(&mut order, |&entry| entry);
        Ok(Self { report, order })
    }

    pub(super) fn node(&self, id: u32) -> Option<&Node> {
        run(&self.report.nodes, id, |node| node.id).first()
    }

    pub(super) fn work_at(&self, place: Place) -> impl DoubleEndedIterator<Item = &Work> {
        run(&self.order, place, |entry| entry.0)
            .iter()
            .filter_map(|&(_, index)| self.report.work.get(index))
            .map(|(_, work)| work)
    }
}

/// A process's handle to a node.
pub(super) struct Holder {
    owner: u32,
    pub(super) node: u32,
    pub(super) pid: i32,
    pub(super) strong: bool,
    dead: bool,
}

/// A copy of one device's processes, newest first.
pub(super) struct Device {
    pub(super) processes: KVVec<Process>,
    holders: KVVec<Holder>,
}

impl Device {
    pub(super) fn copy(context: &Context) -> Result<Self> {
        let (mut processes, mut holders) = (KVVec::new(), KVVec::new());
        for process in context.processes()?.iter() {
            let report = process.report()?;
            for handle in &report.handles {
                let holder = Holder {
                    owner: handle.owner,
                    node: handle.node,
                    pid: report.pid,
                    strong: handle.strong > 0,
                    dead: handle.dead,
                };
                push(&mut holders, holder)?;
            }
            push(&mut processes, Process::new(report)?)?;
            kernel::task::might_sleep();
        }
        sort(&mut processes, |process| {
            core::cmp::Reverse(process.report.id)
        });
        sort(&mut holders, |holder| {
            (holder.owner, holder.node, holder.pid)
        });
        Ok(Self { processes, holders })
    }

    pub(super) fn holders(&self, owner: u32, node: u32) -> &[Holder] {
        run(&self.holders, (owner, node), |holder| {
            (holder.owner, holder.node)
        })
    }

    /// The holders of each node whose owner is gone.
    pub(super) fn dead_nodes(&self) -> impl Iterator<Item = &[Holder]> {
        self.holders
            .chunk_by(|a, b| (a.owner, a.node) == (b.owner, b.node))
            .filter(|holders| holders.iter().any(|holder| holder.dead))
    }
}
