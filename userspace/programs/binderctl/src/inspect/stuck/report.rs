//! Follows each stuck call to its cause, and groups the chains by cause.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::Serialize;

use super::waits::{ThreadKey, Waits};
use crate::inspect::snapshot::{Call, CallId, CallState, ObjectId, Open, OpenId, Pid, is_oneway};
use crate::inspect::task::Task;
use crate::inspect::unfreed;
use crate::inspect::view::{Caller, Process, Target, View};
use crate::name::Name;

#[derive(Debug, Serialize)]
pub struct Report {
    pub older_than_ms: u64,
    /// The gravest first.
    pub findings: Vec<Finding>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Deadlock,
    LikelyDeadlock,
    Frozen,
    Stopped,
    NoThreads,
    ThreadLimit,
    ExhaustedPool,
    UnfreedPayload,
    OnewayBacklog,
    SlowThread,
    /// The calls moved on while the snapshot was taken, or the driver knows a state that we do not.
    Unknown,
}

#[derive(Debug, Serialize)]
pub struct Finding {
    pub cause: Cause,
    /// Those that hold things up.
    pub processes: Vec<Process>,
    pub threads: Vec<Holder>,
    /// For a one-way backlog: whose calls fill the buffer, the largest share first.
    pub senders: Vec<Sender>,
    /// For a frozen process: the cgroup that holds it, and how to thaw that.
    pub cgroup: Option<Name>,
    pub remedy: Option<String>,
    /// For a pool that cannot grow: the limit that it has reached, in words.
    pub limit: Option<String>,
    /// Each begins at a caller. It ends at the cause, or at a call of an earlier chain.
    pub chains: Vec<Vec<Hop>>,
}

/// A thread that holds things up.
#[derive(Debug, Serialize)]
pub struct Holder {
    pub pid: Pid,
    pub tid: Pid,
    #[serde(flatten)]
    pub task: Task,
    /// Where its own call went, if it is waiting for a reply.
    pub calling: Option<Target>,
}

#[derive(Debug, Serialize)]
pub struct Sender {
    #[serde(flatten)]
    pub process: Process,
    pub calls: usize,
    pub size: u64,
}

#[derive(Debug, Serialize)]
pub struct Hop {
    pub call: CallId,
    pub device: Name,
    pub from: Caller,
    pub to: Target,
    pub code: u32,
    pub method: Option<Name>,
    pub size: u64,
    pub oneway: bool,
    pub age_ms: u64,
    pub state: CallState,
    pub served_by: Option<Pid>,
    /// Like one-way calls are shown once, as their oldest.
    pub count: usize,
    /// The previous hop's thread presumably waits for a lock that this caller holds.
    pub through_lock: bool,
    /// This call is shown above too, where the chain goes on.
    pub repeated: bool,
}

/// What tells one finding from another: its cause, its process, and its thread or call if it has one.
type Key = (Cause, OpenId, u64);

struct Builder<'a> {
    view: &'a View,
    waits: &'a Waits<'a>,
    /// The opens that have stuck calls in their own queue.
    backed_up: BTreeSet<OpenId>,
    /// For each open that was looked at, the objects that an unfreed payload holds up.
    blocked: HashMap<OpenId, BTreeSet<ObjectId>>,
    findings: BTreeMap<Key, Finding>,
    shown: HashMap<CallId, Key>,
}

impl Report {
    pub fn new(view: &View, older_than_ms: u64, read_task: impl Fn(Pid, Pid) -> Task) -> Self {
        let waits = &Waits::new(&view.snapshot, older_than_ms, read_task);
        let queued = waits
            .stuck
            .iter()
            .filter(|call| call.state == CallState::Process);
        let backed_up = queued.map(|call| call.open).collect();
        let mut builder = Builder {
            view,
            waits,
            backed_up,
            blocked: HashMap::new(),
            findings: BTreeMap::new(),
            shown: HashMap::new(),
        };

        let likeness = |call: &Call| {
            (
                call.from_pid,
                call.open,
                call.object,
                call.code,
                call.state == CallState::Object,
            )
        };
        let mut alike: HashMap<_, usize> = HashMap::new();
        for call in waits.stuck.iter().filter(|call| is_oneway(call.flags)) {
            *alike.entry(likeness(call)).or_default() += 1;
        }
        for call in &waits.stuck {
            let count = if is_oneway(call.flags) {
                alike.remove(&likeness(call))
            } else {
                Some(1)
            };
            if let Some(count) = count.filter(|_| !builder.shown.contains_key(&call.id)) {
                builder.follow(call, count);
            }
        }
        Self {
            older_than_ms,
            findings: builder.findings.into_values().collect(),
        }
    }
}

fn pool_limit(open: &Open) -> Option<String> {
    match open.max_threads {
        _ if open.requested_threads > 0 => {
            Some("the driver has asked it for another thread, which has not started".to_owned())
        }
        most @ 1.. if open.started_threads >= most => Some(format!(
            "it has reached the limit that it set, of {} on top of those that joined by themselves",
            crate::inspect::output::plural(most as usize, "thread")
        )),
        _ => None,
    }
}

impl<'a> Builder<'a> {
    fn follow(&mut self, first: &'a Call, count: usize) {
        let mut calls = vec![first];
        let mut chain = vec![Hop {
            count,
            ..self.hop(first)
        }];
        let mut places = HashMap::from([(first.id, 0)]);
        let key = loop {
            let last = calls[calls.len() - 1];
            let Some((next, through_lock)) = self.waits.next(last) else {
                break self.add_dead_end(last);
            };
            let (earlier, place) = (
                self.shown.get(&next.id).copied(),
                places.get(&next.id).copied(),
            );
            chain.push(Hop {
                through_lock,
                repeated: earlier.is_some() || place.is_some(),
                ..self.hop(next)
            });
            match (earlier, place) {
                (Some(key), _) => break key,
                (_, Some(place)) => break self.add_cycle(&calls[place..], &chain[place + 1..]),
                _ => places.insert(next.id, calls.len()),
            };
            calls.push(next);
        };
        self.shown.extend(calls.iter().map(|call| (call.id, key)));
        self.findings
            .entry(key)
            .and_modify(|finding| finding.chains.push(chain));
    }

    fn add_cycle(&mut self, cycle: &[&Call], links: &[Hop]) -> Key {
        let cause = if cycle.iter().all(|call| self.waits.is_deadlocked(call)) {
            Cause::Deadlock
        } else if links.iter().any(|hop| hop.through_lock) {
            Cause::LikelyDeadlock
        } else {
            Cause::Unknown
        };
        let processes: BTreeSet<Process> = cycle
            .iter()
            .filter_map(|call| self.view.owner(call.open))
            .collect();
        let threads: BTreeSet<ThreadKey> = cycle
            .iter()
            .flat_map(|call| self.waits.servers(call))
            .collect();
        let key = (cause, cycle[0].open, cycle[0].id);
        self.findings
            .insert(key, self.finding(cause, processes, threads));
        key
    }

    fn add_dead_end(&mut self, call: &Call) -> Key {
        let open = self.view.snapshot.opens.get(&call.open);
        let pid = open.map_or(0, |open| open.pid);
        let pool: Vec<_> = self
            .view
            .snapshot
            .threads
            .of(call.open)
            .iter()
            .filter(|thread| thread.looper)
            .collect();
        let exhausted =
            self.backed_up.contains(&call.open) && pool.iter().all(|thread| !thread.idle);
        let in_pool = call
            .tid
            .is_none_or(|tid| pool.iter().any(|thread| thread.tid == tid));
        let stopped = !pool.is_empty()
            && pool
                .iter()
                .all(|thread| self.waits.task((pid, thread.tid)).is_stopped());
        let cause = match call.state {
            _ if open.is_some_and(|open| open.frozen) => Cause::Frozen,
            _ if stopped => Cause::Stopped,
            CallState::Process | CallState::Object if pool.is_empty() => Cause::NoThreads,
            CallState::Process | CallState::Serving if exhausted && in_pool => {
                // A thread that the driver has asked for comes within moments, if it can.
                match open.is_some_and(|it| it.requested_threads > 0)
                    && self.view.thread_limit(pid).is_some()
                {
                    true => Cause::ThreadLimit,
                    false => Cause::ExhaustedPool,
                }
            }
            CallState::Object if self.is_behind_unfreed(call, pid) => Cause::UnfreedPayload,
            CallState::Object => Cause::OnewayBacklog,
            CallState::Serving | CallState::Thread => Cause::SlowThread,
            CallState::Process | CallState::Unknown => Cause::Unknown,
        };
        let thread = call.tid.filter(|_| cause == Cause::SlowThread);
        let key = (cause, call.open, thread.map_or(0, u64::from));
        if self.findings.contains_key(&key) {
            return key;
        }

        let tids: Vec<Pid> = match cause {
            Cause::SlowThread => thread.into_iter().collect(),
            Cause::Stopped | Cause::ThreadLimit | Cause::ExhaustedPool => {
                pool.iter().map(|thread| thread.tid).collect()
            }
            // A one-way call leaves no frame, so its thread is a busy one that serves nothing else.
            Cause::OnewayBacklog => {
                let busy = pool.iter().filter(|thread| !thread.idle);
                busy.filter(|thread| {
                    thread
                        .stack
                        .first()
                        .is_none_or(|frame| frame.incoming.is_none())
                })
                .map(|thread| thread.tid)
                .collect()
            }
            _ => Vec::new(),
        };
        let mut finding = self.finding(
            cause,
            self.view.owner(call.open),
            tids.into_iter().map(|tid| (pid, tid)),
        );
        if cause == Cause::OnewayBacklog {
            finding.senders = self.senders(call.open);
        }
        if let Some(freezer) = self.view.freezer(pid) {
            finding.cgroup = Some(freezer.cgroup.as_str().into());
            finding.remedy = Some(crate::remedy::thaw(freezer));
        } else if cause == Cause::Stopped {
            finding.remedy = Some(format!("kill -CONT {pid} (or let its debugger go on)"));
        } else if let (Cause::ThreadLimit, Some(limit)) = (cause, self.view.thread_limit(pid)) {
            let (words, remedy) = crate::remedy::containers::more_threads(limit);
            (finding.limit, finding.remedy) = (Some(words), Some(remedy));
        } else if cause == Cause::ExhaustedPool {
            finding.limit = open.and_then(pool_limit);
        }
        self.findings.insert(key, finding);
        key
    }

    /// An object gets its next one-way call only when the last one's payload is freed.
    fn is_behind_unfreed(&mut self, call: &Call, pid: Pid) -> bool {
        let blocked = self.blocked.entry(call.open).or_insert_with(|| {
            let task = |tid| self.waits.task((pid, tid));
            let left = unfreed::in_buffer_of(&self.view.snapshot, call.open, task);
            left.iter()
                .filter(|it| it.oneway)
                .map(|it| it.object)
                .collect()
        });
        blocked.contains(&call.object)
    }

    fn finding(
        &self,
        cause: Cause,
        processes: impl IntoIterator<Item = Process>,
        threads: impl IntoIterator<Item = ThreadKey>,
    ) -> Finding {
        let holder = |thread @ (pid, tid): ThreadKey| Holder {
            pid,
            tid,
            task: self.waits.task(thread),
            calling: self
                .waits
                .awaited_by(thread)
                .map(|call| self.view.target((call.open, call.object))),
        };
        Finding {
            cause,
            processes: processes.into_iter().collect(),
            threads: threads.into_iter().map(holder).collect(),
            senders: Vec::new(),
            cgroup: None,
            remedy: None,
            limit: None,
            chains: Vec::new(),
        }
    }

    fn senders(&self, open: OpenId) -> Vec<Sender> {
        let mut senders: BTreeMap<Pid, Sender> = BTreeMap::new();
        for buffer in self
            .view
            .snapshot
            .buffers
            .of(open)
            .iter()
            .filter(|buffer| buffer.oneway)
        {
            let new = || Sender {
                process: self.view.process(buffer.from_pid),
                calls: 0,
                size: 0,
            };
            let sender = senders.entry(buffer.from_pid).or_insert_with(new);
            sender.calls += 1;
            sender.size = sender.size.saturating_add(buffer.size);
        }
        let mut senders: Vec<Sender> = senders.into_values().collect();
        senders.sort_by_key(|sender| Reverse(sender.size));
        senders
    }

    fn hop(&self, call: &Call) -> Hop {
        let device = self
            .view
            .snapshot
            .opens
            .get(&call.open)
            .map(|open| self.view.device_name(open.device));
        Hop {
            call: call.id,
            device: device.unwrap_or_default(),
            from: Caller {
                process: self.view.process(call.from_pid),
                tid: call.from_tid,
            },
            to: self.view.target((call.open, call.object)),
            code: call.code,
            method: self.view.method(Some((call.open, call.object)), call.code),
            size: call.size,
            oneway: is_oneway(call.flags),
            age_ms: call.age_ms,
            state: call.state,
            served_by: call.tid,
            count: 1,
            through_lock: false,
            repeated: false,
        }
    }
}
