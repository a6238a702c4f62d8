// SPDX-License-Identifier: GPL-2.0

//! What a reader sees: which devices, a copy of each, and pids as his namespace has them.

use super::{
    copy::report,
    model::{Node, Place, Report, Work},
    sort::{run, sort},
};
use crate::{
    context::{Context, CONTEXTS},
    process::{self, PROCESSES},
    records::call::Endpoint,
    sys::{
        charged,
        inspect::tasks::{self, Identity},
        task::relax,
    },
};
use core::{cmp::Reverse, fmt};
use kernel::{prelude::*, sync::Arc};

/// The devices that a file tells of.
#[derive(Clone, Copy)]
pub(super) enum Scope {
    #[cfg(CONFIG_DEBUG_FS)]
    Everything,
    Mount(u64),
}

/// The opens of one device, newest first.
pub(super) type Opens = [Arc<process::Process>];

impl Scope {
    fn includes(self, context: &Context) -> bool {
        match self {
            #[cfg(CONFIG_DEBUG_FS)]
            Self::Everything => true,
            Self::Mount(mount) => context.mount() == mount,
        }
    }

    pub(super) fn opens(self) -> impl Iterator<Item = Arc<process::Process>> {
        PROCESSES
            .iter()
            .filter(move |open| self.includes(open.context()))
    }

    /// Visits each device that has a node or is open.
    pub(super) fn for_each(self, mut visit: impl FnMut(&Context, &Opens) -> Result) -> Result {
        let (mut contexts, mut opens) = (KVVec::new(), KVVec::new());
        for context in CONTEXTS.iter().filter(|context| self.includes(context)) {
            push(&mut contexts, context)?;
        }
        for open in self.opens() {
            push(&mut contexts, open.context().clone())?;
            push(&mut opens, open)?;
        }
        sort(&mut contexts, |context| context.id());
        sort(&mut opens, |open| (open.context().id(), Reverse(open.id())));

        for copies in contexts.chunk_by(|a, b| a.id() == b.id()) {
            let [context, ..] = copies else { continue };
            visit(
                context,
                run(&opens, context.id(), |open| open.context().id()),
            )?;
            relax();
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

/// A copy of one device's processes.
pub(super) struct Device {
    pub(super) processes: KVVec<Process>,
    holders: KVVec<Holder>,
}

impl Device {
    pub(super) fn copy(opens: &Opens) -> Result<Self> {
        let (mut processes, mut holders) = (KVVec::new(), KVVec::new());
        for open in opens {
            let report = report(open)?;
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
            relax();
        }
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
