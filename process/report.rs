// SPDX-License-Identifier: GPL-2.0

//! Copies a process's state for the logs, a batch at a time, so that reading them holds no call up.

use super::{Locked, Process, State};
use crate::allocation::{BufferId, Stage};
use crate::defs::br;
use crate::inspect::model::{self, CallKind, Place, Report};
use crate::locking::Cursor;
use crate::node::notices::Topic;
use crate::node::Teller;
use crate::plain::map::{Id, Map};
use crate::thread::{Frame, Idleness, Thread, Work};
use core::sync::atomic::Ordering::Relaxed;
use kernel::prelude::*;

/// The last few calls and replies that a process was sent.
#[derive(Default)]
pub(crate) struct Recent {
    pub(super) calls: [model::Call; 4],
    count: usize,
}

impl Recent {
    // Inlined, the compiler forgets that the two cannot overlap, and calls `memmove`.
    #[inline(never)]
    pub(crate) fn note(&mut self, call: &model::Call) {
        self.count = self.count.wrapping_add(1);
        if let Some(oldest) = self.calls.get_mut(self.count % 4) {
            *oldest = *call;
        }
    }
}

impl Process {
    pub(crate) fn report(&self) -> Result<Report> {
        let mut state = self.lock();
        let mut report = Report {
            id: self.id(),
            pid: self.pid,
            manager_node: self.manager_node.load(Relaxed),
            frozen: state.freezer.is_frozen,
            max_threads: state.pool.max_threads,
            requested_threads: state.pool.requested_threads,
            started_threads: state.pool.started_threads,
            space: state.space.summary(),
            counters: state.counters,
            ..Default::default()
        };
        let filled = state.fill(&mut report);
        drop(state);
        filled.map(|()| report)
    }
}

impl Locked<'_> {
    fn fill(&mut self, report: &mut Report) -> Result {
        self.copy_recent(&mut report.recent)?;
        self.copy_threads(report)?;
        self.copy_buffers(report)?;
        self.copy_nodes(report)?;
        self.copy_notices(report)?;
        self.copy_table(
            |state| &state.handles.by_node,
            &mut report.handles,
            |handle| model::Handle {
                number: handle.number,
                owner: handle.target.node.owner.id(),
                node: handle.target.node.key.id,
                dead: handle.target.node.owner.is_dead(),
                strong: handle.strong,
                weak: handle.weak,
                watches_death: handle.target.death.is_some(),
                watches_freeze: handle.target.freeze.is_some(),
            },
        )
    }

    /// A call is noted only when it is read, which spares its sender the copy.
    fn copy_recent(&mut self, into: &mut KVVec<model::Call>) -> Result {
        for call in self.recent.calls.into_iter().filter(|call| call.id != 0) {
            self.guard.collect(into, call)?;
        }
        let mut cursor = Cursor::default();
        while let Some(id) = self
            .guard
            .next(&mut cursor, |state| &state.space.ranges.map)
        {
            let unread = self.space.buffer(id).filter(|it| it.stage.is_unread());
            if let Some(call) = unread.map(|buffer| buffer.call) {
                self.guard.collect(into, call)?;
            }
        }
        Ok(())
    }

    fn copy_table<T, R>(
        &mut self,
        pick: fn(&State) -> &Map<T>,
        into: &mut KVVec<R>,
        describe: impl Fn(&T) -> R,
    ) -> Result {
        let mut cursor = Cursor::default();
        while let Some(row) = self
            .guard
            .next(&mut cursor, pick)
            .and_then(|id| pick(self).get(id))
            .map(&describe)
        {
            self.guard.collect(into, row)?;
        }
        Ok(())
    }

    fn copy_threads(&mut self, report: &mut Report) -> Result {
        let mut cursor = Cursor::default();
        while let Some(id) = self.guard.next(&mut cursor, |state| &state.threads) {
            let Some(thread) = self.threads.get(id) else {
                continue;
            };
            let (tid, depth, unread) = (thread.identity.tid, thread.stack.len(), thread.todo.len());
            let row = model::Thread {
                tid,
                registered: thread.looper.registered,
                entered: thread.looper.entered,
                exited: thread.looper.exited,
                waiting: thread.sleeper.is_some(),
                ready: thread.idleness == Idleness::Listed,
                polls: thread.polls,
                must_return: thread.flushes_seen != self.flushes,
            };
            self.guard.collect(&mut report.threads, row)?;

            let frames = (0..depth).rev();
            self.copy_work(
                id,
                frames,
                Place::Stack(tid),
                report,
                |state, thread, level| match thread.stack.get(level)? {
                    Frame::Outgoing(call) => Some(model::Work::Outgoing(*call)),
                    Frame::Incoming(served) => {
                        let entry = state.space.ranges.map.get(served.buffer);
                        let kept = entry.filter(|entry| entry.contents.call.id == served.call.id);
                        Some(model::Work::Incoming(
                            served.call,
                            kept.map(|entry| entry.span().start),
                        ))
                    }
                },
            )?;
            self.copy_work(
                id,
                0..unread,
                Place::Thread(tid),
                report,
                |state, thread, position| state.describe(thread.todo.get(position)?),
            )?;
        }
        Ok(())
    }

    fn copy_work(
        &mut self,
        thread: Id<Thread>,
        positions: impl Iterator<Item = usize>,
        place: Place,
        report: &mut Report,
        describe: impl Fn(&State, &Thread, usize) -> Option<model::Work>,
    ) -> Result {
        let mut steps = Cursor::default();
        for position in positions {
            if let Some(work) = self
                .threads
                .get(thread)
                .and_then(|thread| describe(self, thread, position))
            {
                self.guard.collect(&mut report.work, (place, work))?;
            }
            self.guard.step(&mut steps);
        }
        Ok(())
    }

    /// Follows a list of calls for as long as it stays the same list.
    fn copy_calls(
        &mut self,
        mut next: Option<BufferId>,
        stage: Stage,
        place: Place,
        report: &mut Report,
    ) -> Result {
        let mut steps = Cursor::default();
        for _ in 0..self.space.ranges.map.len() {
            let Some(id) = next else { break };
            let Some(buffer) = self.space.buffer(id).filter(|buffer| buffer.stage == stage) else {
                break;
            };
            if matches!(place, Place::Node(node) if node != buffer.call.node) {
                break;
            }
            next = buffer.links.next();
            if let Some(work) = self.describe(Work::Buffer(id)) {
                self.guard.collect(&mut report.work, (place, work))?;
            }
            self.guard.step(&mut steps);
        }
        Ok(())
    }

    fn copy_buffers(&mut self, report: &mut Report) -> Result {
        self.copy_calls(
            self.queue.calls.first(),
            Stage::InQueue,
            Place::Process,
            report,
        )?;
        self.copy_table(
            |state| &state.space.ranges.map,
            &mut report.buffers,
            |entry| {
                let buffer = &entry.contents;
                model::Buffer {
                    offset: entry.span().start,
                    size: entry.span().len(),
                    data_size: buffer.call.data_size as usize,
                    offsets_size: buffer.call.offsets_size as usize,
                    extra_size: buffer.extra_size as usize,
                    sender: buffer.call.from.pid,
                    one_way: buffer.call.kind == CallKind::OneWay,
                    delivered: buffer.stage == Stage::Delivered,
                }
            },
        )
    }

    fn copy_nodes(&mut self, report: &mut Report) -> Result {
        let mut cursor = Cursor::default();
        while let Some(node) = self
            .guard
            .next(&mut cursor, |state| &state.nodes)
            .and_then(|id| self.nodes.get(id))
        {
            let (waiting, is_queued) = (node.one_way_calls.first(), node.teller == Teller::Pool);
            let row = model::Node {
                id: node.id,
                pointer: node.name.pointer,
                cookie: node.name.cookie,
                has_strong: node.counts.strong.held,
                has_weak: node.counts.weak.held,
                local_strong: node.counts.strong.local(),
                local_weak: node.counts.weak.local(),
                one_way_busy: node.serves_one_way,
            };
            self.copy_calls(waiting, Stage::BehindAnother, Place::Node(row.id), report)?;
            self.guard.collect(&mut report.nodes, row)?;
            if is_queued {
                self.guard.collect(
                    &mut report.work,
                    (Place::Process, model::Work::Node(row.id)),
                )?;
            }
        }
        Ok(())
    }

    fn copy_notices(&mut self, report: &mut Report) -> Result {
        let mut cursor = Cursor::default();
        while let Some(id) = self.guard.next(&mut cursor, |state| &state.notices.table) {
            let Some(notice) = self.notices.table.get(id) else {
                continue;
            };
            report.delivered_death |= notice.is_unconfirmed() && notice.topic == Topic::Death;
            report.delivered_freeze |= notice.is_unconfirmed() && notice.topic == Topic::Freeze;
            if let Some(work) = self
                .describe(Work::Notice(id))
                .filter(|_| notice.is_queued())
            {
                self.guard
                    .collect(&mut report.work, (Place::Process, work))?;
            }
        }
        Ok(())
    }
}

impl State {
    fn describe(&self, work: Work) -> Option<model::Work> {
        Some(match work {
            Work::Complete(_) => model::Work::Complete,
            Work::Refusal(code) | Work::NoAnswer(code) => model::Work::Error(code),
            Work::Buffer(id) => {
                let entry = self.space.ranges.map.get(id)?;
                model::Work::Incoming(entry.contents.call, Some(entry.span().start))
            }
            Work::Node(id) => model::Work::Node(self.nodes.get(id)?.id),
            Work::Notice(id) => match self.notices.table.get(id)?.next_return() {
                br::DEAD_BINDER => model::Work::Death,
                br::CLEAR_DEATH_NOTIFICATION_DONE => model::Work::DeathCleared,
                br::FROZEN_BINDER => model::Work::Freeze,
                _ => model::Work::FreezeCleared,
            },
        })
    }
}
