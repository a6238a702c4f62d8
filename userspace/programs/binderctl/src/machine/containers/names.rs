//! The names that runtimes have for their containers' ids.

use std::{
    collections::BTreeMap,
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    sync::Mutex,
};

use serde_json::Value;

use crate::machine::processes::{self, Pid};

const LARGEST_FILE: u64 = 64 << 20;

/// Some of these files are a user's, and might be anything.
fn read_json(path: &Path) -> Option<Value> {
    let file = fs::metadata(path).ok()?;
    let bytes = (file.is_file() && file.len() <= LARGEST_FILE).then(|| fs::read(path))?;
    serde_json::from_slice(&bytes.ok()?).ok()
}

pub fn in_docker(id: &str) -> Option<String> {
    let settings = read_json(Path::new("/etc/docker/daemon.json")).unwrap_or_default();
    let usual = ["/var/lib/docker", "/var/snap/docker/common/var-lib-docker"];
    let mut roots = settings["data-root"].as_str().into_iter().chain(usual);
    let file = format!("containers/{id}/config.v2.json");
    let config = roots.find_map(|root| read_json(&Path::new(root).join(&file)))?;
    Some(config["Name"].as_str()?.trim_start_matches('/').to_owned())
}

/// The list is beside the container's bundle, wherever the storage is and whichever driver it has.
pub fn in_podman(id: &str, owner: u32) -> Option<String> {
    /// By id and by the monitor's user. One look at all processes serves for every container.
    static BUNDLES: Mutex<BTreeMap<(String, u32), PathBuf>> = Mutex::new(BTreeMap::new());

    let (mut bundles, key) = (BUNDLES.lock().ok()?, (id.to_owned(), owner));
    if !bundles.contains_key(&key) {
        bundles.extend(processes::all().into_iter().filter_map(watched_by));
    }
    let bundle = bundles.get(&key)?;
    let folder = bundle.ancestors().nth(2)?;
    ["containers.json", "volatile-containers.json"]
        .iter()
        .find_map(|file| {
            let list = read_json(&folder.join(file))?;
            let entry = list.as_array()?.iter().find(|entry| entry["id"] == id)?;
            Some(entry["names"][0].as_str()?.to_owned())
        })
}

/// If the process is Podman's monitor: its container's id, its user, and the bundle.
fn watched_by(pid: Pid) -> Option<((String, u32), PathBuf)> {
    let is_monitor = processes::read(pid, "comm") == "conmon\n";
    let command_line = is_monitor.then(|| processes::read(pid, "cmdline"))?;
    let value_of = |option| {
        command_line
            .split('\0')
            .skip_while(|&word| word != option)
            .nth(1)
    };
    let user = fs::metadata(format!("/proc/{pid}")).ok()?.uid();
    Some(((value_of("-c")?.to_owned(), user), value_of("-b")?.into()))
}

/// Its pod's. The kubelet calls the log `POD_NAMESPACE_CONTAINER-ID.log`.
pub fn in_kubernetes(id: &str) -> Option<String> {
    let mut logs = fs::read_dir("/var/log/containers").ok()?.flatten();
    logs.find_map(|log| {
        let name = log.file_name().into_string().ok()?;
        let (pod, _) = name
            .strip_suffix(".log")?
            .strip_suffix(id)?
            .split_once('_')?;
        Some(pod.to_owned())
    })
}
