//! Where binderfs and the cgroups are mounted.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::processes::Pid;

const OWN: &str = "/proc/self/mounts";

pub fn binderfs() -> io::Result<Vec<PathBuf>> {
    Ok(binderfs_in(&fs::read(OWN)?))
}

/// As that process sees them.
pub fn binderfs_of(pid: Pid) -> Vec<PathBuf> {
    binderfs_in(&table_of(pid))
}

pub fn is_mount_point(pid: Pid, path: &Path) -> bool {
    matching(&table_of(pid), |_, _| true)
        .iter()
        .any(|point| point == path)
}

/// Whether `/dev` is where drivers' nodes appear by themselves, as in no container.
pub fn dev_is_the_kernels() -> bool {
    let table = table_of(std::process::id());
    let on_dev = |is_wanted| {
        matching(&table, is_wanted)
            .iter()
            .any(|it| it == Path::new("/dev"))
    };
    on_dev(|kind, _| kind == b"devtmpfs") && !on_dev(|kind, _| kind != b"devtmpfs")
}

pub fn cgroup2() -> Option<PathBuf> {
    first(|kind, _| kind == b"cgroup2")
}

/// The freezer's hierarchy in version 1 of cgroups.
pub fn old_freezer() -> Option<PathBuf> {
    first(|kind, options| {
        kind == b"cgroup"
            && options
                .split(|&byte| byte == b',')
                .any(|it| it == b"freezer")
    })
}

fn table_of(pid: Pid) -> Vec<u8> {
    fs::read(format!("/proc/{pid}/mounts")).unwrap_or_default()
}

fn first(is_wanted: fn(&[u8], &[u8]) -> bool) -> Option<PathBuf> {
    matching(&fs::read(OWN).ok()?, is_wanted).into_iter().next()
}

fn binderfs_in(table: &[u8]) -> Vec<PathBuf> {
    matching(table, |kind, _| matches!(kind, b"binder" | b"rbinder"))
}

/// `is_wanted` gets a mount's type and its options.
fn matching(table: &[u8], is_wanted: fn(&[u8], &[u8]) -> bool) -> Vec<PathBuf> {
    let mount = |line: &[u8]| {
        let mut fields = line.split(|&byte| byte == b' ').skip(1);
        let (path, kind, options) = (fields.next()?, fields.next()?, fields.next()?);
        is_wanted(kind, options).then(|| unescape_octal(path))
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
        let table = b"binder /a tmpfs rw 0 0\nnone /my\\040box/binder\\134fs binder rw 0 0\nnone /b rbinder rw 0 0\n";
        assert_eq!(
            binderfs_in(table),
            ["/my box/binder\\fs", "/b"].map(PathBuf::from)
        );
    }
}
