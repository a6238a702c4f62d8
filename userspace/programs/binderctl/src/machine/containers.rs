//! The containers of LXC, Docker, Podman and Kubernetes. Their cgroups tell them, so no daemon is asked.

mod names;

use std::{collections::BTreeMap, fmt, path::Path, sync::Mutex};

use anyhow::bail;
use serde::{Serialize, Serializer};

use super::processes::{self, Pid};
use super::{android, nodes};
use crate::name::Name;

const ID_LENGTH: usize = 64;
const SHORT_ID_LENGTH: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Runtime {
    Lxc,
    Docker,
    Podman,
    Kubernetes,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Container {
    pub runtime: Runtime,
    /// The start of its id, if its name is not to be had.
    pub name: String,
    id: String,
    /// The user whose runtime it is.
    pub owner: u32,
}

impl Container {
    pub fn of(pid: Pid) -> Option<Self> {
        let cgroups = processes::cgroups(pid);
        cgroups.iter().find_map(|(_, path)| Self::owning(path))
    }

    /// The outermost container that a cgroup belongs to.
    pub fn owning(cgroup: &str) -> Option<Self> {
        /// By id. An Android has hundreds of processes, and each would read the runtime's files.
        static NAMES: Mutex<BTreeMap<String, String>> = Mutex::new(BTreeMap::new());

        let ((runtime, id), owner) = (identify(cgroup)?, user_of(cgroup).unwrap_or(0));
        let look_up = || {
            let name = match runtime {
                Runtime::Lxc => return id.to_owned(),
                Runtime::Docker => names::in_docker(id),
                Runtime::Podman => names::in_podman(id, owner),
                Runtime::Kubernetes => names::in_kubernetes(id),
            };
            // It goes into commands, and must not be taken for an option.
            name.filter(|name| name.starts_with(char::is_alphanumeric))
                .unwrap_or_else(|| id.chars().take(SHORT_ID_LENGTH).collect())
        };
        let mut names = NAMES.lock().ok()?;
        Some(Self {
            runtime,
            name: names.entry(id.to_owned()).or_insert_with(look_up).clone(),
            id: id.to_owned(),
            owner,
        })
    }

    /// Each that runs, with a process through which its files can be seen.
    pub fn running() -> BTreeMap<Self, Pid> {
        let mut found = BTreeMap::new();
        let own = Self::of(std::process::id());
        for pid in processes::all() {
            let Some(container) = Self::of(pid).filter(|it| Some(it) != own.as_ref()) else {
                continue;
            };
            let chosen = found.entry(container).or_insert(pid);
            if processes::Residence::of(pid).container_pid == Some(1) {
                *chosen = pid;
            }
        }
        found
    }

    /// By its name, or by the start of its id.
    pub fn find(wanted: &str) -> anyhow::Result<(Self, Pid)> {
        let running = Self::running();
        let mut matches = Vec::from_iter(running.iter().filter(|(it, _)| it.name == wanted));
        if matches.is_empty() && !wanted.is_empty() {
            let has_id = |it: &Self| it.runtime != Runtime::Lxc && it.id.starts_with(wanted);
            matches.extend(running.iter().filter(|(it, _)| has_id(it)));
        }
        // The containers of a pod share its name.
        if matches.len() > 1 && matches.iter().all(|(it, _)| it.name == wanted) {
            matches
                .retain(|&(_, &pid)| android::is_root_of(pid) || !nodes::seen_by(pid).is_empty());
        }
        let names = Vec::from_iter(running.keys().map(Self::to_string)).join(", ");
        match matches[..] {
            [(container, &pid)] => Ok((container.clone(), pid)),
            [] if running.is_empty() => bail!("no container {wanted:?} is running, nor any other"),
            [] => bail!("no container {wanted:?} is running; these are: {names}"),
            _ => bail!("{wanted:?} fits several containers; give more of the id"),
        }
    }

    pub fn is_waydroid(&self) -> bool {
        self.runtime == Runtime::Lxc && self.name == binder_waydroid::CONTAINER
    }
}

fn identify(cgroup: &str) -> Option<(Runtime, &str)> {
    let is_id = |id: &&str| id.len() == ID_LENGTH && id.bytes().all(|it| it.is_ascii_hexdigit());
    let parts: Vec<&str> = cgroup.split('/').collect();
    let mut is_in_pod = false;
    parts.windows(2).find_map(|pair| {
        let (parent, part) = (pair[0], pair[1]);
        let unit = part.strip_suffix(".scope").unwrap_or(part);
        is_in_pod |= part.starts_with("kubepods") || part.contains("-kubepods");
        if is_in_pod {
            let id = unit.rsplit(['-', ':']).next().filter(is_id);
            return Some((
                Runtime::Kubernetes,
                id.filter(|_| !unit.contains("conmon"))?,
            ));
        }
        let lxc = (part.strip_prefix("lxc.payload."))
            .or(matches!(parent, "lxc" | "lxc.payload").then_some(part));
        let docker = (unit.strip_prefix("docker-")).or((parent == "docker").then_some(part));
        let podman = unit.strip_prefix("libpod-");
        (lxc.map(|name| (Runtime::Lxc, name)))
            .or(docker.filter(is_id).map(|id| (Runtime::Docker, id)))
            .or(podman.filter(is_id).map(|id| (Runtime::Podman, id)))
    })
}

/// The user below whose systemd a cgroup lies.
fn user_of(cgroup: &str) -> Option<u32> {
    let unit = cgroup.strip_prefix("/user.slice/")?.split('/').nth(1)?;
    unit.strip_prefix("user@")?
        .strip_suffix(".service")?
        .parse()
        .ok()
}

/// Whether a runtime that redroid is run with has been used here.
pub fn has_runtime() -> bool {
    let stores = ["docker", "containers/storage", "kubelet"];
    stores
        .iter()
        .any(|it| Path::new("/var/lib").join(it).exists())
}

impl fmt::Display for Container {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Name::from(self.name.as_str()).fmt(out)
    }
}

impl Serialize for Container {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.name)
    }
}

#[cfg(test)]
mod tests {
    use super::{Runtime::*, *};

    #[test]
    fn each_runtime_is_known_by_its_cgroups() {
        let id = "0123456789abcdef".repeat(4);
        for (cgroup, expected) in [
            ("/lxc.payload.waydroid/uid_0/pid_7", Some((Lxc, "waydroid"))),
            ("/lxc/old", Some((Lxc, "old"))),
            ("/lxc.payload.outer/docker/ID", Some((Lxc, "outer"))),
            ("/system.slice/docker-ID.scope", Some((Docker, &*id))),
            ("/docker/ID", Some((Docker, &id))),
            (
                "/machine.slice/libpod-ID.scope/container",
                Some((Podman, &id)),
            ),
            ("/libpod_parent/libpod-ID", Some((Podman, &id))),
            (
                "/kubepods.slice/kubepods-pod1.slice/cri-containerd-ID.scope",
                Some((Kubernetes, &id)),
            ),
            (
                "/kubepods.slice/kubepods-pod1.slice/crio-ID.scope/container",
                Some((Kubernetes, &id)),
            ),
            (
                "/kubepods.slice/kubepods-pod1.slice/docker-ID.scope",
                Some((Kubernetes, &id)),
            ),
            ("/kubepods/burstable/pod1/ID", Some((Kubernetes, &id))),
            (
                "/system.slice/k3s.service/kubepods-pod1.slice:cri-containerd:ID",
                Some((Kubernetes, &id)),
            ),
            (
                "/kubepods.slice/kubepods-pod1.slice/crio-conmon-ID.scope",
                None,
            ),
            ("/lxc.monitor.waydroid", None),
            ("/machine.slice/libpod-conmon-ID.scope", None),
            ("/system.slice/docker.service", None),
            ("/", None),
        ] {
            assert_eq!(identify(&cgroup.replace("ID", &id)), expected, "{cgroup}");
        }
    }
}
