//! Where binderfs and the cgroups are mounted.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::processes::Pid;

/// It gets a mount's type and its options.
type Filter<'a> = &'a dyn Fn(&[u8], &[u8]) -> bool;

const OWN: &str = "/proc/self/mounts";

pub fn binderfs() -> io::Result<Vec<PathBuf>> {
    Ok(binderfs_in(&fs::read(OWN)?))
}

/// As that process sees them.
pub fn binderfs_of(pid: Pid) -> Vec<PathBuf> {
    binderfs_in(&table_of(pid))
}

pub fn is_mount_point(pid: Pid, path: &Path) -> bool {
    matching(&table_of(pid), &|_, _| true)
        .iter()
        .any(|point| point == path)
}

/// Whether `/dev` is where drivers' nodes appear by themselves, as in no container.
pub fn dev_is_the_kernels() -> bool {
    let table = table_of(std::process::id());
    let on_dev = |is_wanted: Filter<'_>| {
        matching(&table, is_wanted)
            .iter()
            .any(|it| it == Path::new("/dev"))
    };
    on_dev(&|kind, _| kind == b"devtmpfs") && !on_dev(&|kind, _| kind != b"devtmpfs")
}

pub fn cgroup2() -> Option<PathBuf> {
    first(&|kind, _| kind == b"cgroup2")
}

/// A controller's hierarchy in version 1 of cgroups.
pub fn old_hierarchy(controller: &str) -> Option<PathBuf> {
    first(&|kind, options| {
        let mut options = options.split(|&byte| byte == b',');
        kind == b"cgroup" && options.any(|it| it == controller.as_bytes())
    })
}

/// The mount point below which a path lies, both as that process sees them.
pub fn holding(pid: Pid, path: &Path) -> PathBuf {
    let points = matching(&table_of(pid), &|_, _| true).into_iter();
    let above = points.filter(|point| path.starts_with(point));
    above.max_by_key(|it| it.iter().count()).unwrap_or_default()
}

/// The path in our own `/dev` that is mounted at a path of that process's.
pub fn source_in_dev(pid: Pid, path: &Path) -> Option<PathBuf> {
    let dev = rustix::fs::stat("/dev").ok()?.st_dev;
    let dev = format!("{}:{}", rustix::fs::major(dev), rustix::fs::minor(dev));
    super::processes::read(pid, "mountinfo")
        .lines()
        .rev()
        .find_map(|line| {
            let mut fields = line.split(' ').skip(2);
            let (device, root, point) = (fields.next()?, fields.next()?, fields.next()?);
            let root = root.trim_end_matches("//deleted");
            (device == dev && unescape_octal(point.as_bytes()) == path)
                .then(|| unescape_octal(format!("/dev{root}").as_bytes()))
        })
}

fn table_of(pid: Pid) -> Vec<u8> {
    fs::read(format!("/proc/{pid}/mounts")).unwrap_or_default()
}

fn first(is_wanted: Filter<'_>) -> Option<PathBuf> {
    matching(&fs::read(OWN).ok()?, is_wanted).into_iter().next()
}

fn binderfs_in(table: &[u8]) -> Vec<PathBuf> {
    matching(table, &|kind, _| matches!(kind, b"binder" | b"rbinder"))
}

fn matching(table: &[u8], is_wanted: Filter<'_>) -> Vec<PathBuf> {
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
