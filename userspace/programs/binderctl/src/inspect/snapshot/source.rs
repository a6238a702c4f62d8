//! Finds the snapshot files that this user may read.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufReader, ErrorKind};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};

use super::Snapshot;

const IN_DEBUGFS: &str = "/sys/kernel/debug/binder/snapshot";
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
        if readable(Path::new(IN_DEBUGFS)) {
            return Ok(Self::at(Path::new(IN_DEBUGFS)));
        }
        let mut files: Vec<PathBuf> = binderfs_mounts()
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

pub fn binderfs_mounts() -> Vec<PathBuf> {
    binderfs_mounts_in(&fs::read("/proc/self/mounts").unwrap_or_default())
}

fn binderfs_mounts_in(table: &[u8]) -> Vec<PathBuf> {
    let mount = |line: &[u8]| {
        let mut fields = line.split(|&byte| byte == b' ').skip(1);
        let (path, kind) = (fields.next()?, fields.next()?);
        (kind == b"binder").then(|| unescape_octal(path))
    };
    table
        .split(|&byte| byte == b'\n')
        .filter_map(mount)
        .collect()
}

fn unescape_octal(path: &[u8]) -> PathBuf {
    let mut pieces = path.split(|&byte| byte == b'\\');
    let mut bytes = pieces.next().unwrap_or_default().to_vec();
    for (digits, rest) in pieces.filter_map(|piece| piece.split_at_checked(3)) {
        bytes.push(
            digits
                .iter()
                .fold(0, |byte, digit| (byte << 3) | (digit & 7)),
        );
        bytes.extend(rest);
    }
    OsString::from_vec(bytes).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_mounts_by_type_and_unescapes_them() {
        let table = b"binder /a tmpfs rw 0 0\nnone /my\\040box/binder\\134fs binder rw 0 0\n";
        assert_eq!(binderfs_mounts_in(table), [Path::new("/my box/binder\\fs")]);
    }
}
