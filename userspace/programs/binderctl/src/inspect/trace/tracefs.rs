//! A trace buffer of our own, so that other tracers are left alone.

use std::fs::{self, File};
use std::io::{ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};
use rustix::fs::{Mode, OFlags};
use rustix::time::{ClockId, clock_gettime};

const ROOTS: [&str; 2] = ["/sys/kernel/tracing", "/sys/kernel/debug/tracing"];
/// `PID_NS_INIT_INO` in `linux/nsfs.h`.
const INITIAL_PID_NAMESPACE: u64 = 0xEFFF_FFFC;
const PREFIX: &str = "binderctl-";
/// The second is for a kernel that has another driver built in.
const GROUPS: [&str; 2] = ["binder", "rbinder"];
const EVENTS: [&str; 4] = [
    "binder_transaction_received",
    "binder_call_reply",
    "binder_call_failed",
    "binder_call",
];
/// A new instance inherits these, and each changes the text of a line.
const OPTIONS: [&str; 10] = [
    "context-info",
    "nolatency-format",
    "norecord-tgid",
    "noraw",
    "nohex",
    "nobin",
    "nofields",
    "noverbose",
    "nostacktrace",
    "nouserstacktrace",
];
/// Shorter than this, a sleep would make the tool wake for every call.
const NAP: Duration = Duration::from_millis(50);

/// The time on the events' clock.
pub fn now_us() -> u64 {
    Duration::try_from(clock_gettime(ClockId::Boottime)).map_or(0, |time| time.as_micros() as u64)
}

pub struct Instance {
    // The pipe comes first, because the folder cannot be removed while it is open.
    pipe: File,
    folder: Folder,
    /// The start of a line whose end has not been read.
    unfinished: Vec<u8>,
}

struct Folder(PathBuf);

impl Instance {
    pub fn start() -> anyhow::Result<Self> {
        if rustix::fs::stat("/proc/self/ns/pid").is_ok_and(|ns| ns.st_ino != INITIAL_PID_NAMESPACE)
        {
            bail!("the kernel traces with the host's pids, so run this outside the container");
        }
        let folder = Folder::create()?;
        let is_ours = |group: &&str| {
            folder
                .0
                .join(format!("events/{group}/binder_call"))
                .exists()
        };
        let Some(group) = GROUPS.into_iter().find(is_ours) else {
            bail!(
                "the kernel has no binder_call tracepoint: the driver is not rust_binder, or was built without tracing"
            );
        };
        let pipe = folder.0.join("trace_pipe");
        let pipe = rustix::fs::open(&pipe, OFlags::NONBLOCK | OFlags::CLOEXEC, Mode::empty())
            .with_context(|| format!("cannot open {pipe:?}"))?;
        for option in OPTIONS {
            // A kernel that lacks an option does not have it set either.
            let _ = folder.set("trace_options", option);
        }
        folder.set("trace_clock", "boot")?;
        for event in EVENTS {
            folder.set(&format!("events/{group}/{event}/enable"), "1")?;
        }
        Ok(Self {
            pipe: pipe.into(),
            folder,
            unfinished: Vec::new(),
        })
    }

    /// Records no more; what is in the buffer can still be read.
    pub fn stop(&self) -> anyhow::Result<()> {
        self.folder.set("tracing_on", "0")
    }

    /// Whole lines. If there are none, it sleeps for at most `patience` and returns None.
    pub fn read(&mut self, patience: Duration) -> anyhow::Result<Option<Vec<u8>>> {
        let mut chunk = [0; 8192];
        let length = match self.pipe.read(&mut chunk) {
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                0
            }
            length => length.context("cannot read the trace")?,
        };
        if length == 0 {
            std::thread::sleep(patience.min(NAP));
            return Ok(None);
        }
        self.unfinished.extend(&chunk[..length]);
        let whole = self
            .unfinished
            .iter()
            .rposition(|&byte| byte == b'\n')
            .map_or(0, |last| last + 1);
        Ok(Some(self.unfinished.drain(..whole).collect()))
    }
}

impl Folder {
    fn create() -> anyhow::Result<Self> {
        let mut places = ROOTS.iter().map(|root| Path::new(root).join("instances"));
        let Some(instances) = places.find(|place| place.is_dir()) else {
            bail!(
                "tracing needs root, and tracefs mounted on {0}\n  fix: mount -t tracefs tracefs {0}",
                ROOTS[0]
            );
        };
        remove_abandoned(&instances);
        let path = instances.join(format!("{PREFIX}{}", std::process::id()));
        fs::create_dir(&path)
            .with_context(|| format!("cannot create {path:?}; tracing needs root"))?;
        Ok(Self(path))
    }

    fn set(&self, file: &str, value: &str) -> anyhow::Result<()> {
        let path = self.0.join(file);
        fs::write(&path, value).with_context(|| format!("cannot write {value} to {path:?}"))
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        if let Err(error) = fs::remove_dir(&self.0) {
            eprintln!("warning: cannot remove {:?}: {error}", self.0);
        }
    }
}

/// A tool that was killed leaves its instance recording.
fn remove_abandoned(instances: &Path) {
    for entry in fs::read_dir(instances).into_iter().flatten().flatten() {
        let pid = entry
            .file_name()
            .to_str()
            .and_then(|name| name.strip_prefix(PREFIX)?.parse::<u32>().ok());
        if pid.is_some_and(|pid| {
            pid == std::process::id() || !Path::new(&format!("/proc/{pid}")).exists()
        }) {
            // The kernel refuses if somebody reads it after all.
            let _ = fs::remove_dir(entry.path());
        }
    }
}
