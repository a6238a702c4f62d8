//! Processes, and where each of them lives.

use std::{fs, os::unix::fs::MetadataExt};

use serde::Serialize;

use super::containers::Container;

pub type Pid = u32;

/// `PROC_PID_INIT_INO`.
const INITIAL_PID_NAMESPACE: u64 = 0xefff_fffc;

/// In rising order.
pub fn all() -> Vec<Pid> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    let pids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
    let mut pids: Vec<Pid> = pids.collect();
    pids.sort_unstable();
    pids
}

/// A file of the process in `/proc`; empty if it has exited.
pub fn read(pid: Pid, file: &str) -> String {
    let bytes = fs::read(format!("/proc/{pid}/{file}")).unwrap_or_default();
    String::from_utf8_lossy(&bytes).into_owned()
}

/// The controllers and the path of each of its cgroups. Version 2 names no controller.
pub fn cgroups(pid: Pid) -> Vec<(String, String)> {
    let split = |line: &str| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        Some((controllers.to_owned(), path.to_owned()))
    };
    read(pid, "cgroup").lines().filter_map(split).collect()
}

/// `None` for another user's process.
pub fn pid_namespace(pid: Pid) -> Option<u64> {
    Some(fs::metadata(format!("/proc/{pid}/ns/pid")).ok()?.ino())
}

pub fn we_see_all_pids() -> bool {
    fs::metadata("/proc/self/ns/pid").map_or(true, |own| own.ino() == INITIAL_PID_NAMESPACE)
}

/// Where a process lives, if not where we do.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Residence {
    pub container: Option<Container>,
    /// Its pid in its own pid namespace.
    pub container_pid: Option<Pid>,
}

impl Residence {
    pub fn of(pid: Pid) -> Self {
        let status = read(pid, "status");
        let pids = status.lines().find_map(|line| line.strip_prefix("NSpid:"));
        let innermost = pids.and_then(|pids| pids.split_whitespace().skip(1).last());
        let is_foreign =
            |found: &Container| Container::of(std::process::id()).as_ref() != Some(found);
        Self {
            container: Container::of(pid).filter(is_foreign),
            container_pid: innermost.and_then(|pid| pid.parse().ok()),
        }
    }

    pub fn is_contained(&self) -> bool {
        *self != Self::default()
    }

    /// Its container's name, for a sentence.
    pub fn place(&self) -> String {
        let container = self.container.as_ref();
        container.map_or("a container".to_owned(), Container::to_string)
    }

    /// `812`, or `812, 5 in waydroid`.
    pub fn label(&self, pid: Pid) -> String {
        match self.container_pid {
            Some(inner) => format!("{pid}, {inner} in {}", self.place()),
            None if self.is_contained() => format!("{pid} in {}", self.place()),
            None => pid.to_string(),
        }
    }
}
