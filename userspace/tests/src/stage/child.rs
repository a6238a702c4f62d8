//! Other processes. Those that use a device must be forked before the test opens it.

use std::{
    fs,
    panic::{AssertUnwindSafe, catch_unwind},
};

use rustix::process::{Pid, Signal, WaitOptions, WaitStatus};

use super::{Counter, Failure, Outcome};

pub struct Child {
    pub pid: Pid,
    go: Counter,
}

impl Child {
    /// Forks now, and runs `body` there after [`start`](Self::start).
    pub fn prepare(body: impl FnOnce() -> Outcome) -> Self {
        let go = Counter::new();
        // SAFETY: the child shares no lock with other threads but the allocator's and the crate's,
        // which are both made safe across `fork`.
        let pid = unsafe { libc::fork() };
        assert!(pid >= 0, "cannot fork");
        if let Some(pid) = Pid::from_raw(pid) {
            return Self { pid, go };
        }
        go.wait_for(1);
        let outcome = catch_unwind(AssertUnwindSafe(body));
        if let Ok(Err(Failure(text))) = &outcome {
            eprintln!("# {text}");
        }
        // SAFETY: it ends the process.
        unsafe { libc::_exit(i32::from(!matches!(outcome, Ok(Ok(()))))) }
    }

    pub fn spawn(body: impl FnOnce() -> Outcome) -> Self {
        let child = Self::prepare(body);
        child.start();
        child
    }

    pub fn start(&self) {
        self.go.raise();
    }

    /// Lets it run to its end, which must be a success.
    #[track_caller]
    pub fn finish(&self) {
        self.start();
        assert_eq!(self.wait().exit_status(), Some(0), "a child failed");
    }

    pub fn wait(&self) -> WaitStatus {
        let ended = rustix::process::waitpid(Some(self.pid), WaitOptions::empty());
        ended.unwrap().unwrap().1
    }

    pub fn kill(&self) {
        rustix::process::kill_process(self.pid, Signal::KILL).unwrap();
        self.wait();
    }

    pub fn is_running(&self) -> bool {
        let ended = rustix::process::waitpid(Some(self.pid), WaitOptions::NOHANG);
        ended.unwrap().is_none()
    }

    pub fn id(&self) -> u32 {
        self.pid.as_raw_pid() as u32
    }
}

/// Changes this process, which must have one thread, for good.
pub fn become_user(uid: u32, groups: &[u32]) {
    // SAFETY: the list has the length that is given.
    let failed = unsafe {
        libc::setgroups(groups.len(), groups.as_ptr()) | libc::setgid(uid) | libc::setuid(uid)
    };
    assert_eq!(failed, 0);
}

#[track_caller]
pub fn as_user(uid: u32, groups: &[u32], body: impl FnOnce() -> Outcome) {
    Child::spawn(|| {
        become_user(uid, groups);
        body()
    })
    .finish();
}

/// The names of a process's threads, but for its first.
pub fn extra_threads(pid: u32) -> Vec<String> {
    let tasks = fs::read_dir(format!("/proc/{pid}/task")).unwrap().flatten();
    tasks
        .filter(|task| task.file_name() != *pid.to_string())
        .filter_map(|task| fs::read_to_string(task.path().join("comm")).ok())
        .map(|name| name.trim_end().to_owned())
        .collect()
}

pub fn open_descriptors(pid: u32) -> usize {
    fs::read_dir(format!("/proc/{pid}/fd")).unwrap().count()
}
