//! Gets a handle for each name from a manager, and finds those handles in the snapshot.
//! The services themselves are never called, so it does not matter what state they are in.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use anyhow::Context;
use binder::Dialect;

use super::ServiceNames;
use crate::inspect::snapshot::{Device, Pid, Source};

pub fn names(
    source: &Source,
    android: Option<Dialect>,
    device: &Device,
    manager_pid: Pid,
) -> anyhow::Result<ServiceNames> {
    let path = find_node(device, manager_pid).context("its device file was not found")?;
    let manager = crate::services::directory::open(&path, android)?.service_manager()?;
    let mut services = Vec::new();
    for name in manager.list()? {
        // A name that has gone or is forbidden should not cost us the others.
        if let Ok(Some(service)) = manager.check_service(&name) {
            services.push((name, service));
        }
    }

    let snapshot = source.read()?;
    let ours = snapshot
        .opens
        .values()
        .filter(|open| open.device == device.id && open.pid == std::process::id());
    let handles = ours.flat_map(|open| snapshot.handles.of(open.id));
    let objects: HashMap<_, _> = handles
        .map(|handle| (handle.number, (handle.owner, handle.object)))
        .collect();
    let mut names = ServiceNames::new();
    for (name, service) in &services {
        if let Some(&object) = service.handle().and_then(|number| objects.get(&number)) {
            names.entry(object).or_default().push(name.as_str().into());
        }
    }
    Ok(names)
}

/// A container's device is in no folder of ours, but its manager has it open.
fn find_node(device: &Device, manager_pid: Pid) -> Option<PathBuf> {
    let number = rustix::fs::makedev(device.major, device.minor);
    let is_node = |path: &Path| {
        fs::metadata(path)
            .is_ok_and(|file| file.file_type().is_char_device() && file.rdev() == number)
    };
    let folders = crate::mounts::binderfs().into_iter().flatten().chain([
        PathBuf::from("/dev"),
        format!("/proc/{manager_pid}/fd").into(),
    ]);
    let files = folders.flat_map(|folder| fs::read_dir(folder).into_iter().flatten().flatten());
    files.map(|file| file.path()).find(|path| is_node(path))
}
