//! The containers of LXC, Docker and Podman. Their cgroups tell them, so no daemon is asked.

use std::{collections::BTreeMap, fmt, fs};

use anyhow::bail;
use serde::{Serialize, Serializer};
use serde_json::Value;

use super::processes::{self, Pid};
use crate::name::Name;

const ID_LENGTH: usize = 64;
const SHORT_ID_LENGTH: usize = 12;
const PODMAN_LISTS: &str = "/var/lib/containers/storage/overlay-containers";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Runtime {
    Lxc,
    Docker,
    Podman,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Container {
    pub runtime: Runtime,
    /// The start of its id, if its name is not to be had.
    pub name: String,
    id: String,
}

impl Container {
    pub fn of(pid: Pid) -> Option<Self> {
        let cgroups = processes::cgroups(pid);
        cgroups.iter().find_map(|(_, path)| Self::owning(path))
    }

    /// The outermost container that a cgroup belongs to.
    pub fn owning(cgroup: &str) -> Option<Self> {
        let (runtime, id) = identify(cgroup)?;
        let name = match runtime {
            Runtime::Lxc => Some(id.to_owned()),
            Runtime::Docker => docker_name(id),
            Runtime::Podman => podman_name(id),
        };
        Some(Self {
            runtime,
            name: name.unwrap_or_else(|| id.chars().take(SHORT_ID_LENGTH).collect()),
            id: id.to_owned(),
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
    parts.windows(2).find_map(|pair| {
        let (parent, part) = (pair[0], pair[1]);
        let unit = part.strip_suffix(".scope").unwrap_or(part);
        let lxc = (part.strip_prefix("lxc.payload."))
            .or(matches!(parent, "lxc" | "lxc.payload").then_some(part));
        let docker = (unit.strip_prefix("docker-")).or((parent == "docker").then_some(part));
        let podman = unit.strip_prefix("libpod-");
        (lxc.map(|name| (Runtime::Lxc, name)))
            .or(docker.filter(is_id).map(|id| (Runtime::Docker, id)))
            .or(podman.filter(is_id).map(|id| (Runtime::Podman, id)))
    })
}

fn read_json(path: &str) -> Option<Value> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

fn docker_name(id: &str) -> Option<String> {
    let config = read_json(&format!("/var/lib/docker/containers/{id}/config.v2.json"))?;
    Some(config["Name"].as_str()?.trim_start_matches('/').to_owned())
}

fn podman_name(id: &str) -> Option<String> {
    ["containers", "volatile-containers"]
        .iter()
        .find_map(|file| {
            let list = read_json(&format!("{PODMAN_LISTS}/{file}.json"))?;
            let entry = list.as_array()?.iter().find(|entry| entry["id"] == id)?;
            Some(entry["names"][0].as_str()?.to_owned())
        })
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
            ("/lxc.monitor.waydroid", None),
            ("/machine.slice/libpod-conmon-ID.scope", None),
            ("/system.slice/docker.service", None),
            ("/", None),
        ] {
            assert_eq!(identify(&cgroup.replace("ID", &id)), expected, "{cgroup}");
        }
    }
}
