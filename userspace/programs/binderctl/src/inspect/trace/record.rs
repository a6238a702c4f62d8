//! A call with names in place of its numbers.

use std::fmt;
use std::time::Duration;

use serde::Serialize;

use super::calls::{Life, Outcome};
use super::event::{Moment, Request};
use super::tracefs::now_us;
use crate::inspect::methods::label;
use crate::inspect::observer::Observer;
use crate::inspect::output::{duration, size};
use crate::inspect::snapshot::{CallId, Pid, is_oneway};
use crate::inspect::view::{Caller, Process, Target, View};
use crate::name::Name;

#[derive(Serialize)]
pub struct Record {
    pub call: CallId,
    /// Since boot.
    pub time_us: u64,
    pub device: Option<Name>,
    pub from: Caller,
    pub to: Target,
    pub served_by: Option<Pid>,
    pub code: u32,
    pub method: Option<Name>,
    pub size: u64,
    pub oneway: bool,
    /// Until a thread took it.
    pub queued_us: Option<u64>,
    pub latency_us: u64,
    pub result: &'static str,
    pub cause: Option<Name>,
    pub reply_size: Option<u64>,
    #[serde(skip)]
    pub thread_names: [Option<Name>; 2],
}

/// Keeps a view that is fresh enough to name calls by.
pub struct Labeller<'a> {
    observer: Observer<'a>,
    view: View,
    /// For processes that have exited since their call.
    previous: Option<View>,
    looked_us: u64,
    /// A manager has been in a call since the last look, so there may be new services.
    may_have_registered: bool,
}

/// The least time between two looks, which cost the driver a snapshot each.
const SHORTEST_REST_US: u64 = 100_000;
/// Names change, and pids are used again.
const LONGEST_REST_US: u64 = 1_000_000;

impl<'a> Labeller<'a> {
    pub fn new(mut observer: Observer<'a>) -> anyhow::Result<Self> {
        Ok(Self {
            looked_us: now_us(),
            view: observer.look_and_warn()?,
            previous: None,
            may_have_registered: false,
            observer,
        })
    }

    fn views(&self) -> impl Iterator<Item = &View> {
        std::iter::once(&self.view).chain(&self.previous)
    }

    /// Looks again if that may name this call. Its successors wait in the kernel meanwhile.
    fn refresh_for(&mut self, request: &Request, ended_us: u64) -> anyhow::Result<()> {
        if ended_us < self.looked_us || request.from_pid == std::process::id() {
            return Ok(());
        }
        let (view, pids) = (&self.view, [request.from_pid, request.to_pid]);
        let with_manager = pids.iter().any(|&pid| view.is_manager(pid));
        self.may_have_registered |= with_manager;
        let is_new =
            |&pid: &Pid| pid != 0 && self.views().all(|view| view.process(pid).name.is_none());
        let new_process = pids.iter().any(is_new);
        let new_service = self.may_have_registered
            && !with_manager
            && view.service((request.to_open, request.object)).is_none();
        let rested_us = now_us().saturating_sub(self.looked_us);
        if new_process || new_service || rested_us > LONGEST_REST_US {
            let rest = SHORTEST_REST_US.saturating_sub(rested_us);
            std::thread::sleep(Duration::from_micros(rest));
            (self.looked_us, self.may_have_registered) = (now_us(), with_manager);
            self.previous = Some(std::mem::replace(&mut self.view, self.observer.look()?));
        }
        Ok(())
    }

    pub fn label(&mut self, life: Life) -> anyhow::Result<Record> {
        let Life {
            call,
            request,
            sent,
            received,
            ended_us,
            outcome,
        } = life;
        self.refresh_for(&request, ended_us)?;

        let process = |pid, thread: Option<&Moment>| {
            let main_thread = thread
                .filter(|thread| thread.tid == pid)
                .and_then(|thread| thread.thread_name.clone());
            let mut known = self.views().map(|view| view.process(pid));
            known
                .find(|process| process.name.is_some())
                .unwrap_or(Process {
                    pid,
                    name: main_thread,
                    ..Process::default()
                })
        };
        let (result, cause, reply_size) = match outcome {
            Outcome::Replied { size } => ("ok", None, Some(size)),
            Outcome::ErrorStatus => ("error_status", None, None),
            Outcome::Delivered => ("delivered", None, None),
            Outcome::Failed { cause } => ("failed", Some(cause), None),
            Outcome::Unfinished => ("unfinished", None, None),
        };
        Ok(Record {
            call,
            time_us: sent.time_us,
            device: self.views().find_map(|view| {
                Some(view.device_name(view.snapshot.opens.get(&request.to_open)?.device))
            }),
            from: Caller {
                process: process(request.from_pid, Some(&sent)),
                tid: sent.tid,
            },
            to: Target {
                process: process(request.to_pid, received.as_ref()),
                object: request.object,
                service: self
                    .views()
                    .find_map(|view| view.service((request.to_open, request.object))),
            },
            served_by: received.as_ref().map(|received| received.tid),
            code: request.code,
            method: self.views().find_map(|view| {
                view.method(Some((request.to_open, request.object)), request.code)
            }),
            size: request.size,
            oneway: is_oneway(request.flags),
            queued_us: received
                .as_ref()
                .map(|received| received.time_us.saturating_sub(sent.time_us)),
            latency_us: ended_us.saturating_sub(sent.time_us),
            result,
            cause,
            reply_size,
            thread_names: [
                sent.thread_name,
                received.and_then(|received| received.thread_name),
            ],
        })
    }
}

impl Record {
    pub const HEADINGS: &'static str = "        TIME   LATENCY  RESULT                SIZE  CALL";
}

impl fmt::Display for Record {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            out,
            "{:>12.6}  {:>8}  {:<18}{:>8}  {} -> {}, {}",
            self.time_us as f64 / 1e6,
            duration(Duration::from_micros(self.latency_us)),
            self.cause
                .as_ref()
                .map_or(self.result.into(), Name::to_string),
            size(self.size),
            self.from.process,
            self.to,
            label(self.method.as_ref(), self.code),
        )
    }
}
