//! The graph of waiting: a call waits for threads, and a thread for its own call.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use crate::inspect::snapshot::{Call, CallId, CallState, OpenId, Pid, Snapshot};
use crate::inspect::task::Task;

/// A thread by its pid and tid, whichever devices it uses.
pub type ThreadKey = (Pid, Pid);

pub struct Waits<'a> {
    snapshot: &'a Snapshot,
    /// The calls that have waited too long, oldest first.
    pub stuck: Vec<&'a Call>,
    /// The call whose reply each thread is waiting for.
    awaited: BTreeMap<ThreadKey, &'a Call>,
    /// The threads of the processes that have stuck calls.
    tasks: HashMap<ThreadKey, Task>,
    /// The calls that can never be answered.
    deadlocked: BTreeSet<CallId>,
    /// Those that cannot either, if threads on a futex wait for siblings that are in a call.
    suspected: BTreeSet<CallId>,
}

impl<'a> Waits<'a> {
    pub fn new(
        snapshot: &'a Snapshot,
        older_than_ms: u64,
        read_task: impl Fn(Pid, Pid) -> Task,
    ) -> Self {
        let mut stuck: Vec<&Call> = snapshot
            .calls
            .values()
            .filter(|call| call.age_ms >= older_than_ms)
            .collect();
        stuck.sort_by_key(|call| Reverse(call.age_ms));
        let targets: BTreeSet<OpenId> = stuck.iter().map(|call| call.open).collect();

        let (mut awaited, mut tasks) = (BTreeMap::new(), HashMap::new());
        for open in snapshot.opens.values() {
            // Threads outside this pid namespace cannot be told apart.
            for thread in snapshot
                .threads
                .of(open.id)
                .iter()
                .filter(|thread| thread.tid != 0)
            {
                let key = (open.pid, thread.tid);
                // A frame below the top is a call that has called back, and waits no longer.
                if let Some(call) = thread
                    .stack
                    .last()
                    .and_then(|top| snapshot.calls.get(&top.outgoing?))
                {
                    awaited.insert(key, call);
                }
                if targets.contains(&open.id) {
                    tasks.insert(key, read_task(open.pid, thread.tid));
                }
            }
        }

        let mut waits = Self {
            snapshot,
            stuck,
            awaited,
            tasks,
            deadlocked: BTreeSet::new(),
            suspected: BTreeSet::new(),
        };
        let candidates: BTreeSet<CallId> = waits
            .awaited
            .values()
            .filter(|call| call.age_ms >= older_than_ms)
            .map(|call| call.id)
            .collect();
        waits.deadlocked = waits.knot(candidates.clone(), false);
        waits.suspected = waits.knot(&candidates - &waits.deadlocked, true);
        waits
    }

    pub fn awaited_by(&self, thread: ThreadKey) -> Option<&'a Call> {
        self.awaited.get(&thread).copied()
    }

    pub fn task(&self, thread: ThreadKey) -> Task {
        self.tasks.get(&thread).cloned().unwrap_or_default()
    }

    pub fn is_deadlocked(&self, call: &Call) -> bool {
        self.deadlocked.contains(&call.id)
    }

    /// The threads of which any one could move the call on.
    pub fn servers(&self, call: &Call) -> Vec<ThreadKey> {
        let Some(open) = self.snapshot.opens.get(&call.open) else {
            return Vec::new();
        };
        match call.tid {
            Some(tid) => vec![(open.pid, tid)],
            None => {
                let pool = self
                    .snapshot
                    .threads
                    .of(open.id)
                    .iter()
                    .filter(|thread| thread.looper);
                pool.map(|thread| (open.pid, thread.tid)).collect()
            }
        }
    }

    /// The call that must end before this one can, and whether a lock is the presumed link.
    pub fn next(&self, call: &Call) -> Option<(&'a Call, bool)> {
        if call.state == CallState::Serving {
            let nested = self
                .servers(call)
                .first()
                .and_then(|&server| self.awaited_by(server));
            if let Some(nested) = nested {
                return Some((nested, false));
            }
        }
        self.blocker(call, &self.deadlocked, false)
            .or_else(|| self.blocker(call, &self.suspected, true))
    }

    /// The largest set of these calls in which each waits only for others of the set.
    fn knot(&self, mut calls: BTreeSet<CallId>, through_locks: bool) -> BTreeSet<CallId> {
        loop {
            let before = calls.len();
            // Newest first, so that a long chain unravels in one pass.
            for id in calls.clone().into_iter().rev() {
                if self
                    .blocker(&self.snapshot.calls[&id], &calls, through_locks)
                    .is_none()
                {
                    calls.remove(&id);
                }
            }
            if calls.len() == before {
                return calls;
            }
        }
    }

    /// If every thread that could serve the call waits for one of `among`, the oldest of those.
    fn blocker(
        &self,
        call: &Call,
        among: &BTreeSet<CallId>,
        through_locks: bool,
    ) -> Option<(&'a Call, bool)> {
        // A thread takes what is in its own queue even while it waits for a reply.
        if among.is_empty() || !matches!(call.state, CallState::Serving | CallState::Process) {
            return None;
        }
        let blocker_of = |thread @ (pid, _): ThreadKey| match self.awaited_by(thread) {
            Some(own) => among.contains(&own.id).then_some((own, false)),
            None if through_locks && self.tasks.get(&thread)?.waits_on_futex() => {
                let mut siblings = self.awaited.range((pid, 0)..=(pid, Pid::MAX));
                siblings
                    .find(|(_, call)| among.contains(&call.id))
                    .map(|(_, &call)| (call, true))
            }
            None => None,
        };
        let blockers: Option<Vec<_>> = self.servers(call).into_iter().map(blocker_of).collect();
        blockers?.into_iter().max_by_key(|(call, _)| call.age_ms)
    }
}
