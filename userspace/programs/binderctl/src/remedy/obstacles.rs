//! What keeps Android's user in a container from opening its devices.

use std::{
    fs,
    os::unix::fs::{FileTypeExt, MetadataExt},
    path::{Path, PathBuf},
};

use rustix::{fs::StatVfsMountFlags, io::Errno};

use super::{
    containers::{Need, lxc_config, restart, run_anew},
    devices, quoted,
};
use crate::inspect::output::list;
use crate::machine::{
    android,
    containers::Container,
    mounts,
    nodes::{self, Node},
    processes::{self, Pid},
    trial,
};

const CAP_SYS_ADMIN: u32 = 21;

pub struct Obstacle {
    pub summary: String,
    pub remedy: String,
}

pub enum Access {
    /// These devices open.
    Open(Vec<PathBuf>),
    Blocked(Obstacle),
    /// We could not try.
    Unknown,
}

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    Missing,
    DeadLink,
    Folder,
    /// A plain file, or a node of no Binder device.
    Impostor,
    /// A node that `mknod` made after one of binderfs.
    Copy,
    Mode,
    Nodev,
    DeviceRules,
    Other(Errno),
}

/// One of Android's devices: its path in the container, and the path by which we reach what is there.
struct Place {
    own: PathBuf,
    real: PathBuf,
}

/// `first` is the container's first process. Of several kinds of fault, this finds one.
pub fn look_into(container: &Container, first: Pid) -> Access {
    let places = android::DEVICES.map(|name| Place::of(first, name));
    // Not every container has the other two, and Android's init links to them all the same.
    let is_absent = |fault| matches!(fault, Some(Fault::Missing | Fault::DeadLink));
    let mut faults = places.each_ref().map(|place| place.fault_at_sight(first));
    let is_bare = is_absent(faults[0]);
    let wanted = Vec::from_iter((0..places.len()).filter(|&at| is_bare || !is_absent(faults[at])));

    let nodes = Vec::from_iter(wanted.iter().copied().filter(|&at| faults[at].is_none()));
    let paths = Vec::from_iter(nodes.iter().map(|&at| places[at].own.clone()));
    let outcomes = trial::open(first, &paths);
    for (&at, outcome) in nodes.iter().zip(outcomes.iter().flatten()) {
        faults[at] = outcome.err().map(|errno| places[at].fault_behind(errno));
    }
    let Some(fault) = wanted.iter().find_map(|&at| faults[at]) else {
        return outcomes.map_or(Access::Unknown, |_| Access::Open(paths));
    };
    let alike = wanted.iter().filter(|&&at| faults[at] == Some(fault));
    let alike = Vec::from_iter(alike.map(|&at| &places[at]));
    Access::Blocked(describe(fault, &alike, container, first))
}

impl Place {
    fn of(pid: Pid, name: &str) -> Self {
        let own = Path::new("/dev").join(name);
        let real = nodes::resolve_for(pid, &own).unwrap_or_default();
        Self { own, real }
    }

    fn fault_at_sight(&self, pid: Pid) -> Option<Fault> {
        let Ok(file) = fs::symlink_metadata(&self.real) else {
            let entry = nodes::resolve_for(pid, Path::new("/dev")).zip(self.own.file_name());
            return match entry.is_some_and(|(dev, name)| dev.join(name).is_symlink()) {
                true => Some(Fault::DeadLink),
                false => Some(Fault::Missing),
            };
        };
        match file.file_type() {
            _ if Node::at(&self.real).is_some() => None,
            kind if kind.is_dir() => Some(Fault::Folder),
            kind if kind.is_char_device() && nodes::is_major_of_binderfs(self.major()) => {
                Some(Fault::Copy)
            }
            _ => Some(Fault::Impostor),
        }
    }

    fn fault_behind(&self, errno: Errno) -> Fault {
        let flags = rustix::fs::statvfs(&self.real).map(|it| it.f_flag);
        match errno {
            Errno::PERM => Fault::DeviceRules,
            Errno::ACCESS if flags.is_ok_and(|it| it.contains(StatVfsMountFlags::NODEV)) => {
                Fault::Nodev
            }
            Errno::ACCESS if self.closed_part().is_some() => Fault::Mode,
            other => Fault::Other(other),
        }
    }

    fn major(&self) -> u32 {
        rustix::fs::major(Node::named(&self.real).number)
    }

    /// The node or the folder on the way whose mode shuts others out, that mode, and the usual one.
    fn closed_part(&self) -> Option<(&Path, u32, u32)> {
        // The first four parts are `/proc/PID/root`.
        let inside = self.real.ancestors().filter(|it| it.iter().count() > 4);
        inside
            .filter_map(|path| {
                let file = fs::metadata(path).ok()?;
                let (needed, usual) = if file.is_dir() {
                    (0o1, 0o755)
                } else {
                    (0o6, 0o666)
                };
                (file.mode() & needed != needed).then_some((path, file.mode() & 0o777, usual))
            })
            .last()
    }
}

fn describe(fault: Fault, places: &[&Place], container: &Container, first: Pid) -> Obstacle {
    let place = places[0];
    let anew = |need| run_anew(container, first, need);
    let (why, remedy) = match fault {
        Fault::Missing | Fault::DeadLink => absence(fault, places, container, first),
        Fault::Folder => (
            "a folder is there, which -v makes of a path that the host lacks".into(),
            replacement(places, container, first),
        ),
        Fault::Impostor => (
            "what is there is no Binder device; the host had none when the container started"
                .into(),
            replacement(places, container, first),
        ),
        Fault::Copy => (
            "it has a copy of a node of binderfs, and those work only through their mount".into(),
            anew(Need::Mount(place.major())),
        ),
        Fault::DeviceRules => (
            format!(
                "the container's device rules forbid major {}",
                place.major()
            ),
            anew(Need::Rule(place.major())),
        ),
        Fault::Mode => modes(places),
        Fault::Nodev => {
            let inner = Path::new("/").join(PathBuf::from_iter(place.real.iter().skip(4)));
            let mount = mounts::holding(first, &inner);
            (
                "the mount has nodev".into(),
                format!(
                    "mount --namespace {first} -o remount,bind,dev {}",
                    quoted(mount)
                ),
            )
        }
        Fault::Other(errno) => (errno.to_string(), "dmesg (it may say why)".into()),
    };
    let paths = list(places.iter().map(|place| place.own.display()));
    Obstacle {
        summary: format!(
            "in {container}, uid {} cannot open {paths}: {why}",
            binder_waydroid::MANAGER_UID
        ),
        remedy,
    }
}

fn modes(places: &[&Place]) -> (String, String) {
    let parts = Vec::from_iter(places.iter().filter_map(|place| place.closed_part()));
    let (path, mode, usual) = parts
        .first()
        .copied()
        .unwrap_or((&places[0].real, 0, 0o666));
    let mut words = Vec::from_iter(
        parts
            .iter()
            .filter(|it| it.2 == usual)
            .map(|it| quoted(it.0)),
    );
    words.dedup();
    let whose = if path.is_dir() { "its folder's" } else { "the" };
    (
        format!("{whose} mode is {mode:04o}"),
        format!(
            "chmod {usual:o} {} (where the container mounts binderfs, its init must do that at each start)",
            words.join(" ")
        ),
    )
}

fn absence(fault: Fault, places: &[&Place], container: &Container, first: Pid) -> (String, String) {
    let folder = places[0].real.parent().unwrap_or(Path::new("/"));
    if fault == Fault::DeadLink && folder.join(nodes::CONTROL).exists() {
        let names = places.iter().filter_map(|place| place.real.file_name());
        return (
            "its binderfs lacks that, since the module's devices= does".into(),
            format!(
                "binderctl device add --mount {} {}",
                quoted(folder),
                Vec::from_iter(names.map(quoted)).join(" ")
            ),
        );
    }
    let status = processes::read(first, "status");
    let bounds = status.lines().find_map(|line| line.strip_prefix("CapBnd:"));
    let bounds = bounds.and_then(|it| u64::from_str_radix(it.trim(), 16).ok());
    match bounds.is_some_and(|it| it >> CAP_SYS_ADMIN & 1 == 1) {
        true => (
            "it has no such device, and has mounted no binderfs; was the driver loaded when it started?".into(),
            restart(container, first),
        ),
        false => (
            "it has no such device, and may not mount binderfs".into(),
            run_anew(container, first, Need::Privilege),
        ),
    }
}

/// Puts devices where the container gets these from in the host's `/dev`, and has it take them.
fn replacement(places: &[&Place], container: &Container, first: Pid) -> String {
    let source = |place: &&Place| match container.is_waydroid() {
        true => binder_waydroid::bound_device(place.own.file_name()?.to_str()?),
        false => mounts::source_in_dev(first, &place.own).or_else(|| {
            // LXC passes over an optional mount whose source is missing.
            let config = fs::read_to_string(lxc_config(container)?).ok()?;
            binder_waydroid::bound_in(&config, place.own.file_name()?.to_str()?)
        }),
    };
    let sources = places.iter().filter_map(source);
    let names =
        sources.filter_map(|path| Some(path.strip_prefix("/dev").ok()?.to_str()?.to_owned()));
    let lacking = names.filter(|name| Node::at(&Path::new("/dev").join(name)).is_none());
    let mut steps = devices::steps_to_provide(&Vec::from_iter(lacking));
    steps.push(restart(container, first));
    steps.join(" && ")
}
