// SPDX-License-Identifier: GPL-2.0

//! Copies a process's state for the logs, a batch at a time, so that reading them holds no call up.

use super::model::{self, Place, Report};
use crate::allocation::Stage;
use crate::defs::br;
use crate::locking::Cursor;
use crate::parts::ids::{BufferId, ThreadId, Work};
use crate::parts::{notices::Topic, queue::Waiting, stack::Frame};
use crate::plain::counts::Strength::{Strong, Weak};
use crate::process::{Locked, Process, State};
use crate::sys::pages::Pages;
use crate::thread::Thread;
use kernel::prelude::*;

pub(super) fn report(process: &Process) -> Result<Report> {
    let state = process.lock();
    let (requested_threads, started_threads, max_threads) = state.pool.thread_counts();
    let (pages, most_pages) = state.space.pages().map(Pages::resident).unwrap_or_default();
    let mut report = Report {
        id: process.id(),
        pid: process.pid(),
        manager_node: process.manager_node(),
        frozen: state.freezer.is_frozen(),
        max_threads,
        requested_threads,
        started_threads,
        space: model::Space {
            size: state.space.size(),
            free_one_way: state.space.free_for_one_way(),
            pages,
            most_pages,
        },
        counters: state.counters,
        ..Default::default()
    };
    // The lock is let go before a report that could not be finished is dropped.
    let copied = Copier {
        state,
        report: &mut report,
    }
    .all();
    copied.map(|()| report)
}

struct Copier<'a> {
    state: Locked<'a>,
    report: &'a mut Report,
}

impl Copier<'_> {
    fn all(mut self) -> Result {
        self.recent()?;
        self.threads()?;
        for first in self.state.queue.first_calls() {
            self.calls(first, Waiting::InQueue, Place::Process)?;
        }
        self.buffers()?;
        self.nodes()?;
        self.notices()?;
        self.handles()
    }

    fn add_work(&mut self, place: Place, work: Option<model::Work>) -> Result {
        work.map_or(Ok(()), |work| {
            self.state.collect(&mut self.report.work, (place, work))
        })
    }

    /// A call is noted only when it is read, which spares its sender the copy.
    fn recent(&mut self) -> Result {
        for call in self.state.recent.calls() {
            self.state.collect(&mut self.report.recent, call)?;
        }
        let mut cursor = Cursor::default();
        while let Some(range) = self
            .state
            .next_entry(&mut cursor, |state| state.space.table())
        {
            if range.contents().stage() == Stage::Unread {
                let call = range.contents().payload().call;
                self.state.collect(&mut self.report.recent, call)?;
            }
        }
        Ok(())
    }

    fn threads(&mut self) -> Result {
        let mut cursor = Cursor::default();
        while let Some(id) = self.state.next(&mut cursor, |state| &state.threads) {
            let Some(thread) = self.state.threads.get(id) else {
                continue;
            };
            let (tid, depth, unread) =
                (thread.tid(), thread.stack.frames().len(), thread.todo.len());
            let row = model::Thread {
                tid,
                registered: thread.looper().registered,
                entered: thread.looper().entered,
                exited: thread.looper().exited,
                waiting: thread.is_asleep(),
                ready: thread.is_idle(),
                polls: thread.polls(),
                serves_one_way: thread.inheritance.serves_one_way(),
                must_return: thread.must_return(self.state.flushes()),
            };
            self.state.collect(&mut self.report.threads, row)?;
            self.work_of(id, (0..depth).rev(), Place::Stack(tid), describe_frame)?;
            self.work_of(
                id,
                0..unread,
                Place::Thread(tid),
                |state, thread, position| describe(state, thread.todo.get(position)?),
            )?;
        }
        Ok(())
    }

    fn work_of(
        &mut self,
        thread: ThreadId,
        positions: impl Iterator<Item = usize>,
        place: Place,
        describe: fn(&State, &Thread, usize) -> Option<model::Work>,
    ) -> Result {
        let mut steps = Cursor::default();
        for position in positions {
            let work = self
                .state
                .threads
                .get(thread)
                .and_then(|thread| describe(&self.state, thread, position));
            self.add_work(place, work)?;
            self.state.step(&mut steps);
        }
        Ok(())
    }

    /// Follows a list of calls for as long as it stays the same list.
    fn calls(&mut self, mut next: Option<BufferId>, waiting: Waiting, place: Place) -> Result {
        let mut steps = Cursor::default();
        for _ in 0..self.state.space.table().len() {
            let Some(id) = next else { break };
            let buffer = self
                .state
                .space
                .table()
                .get(id)
                .map(|range| range.contents());
            let Some(buffer) = buffer.filter(|buffer| buffer.place().waiting() == waiting) else {
                break;
            };
            if matches!(place, Place::Node(node) if node != buffer.payload().call.node) {
                break;
            }
            next = buffer.place().next();
            self.add_work(place, describe(&self.state, Work::Buffer(id)))?;
            self.state.step(&mut steps);
        }
        Ok(())
    }

    fn buffers(&mut self) -> Result {
        let mut cursor = Cursor::default();
        while let Some(range) = self
            .state
            .next_entry(&mut cursor, |state| state.space.table())
        {
            let payload = range.contents().payload();
            let row = model::Buffer {
                offset: range.span().start,
                size: range.span().len(),
                data_size: payload.call.data_size as usize,
                offsets_size: payload.call.offsets_size as usize,
                extra_size: payload.extra_size as usize,
                sender: payload.call.from.pid,
                kind: payload.call.kind,
                call: payload.call.id,
                node: payload.call.node,
                sent: payload.call.sent,
                delivered: range.contents().stage() == Stage::Delivered,
            };
            self.state.collect(&mut self.report.buffers, row)?;
        }
        Ok(())
    }

    fn nodes(&mut self) -> Result {
        let mut cursor = Cursor::default();
        while let Some(node) = self
            .state
            .next_entry(&mut cursor, |state| state.nodes.table())
        {
            let (waiting, is_queued) = (node.one_way_calls().first_waiting(), node.is_queued());
            let row = model::Node {
                id: node.id(),
                pointer: node.name().pointer,
                cookie: node.name().cookie,
                has_strong: node.counts().is_held(Strong),
                has_weak: node.counts().is_held(Weak),
                local_strong: node.counts().local(Strong),
                local_weak: node.counts().local(Weak),
                one_way_busy: node.one_way_calls().is_busy(),
            };
            self.calls(waiting, Waiting::BehindAnother, Place::Node(row.id))?;
            self.state.collect(&mut self.report.nodes, row)?;
            self.add_work(
                Place::Process,
                is_queued.then_some(model::Work::Node(row.id)),
            )?;
        }
        Ok(())
    }

    fn notices(&mut self) -> Result {
        let mut cursor = Cursor::default();
        while let Some(notice) = self
            .state
            .next_entry(&mut cursor, |state| state.notices.table())
        {
            self.report.delivered_death |= notice.is_unconfirmed(Topic::Death);
            self.report.delivered_freeze |= notice.is_unconfirmed(Topic::Freeze);
            let work = notice
                .is_queued()
                .then(|| describe_notice(notice.next_return()));
            self.add_work(Place::Process, work)?;
        }
        Ok(())
    }

    fn handles(&mut self) -> Result {
        let mut cursor = Cursor::default();
        while let Some(handle) = self
            .state
            .next_entry(&mut cursor, |state| state.handles.table())
        {
            let (node, (strong, weak)) = (handle.target.node(), handle.counts());
            let row = model::Handle {
                number: handle.number(),
                owner: node.owner.id(),
                node: node.key.id(),
                dead: node.owner.is_dead(),
                strong,
                weak,
                watches_death: handle.target.is_watched_for(Topic::Death),
                watches_freeze: handle.target.is_watched_for(Topic::Freeze),
            };
            self.state.collect(&mut self.report.handles, row)?;
        }
        Ok(())
    }
}

fn describe_frame(state: &State, thread: &Thread, level: usize) -> Option<model::Work> {
    Some(match thread.stack.frames().get(level)? {
        Frame::Outgoing(call, _) => model::Work::Outgoing(*call),
        Frame::Incoming(served) => {
            let range = state.space.table().get(served.buffer);
            let kept = range.filter(|range| range.contents().payload().call.id == served.call.id);
            model::Work::Incoming(served.call, kept.map(|range| range.span().start))
        }
    })
}

fn describe(state: &State, work: Work) -> Option<model::Work> {
    Some(match work {
        Work::Complete(_) => model::Work::Complete,
        Work::Refusal(code) | Work::NoAnswer(code) => model::Work::Error(code),
        Work::Buffer(id) => {
            let range = state.space.table().get(id)?;
            model::Work::Incoming(range.contents().payload().call, Some(range.span().start))
        }
        Work::Node(id) => model::Work::Node(state.nodes.table().get(id)?.id()),
        Work::Notice(id) => describe_notice(state.notices.table().get(id)?.next_return()),
    })
}

fn describe_notice(code: u32) -> model::Work {
    match code {
        br::DEAD_BINDER => model::Work::Death,
        br::CLEAR_DEATH_NOTIFICATION_DONE => model::Work::DeathCleared,
        br::FROZEN_BINDER => model::Work::Freeze,
        _ => model::Work::FreezeCleared,
    }
}
