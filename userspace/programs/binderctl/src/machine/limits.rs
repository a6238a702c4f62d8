//! The limits that keep a process from opening a file or starting a thread.

use std::{fs, path::Path};

use super::{
    mounts,
    processes::{self, Pid},
};

/// The soft and the hard value of a line of `/proc/PID/limits`; `u64::MAX` is unlimited.
fn resource(pid: Pid, title: &str) -> Option<(u64, u64)> {
    let limits = processes::read(pid, "limits");
    let line = limits.lines().find_map(|line| line.strip_prefix(title))?;
    let mut values = line.split_whitespace();
    let mut next = || Some(values.next()?.parse().unwrap_or(u64::MAX));
    next().zip(next())
}

pub fn on_open_files(pid: Pid) -> Option<(u64, u64)> {
    resource(pid, "Max open files")
}

pub enum OnThreads {
    /// `pids.max`, with the cgroup that has it and its file.
    Cgroup {
        cgroup: String,
        file: std::path::PathBuf,
        value: u64,
    },
    /// `RLIMIT_NPROC`.
    User(u64),
}

/// The limit that stands in the way of one more thread now.
pub fn on_threads(pid: Pid) -> Option<OnThreads> {
    of_cgroup(pid).or_else(|| of_user(pid))
}

fn of_cgroup(pid: Pid) -> Option<OnThreads> {
    processes::cgroups(pid)
        .iter()
        .find_map(|(controllers, path)| {
            let root = match controllers.as_str() {
                "" => mounts::cgroup2()?,
                "pids" => mounts::old_hierarchy("pids")?,
                _ => return None,
            };
            Path::new(path).ancestors().find_map(|cgroup| {
                let folder = root.join(cgroup.strip_prefix("/").ok()?);
                let number = |file| {
                    fs::read_to_string(folder.join(file))
                        .ok()?
                        .trim()
                        .parse()
                        .ok()
                };
                let value: u64 = number("pids.max")?;
                (number("pids.current")? >= value).then(|| OnThreads::Cgroup {
                    cgroup: cgroup.to_string_lossy().into_owned(),
                    file: folder.join("pids.max"),
                    value,
                })
            })
        })
}

fn of_user(pid: Pid) -> Option<OnThreads> {
    let user_and_threads = |pid| {
        let status = processes::read(pid, "status");
        let first = |title| -> Option<u64> {
            let line = status.lines().find_map(|line| line.strip_prefix(title))?;
            line.split_whitespace().next()?.parse().ok()
        };
        first("Uid:").zip(first("Threads:"))
    };
    let (limit, _) = resource(pid, "Max processes").filter(|it| it.0 != u64::MAX)?;
    let (user, _) = user_and_threads(pid).filter(|&(user, _)| user != 0)?;
    let all = processes::all().into_iter().filter_map(user_and_threads);
    let threads: u64 = all.filter(|it| it.0 == user).map(|it| it.1).sum();
    (threads >= limit).then_some(OnThreads::User(limit))
}
