//! The processes that have shown which version they speak.

use std::{
    collections::{HashMap, VecDeque},
    fs,
};

use binder::{AndroidVersion, Caller};

/// Beyond this many living ones, each call of a newcomer is judged alone.
const MAX_CLIENTS: usize = 1024;

#[derive(Default)]
pub struct Clients {
    foreign: HashMap<u32, Known>,
    /// The latest to have shown the manager's own. A look at `/proc` for each would slow them all.
    native: VecDeque<Caller>,
}

struct Known {
    identity: Identity,
    versions: Vec<AndroidVersion>,
}

/// Tells a process from a later one with its pid, and from most programs that it may execute.
#[derive(Debug, PartialEq)]
struct Identity {
    name: String,
    start_time: u64,
}

impl Identity {
    fn of(pid: u32) -> Option<Self> {
        let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
        Self::in_stat(&String::from_utf8_lossy(&stat))
    }

    fn in_stat(stat: &str) -> Option<Self> {
        const FIELDS_FROM_NAME_TO_START_TIME: usize = 19;
        let (name, rest) = stat.split_once('(')?.1.rsplit_once(')')?;
        let start_time = rest
            .split_whitespace()
            .nth(FIELDS_FROM_NAME_TO_START_TIME)?;
        Some(Self {
            name: name.to_owned(),
            start_time: start_time.parse().ok()?,
        })
    }
}

impl Known {
    fn is_still(&self, pid: u32) -> bool {
        Identity::of(pid).is_some_and(|now| now == self.identity)
    }
}

impl Clients {
    /// The versions that the caller's earlier calls leave, the oldest first. None if it is unknown.
    pub fn versions_of(&self, caller: &Caller) -> Vec<AndroidVersion> {
        let known = caller
            .pid()
            .and_then(|pid| self.foreign.get(&pid).filter(|known| known.is_still(pid)));
        known.map(|it| it.versions.clone()).unwrap_or_default()
    }

    pub fn remember(&mut self, caller: &Caller, versions: impl Iterator<Item = AndroidVersion>) {
        let Some((pid, identity)) = caller.pid().and_then(|pid| Some((pid, Identity::of(pid)?)))
        else {
            return;
        };
        if self.foreign.remove(&pid).is_none() && self.foreign.len() >= MAX_CLIENTS {
            self.foreign.retain(|pid, known| known.is_still(*pid));
        }
        if self.foreign.len() < MAX_CLIENTS {
            let versions = versions.collect();
            self.foreign.insert(pid, Known { identity, versions });
        }
    }

    pub fn is_native(&self, caller: &Caller) -> bool {
        self.native.contains(caller)
    }

    pub fn note_native(&mut self, caller: &Caller) {
        if self.native.front() != Some(caller) {
            self.native.truncate(MAX_CLIENTS - 1);
            self.native.push_front(caller.clone());
        }
    }

    pub fn forget(&mut self, caller: &Caller) {
        if let Some(pid) = caller.pid() {
            self.foreign.remove(&pid);
        }
    }
}

/// The caller, for the log.
pub fn describe(caller: &Caller) -> String {
    let uid = caller.uid();
    match caller.pid().map(|pid| (pid, Identity::of(pid))) {
        Some((pid, Some(it))) => format!("{}[{pid}] of uid {uid}", it.name.escape_debug()),
        Some((pid, None)) => format!("pid {pid} of uid {uid}"),
        None => format!("an unseen process of uid {uid}"),
    }
}

#[test]
fn a_name_cannot_pose_as_other_fields() {
    let stat = "7 (a) R 1) S 1 7 7 0 -1 4194560 9 0 0 0 1 2 0 0 20 0 1 0 4242 1000 10\n";
    let (name, start_time) = ("a) R 1".to_owned(), 4242);
    assert_eq!(Identity::in_stat(stat), Some(Identity { name, start_time }));
}
