//! Finds the snapshot files that this user may read.

use std::fs::File;
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};

use super::Snapshot;

const IN_DEBUGFS: &str = "/sys/kernel/debug/binder/snapshot";
/// Where it is beside another driver.
const IN_DEBUGFS_BESIDE: &str = "/sys/kernel/debug/rbinder/snapshot";
const IN_BINDERFS: &str = "binder_logs/snapshot";
const DEBUGFS_MAGIC: u32 = 0x6462_6720;
const BINDERFS_MAGIC: u32 = 0x6c6f_6f70;

#[derive(Clone, Debug)]
pub struct Source {
    files: Vec<PathBuf>,
    /// False for a saved copy, whose pids and devices need not be this machine's.
    pub live: bool,
}

impl Source {
    /// A snapshot file, or the binderfs mount that holds one.
    pub fn at(path: &Path) -> Self {
        let file = if path.is_dir() {
            path.join(IN_BINDERFS)
        } else {
            path.to_owned()
        };
        let live = rustix::fs::statfs(&file)
            .is_ok_and(|fs| matches!(fs.f_type as u32, DEBUGFS_MAGIC | BINDERFS_MAGIC));
        Self {
            files: vec![file],
            live,
        }
    }

    /// The file in debugfs, which shows everything, or else those of the binderfs mounts.
    pub fn find() -> anyhow::Result<Self> {
        let mut refused = false;
        let mut readable = |file: &Path| {
            File::open(file)
                .inspect_err(|error| refused |= error.kind() == ErrorKind::PermissionDenied)
                .is_ok()
        };
        let mut in_debugfs = [IN_DEBUGFS_BESIDE, IN_DEBUGFS].into_iter().map(Path::new);
        if let Some(file) = in_debugfs.find(|file| readable(file)) {
            return Ok(Self::at(file));
        }
        let mut files: Vec<PathBuf> = crate::mounts::binderfs()
            .unwrap_or_default()
            .iter()
            .map(|mount| mount.join(IN_BINDERFS))
            .collect();
        files.retain(|file| readable(file));
        // A mount that is bound in two places would show everything twice.
        let mut seen = std::collections::HashSet::new();
        files.retain(|file| rustix::fs::stat(file).is_ok_and(|stat| seen.insert(stat.st_dev)));
        match (files.is_empty(), refused) {
            (false, _) => Ok(Self { files, live: true }),
            (true, true) => {
                bail!("only root, or the owner of a binderfs mount, may inspect Binder")
            }
            (true, false) => bail!(
                "there is no {IN_DEBUGFS} and no binderfs mount with a snapshot: \
                 load rust_binder, and mount debugfs, or binderfs with stats=global"
            ),
        }
    }

    pub fn read(&self) -> anyhow::Result<Snapshot> {
        let mut snapshot = Snapshot::default();
        for path in &self.files {
            File::open(path)
                .map_err(anyhow::Error::from)
                .and_then(|file| snapshot.read(BufReader::with_capacity(1 << 16, file)))
                .with_context(|| format!("cannot read {path:?}"))?;
        }
        Ok(snapshot)
    }
}
