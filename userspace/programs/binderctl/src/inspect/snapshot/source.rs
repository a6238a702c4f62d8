//! Finds the snapshot files that this user may read, or else the `state` of Linux's own driver.

use std::fs::{self, File};
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow};

use super::Snapshot;
use crate::machine::{modules, mounts, nodes::BINDERFS_MAGIC, processes};

/// The first is ours beside another driver.
const IN_DEBUGFS: [&str; 2] = ["/sys/kernel/debug/rbinder", "/sys/kernel/debug/binder"];
const IN_BINDERFS: &str = "binder_logs";
const SNAPSHOT: &str = "snapshot";
const STATE: &str = "state";
const DEBUGFS_MAGIC: rustix::fs::FsWord = 0x6462_6720;

#[derive(Clone, Debug)]
pub struct Source {
    files: Vec<PathBuf>,
    /// False for a saved copy, whose pids and devices need not be this machine's.
    pub live: bool,
}

impl Source {
    /// A snapshot file, or the binderfs mount that holds one.
    pub fn at(path: &Path) -> Self {
        let [snapshot, state] = [SNAPSHOT, STATE].map(|name| path.join(IN_BINDERFS).join(name));
        let file = match path.is_dir() {
            true if state.exists() && !snapshot.exists() => state,
            true => snapshot,
            false => path.to_owned(),
        };
        let is_drivers = rustix::fs::statfs(&file)
            .is_ok_and(|fs| matches!(fs.f_type, DEBUGFS_MAGIC | BINDERFS_MAGIC));
        Self {
            // Linux's drivers give the host's pids to every reader.
            live: is_drivers && (!file.ends_with(STATE) || processes::we_see_all_pids()),
            files: vec![file],
        }
    }

    /// The file in debugfs, which shows everything, or else those of the binderfs mounts.
    pub fn find() -> anyhow::Result<Self> {
        let mut refused = false;
        let mut readable = |file: &PathBuf| {
            File::open(file)
                .inspect_err(|error| refused |= error.kind() == ErrorKind::PermissionDenied)
                .is_ok()
        };
        let mounts = mounts::binderfs().unwrap_or_default();
        let in_debugfs = |name| IN_DEBUGFS.map(|folder| Path::new(folder).join(name));
        let in_mounts =
            |name| Vec::from_iter(mounts.iter().map(|it| it.join(IN_BINDERFS).join(name)));
        if let Some(file) = in_debugfs(SNAPSHOT).into_iter().find(&mut readable) {
            return Ok(Self::at(&file));
        }
        let mut files = in_mounts(SNAPSHOT);
        files.retain(&mut readable);
        // A mount that is bound in two places would show everything twice.
        let mut seen = std::collections::HashSet::new();
        files.retain(|file| rustix::fs::stat(file).is_ok_and(|stat| seen.insert(stat.st_dev)));
        if !files.is_empty() {
            return Ok(Self { files, live: true });
        }
        // Each of these shows the whole machine.
        let mut states = in_debugfs(STATE).into_iter().chain(in_mounts(STATE));
        match states.find(&mut readable) {
            Some(file) => Ok(Self::at(&file)),
            None if modules::none_is_loaded() => Err(anyhow!(modules::NONE_LOADED)),
            None if refused => Err(anyhow!(
                "only root, or the owner of a binderfs mount, may inspect Binder"
            )),
            None => Err(anyhow!(
                "{} is loaded, but its logs are neither in debugfs nor in a binderfs mount with \
                 stats=global\n  fix: mount -t debugfs debugfs /sys/kernel/debug",
                match (modules::ours(), modules::other()) {
                    (None, Some(other)) => format!("Linux's own driver ({other})"),
                    _ => "rust_binder".to_owned(),
                }
            )),
        }
    }

    pub fn read(&self) -> anyhow::Result<Snapshot> {
        let mut snapshot = Snapshot::default();
        for path in &self.files {
            self.add(path, &mut snapshot)
                .with_context(|| format!("cannot read {path:?}"))?;
        }
        Ok(snapshot)
    }

    fn add(&self, path: &Path, snapshot: &mut Snapshot) -> anyhow::Result<()> {
        let file = BufReader::with_capacity(1 << 16, File::open(path)?);
        snapshot.read(file, self.live)
    }

    /// The files as they are.
    pub fn text(&self) -> anyhow::Result<String> {
        let read = |path| Ok(String::from_utf8_lossy(&fs::read(path)?).into_owned());
        self.files.iter().map(read).collect()
    }
}
