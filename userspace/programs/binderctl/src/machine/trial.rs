//! Opens a container's devices as Android's manager would: as its user, below the container's root
//! and under its device rules. That takes a process of its own.

use std::{
    fs,
    io::Read,
    path::{Path, PathBuf},
    process::{Command, ExitCode, Stdio},
    sync::mpsc,
    thread,
    time::Duration,
};

use anyhow::Context;
use binder_waydroid::MANAGER_UID;
use rustix::{
    fs::{Mode, OFlags},
    io::Errno,
    process::{Gid, Uid},
};

use super::{
    freezer::Freezer,
    mounts,
    processes::{self, Pid},
};

const PATIENCE: Duration = Duration::from_secs(20);

/// What each open gave; `None` if we cannot try, as only root can, and not in a frozen container.
pub fn open(pid: Pid, paths: &[PathBuf]) -> Option<Vec<Result<(), Errno>>> {
    if paths.is_empty() || !rustix::process::geteuid().is_root() || Freezer::holding(pid).is_some()
    {
        return None;
    }
    let mut child = Command::new("/proc/self/exe")
        .args(["open-as-android", &pid.to_string()])
        .args(paths)
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    // The container may be frozen at any moment, and the child with it.
    let (mut output, (sender, answer)) = (child.stdout.take()?, mpsc::channel());
    thread::spawn(move || {
        let mut text = String::new();
        sender.send(output.read_to_string(&mut text).map(|_| text))
    });
    let text = answer.recv_timeout(PATIENCE);
    child.kill().and_then(|()| child.wait()).ok()?;
    let outcome = |line: &str| match line.parse().ok()? {
        0 => Some(Ok(())),
        number => Some(Err(Errno::from_raw_os_error(number))),
    };
    let outcomes: Vec<_> = text.ok()?.ok()?.lines().filter_map(outcome).collect();
    (outcomes.len() == paths.len()).then_some(outcomes)
}

/// That process. It prints an errno, or 0, for each path.
#[derive(clap::Args)]
pub struct Trial {
    pid: Pid,
    paths: Vec<PathBuf>,
}

impl Trial {
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let pid = self.pid;
        let [uid, gid] = ["uid_map", "gid_map"].map(|map| outer_id(&processes::read(pid, map)));
        let (uid, gid) = uid.zip(gid).context("it has no such user")?;
        let (uid, gid) = (Uid::from_raw(uid), Gid::from_raw(gid));
        for (controllers, path) in processes::cgroups(pid) {
            let root = match controllers.as_str() {
                "" => mounts::cgroup2(),
                "devices" => mounts::old_hierarchy("devices"),
                _ => None,
            };
            if let Some(root) = root {
                let members = Path::new(path.trim_start_matches('/')).join("cgroup.procs");
                fs::write(root.join(members), "0")?;
            }
        }
        rustix::process::chroot(format!("/proc/{pid}/root"))?;
        rustix::process::chdir("/")?;
        rustix::thread::set_thread_groups(&[])?;
        rustix::thread::set_thread_res_gid(gid, gid, gid)?;
        rustix::thread::set_thread_res_uid(uid, uid, uid)?;
        for path in &self.paths {
            let flags = OFlags::RDWR | OFlags::NONBLOCK | OFlags::NOCTTY;
            let error = rustix::fs::open(path, flags, Mode::empty()).err();
            println!("{}", error.map_or(0, Errno::raw_os_error));
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// What Android's user or group is outside a user namespace with this map.
fn outer_id(map: &str) -> Option<u32> {
    map.lines().find_map(|line| {
        let mut numbers = line.split_whitespace().map(|it| it.parse::<u32>().ok());
        let (inner, outer, count) = (numbers.next()??, numbers.next()??, numbers.next()??);
        outer.checked_add(MANAGER_UID.checked_sub(inner).filter(|&it| it < count)?)
    })
}

#[cfg(test)]
mod tests {
    use super::outer_id;

    #[test]
    fn androids_user_is_found_in_the_map() {
        assert_eq!(outer_id("0 0 4294967295"), Some(1000));
        assert_eq!(outer_id("0 1001 1\n1 100000 65536\n"), Some(100_999));
        assert_eq!(outer_id("0 1001 1"), None);
    }
}
