//! The files through which Binder devices are reached, here and in containers.

use std::{
    collections::HashSet,
    fmt, fs,
    os::unix::fs::{FileTypeExt, MetadataExt},
    path::{Component, Path, PathBuf},
};

use super::{
    android, modules, mounts,
    processes::{self, Pid, Residence},
};
use crate::name::Name;

pub const BINDERFS_MAGIC: rustix::fs::FsWord = 0x6c6f_6f70;
pub const CONTROL: &str = "binder-control";
/// The device of a program that is told no other.
pub const USUAL: &str = "/dev/binder";
const MOST_LINKS: usize = 40;

#[derive(Clone, Debug)]
pub struct Node {
    /// What we can open.
    pub path: PathBuf,
    pub number: u64,
    /// If it is in a container: its path there, and a process that lives there.
    pub inside: Option<(PathBuf, Pid)>,
}

impl Node {
    /// Whatever is at a path that the user gave.
    pub fn named(path: &Path) -> Self {
        Self {
            path: path.to_owned(),
            number: fs::metadata(path).map_or(0, |file| file.rdev()),
            inside: None,
        }
    }

    /// `None` unless it is a Binder device. Opening some other device to find out might disturb it.
    pub fn at(path: &Path) -> Option<Self> {
        let node = Self::named(path);
        let is_device = fs::metadata(path).ok()?.file_type().is_char_device();
        (is_device && node.driver_name().is_some()).then_some(node)
    }

    /// A path as the process `pid` sees it.
    pub fn seen_by(pid: Pid, path: &Path) -> Option<Self> {
        Some(Self {
            inside: Some((path.to_owned(), pid)),
            ..Self::at(&resolve_for(pid, path)?)?
        })
    }

    /// What the driver calls it.
    pub fn driver_name(&self) -> Option<String> {
        let last = |path: PathBuf| Some(path.file_name()?.to_string_lossy().into_owned());
        if self.is_in_binderfs() {
            let path = fs::read_link(&self.path).unwrap_or_else(|_| self.path.clone());
            return last(path).filter(|name| name != CONTROL);
        }
        let (major, minor) = (
            rustix::fs::major(self.number),
            rustix::fs::minor(self.number),
        );
        let name = last(fs::read_link(format!("/sys/dev/char/{major}:{minor}")).ok()?)?;
        let mut drivers = modules::ours().into_iter().chain(modules::other());
        let is_binder = drivers.any(|module| modules::device_names(module).contains(&name));
        is_binder.then_some(name)
    }

    pub fn is_in_binderfs(&self) -> bool {
        rustix::fs::statfs(&self.path).is_ok_and(|found| found.f_type == BINDERFS_MAGIC)
    }

    /// Whether a container got it with all of `/dev`, as a privileged one does, whatever it is for.
    pub fn is_inherited(&self) -> bool {
        self.inside.as_ref().is_some_and(|(path, pid)| {
            Self::at(path).is_some_and(|original| original.number == self.number)
                && !mounts::is_mount_point(*pid, path)
        })
    }

    /// Whether Android, where the node is, would open it.
    pub fn is_androids(&self) -> bool {
        let name = self.own_path().strip_prefix("/dev");
        name.is_ok_and(|name| android::DEVICES.iter().any(|it| name == Path::new(it)))
    }

    /// Its path for those who use it.
    pub fn own_path(&self) -> &Path {
        self.inside.as_ref().map_or(&self.path, |(path, _)| path)
    }
}

impl fmt::Display for Node {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Name::from_bytes(self.own_path().as_os_str().as_encoded_bytes()).fmt(out)?;
        match &self.inside {
            Some((_, pid)) => write!(out, " in {}", Residence::of(*pid).place()),
            None => Ok(()),
        }
    }
}

pub fn is_major_of_binderfs(major: u32) -> bool {
    let majors = fs::read_to_string("/proc/devices").unwrap_or_default();
    majors
        .lines()
        .any(|line| line.trim() == format!("{major} binder"))
}

/// Android's names that are nodes in the host's `/dev`, which a privileged container gets a copy of.
pub fn heritable() -> Vec<Node> {
    let paths = android::DEVICES.map(|name| Path::new("/dev").join(name));
    let nodes = paths
        .iter()
        .filter(|path| !path.is_symlink() && mounts::dev_is_the_kernels());
    nodes.filter_map(|path| Node::at(path)).collect()
}

/// Our path for one of that process's. The kernel would take an absolute link to mean our own root.
pub fn resolve_for(pid: Pid, path: &Path) -> Option<PathBuf> {
    let root = PathBuf::from(format!("/proc/{pid}/root"));
    let mut rest = path.to_owned();
    'link: for _ in 0..MOST_LINKS {
        let mut done = PathBuf::new();
        let mut parts = rest.components();
        while let Some(part) = parts.next() {
            match part {
                Component::Normal(name) => done.push(name),
                Component::ParentDir => drop(done.pop()),
                _ => continue,
            }
            let is_root = done.as_os_str().is_empty();
            if let (false, Ok(target)) = (is_root, fs::read_link(root.join(&done))) {
                rest = done
                    .with_file_name(target)
                    .components()
                    .chain(parts)
                    .collect();
                continue 'link;
            }
        }
        return Some(root.join(done));
    }
    None
}

fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).collect();
    files.sort();
    files
}

/// Keeps the first file of each device.
pub fn distinct(nodes: impl IntoIterator<Item = Node>) -> Vec<Node> {
    let mut seen = HashSet::new();
    let nodes = nodes.into_iter();
    nodes.filter(|node| seen.insert(node.number)).collect()
}

/// Those in `/dev` and in our mounts of binderfs.
pub fn here() -> Vec<Node> {
    let folders = ["/dev".into()]
        .into_iter()
        .chain(mounts::binderfs().unwrap_or_default());
    let files = folders.flat_map(|folder: PathBuf| files_in(&folder));
    distinct(files.filter_map(|path| Node::at(&path)))
}

/// The same, as the process `pid` sees them.
pub fn seen_by(pid: Pid) -> Vec<Node> {
    let folders = ["/dev".into()].into_iter().chain(mounts::binderfs_of(pid));
    let mut all = Vec::from_iter(folders.flat_map(|folder: PathBuf| {
        let files = resolve_for(pid, &folder).map_or(Vec::new(), |real| files_in(&real));
        let node = move |file: PathBuf| Node::seen_by(pid, &folder.join(file.file_name()?));
        files.into_iter().filter_map(node)
    }));
    all.sort_by_key(|node| !node.is_androids());
    distinct(all)
}

/// Those that a process has open. Only root may see another user's.
pub fn opened_by(pid: Pid) -> Vec<Node> {
    let node = |descriptor: PathBuf| {
        let target = fs::read_link(&descriptor).ok()?;
        // A look at every open file could hang on a network's.
        let is_likely = target.starts_with("/dev") || target.to_string_lossy().contains("binder");
        Some(Node {
            inside: Some((target, pid)),
            ..is_likely.then(|| Node::at(&descriptor))??
        })
    };
    let descriptors = files_in(Path::new(&format!("/proc/{pid}/fd")));
    distinct(descriptors.into_iter().filter_map(node))
}

/// Every other process that has a device open, with that device.
pub fn in_use() -> Vec<(Pid, Node)> {
    let others = processes::all()
        .into_iter()
        .filter(|&pid| pid != std::process::id());
    let opened = |pid| opened_by(pid).into_iter().map(move |node| (pid, node));
    others.flat_map(opened).collect()
}
