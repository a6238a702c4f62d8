//! Gets a handle for each name from a manager, and finds those handles in the snapshot.
//! A service itself is called only for its interface, and only if it has a thread to spare.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread;
use std::time::Instant;

use anyhow::Context;
use binder::Binder;

use super::{Answer, Question};
use crate::inspect::methods::Interface;
use crate::inspect::snapshot::{CallState, Device, ObjectKey, OpenId, Pid, Snapshot};
use crate::machine::freezer::Freezer;

pub fn names(question: &Question, device: &Device, manager_pid: Pid) -> anyhow::Result<Answer> {
    let started = Instant::now();
    let path = find_node(device, manager_pid).context("its device file was not found")?;
    let process = crate::services::directory::open(&path, question.android)?;
    let manager = process.service_manager()?;
    let mut services = Vec::new();
    for name in manager.list()? {
        // A name that has gone or is forbidden should not cost us the others.
        if let Ok(Some(service)) = manager.check_service(&name) {
            services.push((name, service));
        }
    }

    let snapshot = question.source.read()?;
    let ours = snapshot
        .opens
        .values()
        .filter(|open| open.device == device.id && open.pid == std::process::id());
    let handles = ours.flat_map(|open| snapshot.handles.of(open.id));
    let objects: HashMap<_, _> = handles
        .map(|handle| (handle.number, (handle.owner, handle.object)))
        .collect();
    let mut answer = Answer::default();
    let as_manager = Interface::Manager(Some(process.dialect()?.version()));
    let context_object = device.manager.zip(device.manager_object);
    answer
        .interfaces
        .extend(context_object.map(|object| (object, as_manager.clone())));
    let (sender, descriptors) = mpsc::channel();
    for (name, service) in services {
        let Some(&object) = service.handle().and_then(|number| objects.get(&number)) else {
            continue;
        };
        answer
            .names
            .entry(object)
            .or_default()
            .push(name.as_str().into());
        if name == "manager" {
            answer.interfaces.insert(object, as_manager.clone());
        } else if question.wants_interfaces && can_answer(&snapshot, object.0) {
            ask_interface(service, object, sender.clone());
        }
    }
    drop(sender);
    // Half of the time that is left, so that a service that hangs does not cost us the names.
    let (patience, asked) = (
        question.timeout.saturating_sub(started.elapsed()) / 2,
        Instant::now(),
    );
    while let Ok((object, descriptor)) =
        descriptors.recv_timeout(patience.saturating_sub(asked.elapsed()))
    {
        answer
            .interfaces
            .insert(object, Interface::Described(descriptor));
    }
    Ok(answer)
}

fn ask_interface(service: Binder, object: ObjectKey, sender: mpsc::Sender<(ObjectKey, String)>) {
    let ask = move || drop(service.descriptor().map(|it| sender.send((object, it))));
    // Without a thread, its calls only keep their codes.
    drop(thread::Builder::new().spawn(ask));
}

/// Otherwise our call would only join its queue, and stay there.
fn can_answer(snapshot: &Snapshot, open: OpenId) -> bool {
    let mut calls = snapshot.calls.values();
    let mut threads = snapshot.threads.of(open).iter();
    let is_thawed = |pid| Freezer::holding(pid).is_none();
    snapshot
        .opens
        .get(&open)
        .is_some_and(|it| !it.frozen && is_thawed(it.pid))
        && threads.any(|thread| thread.looper && thread.stack.is_empty())
        && !calls.any(|call| {
            call.open == open
                && call.state == CallState::Process
                && call.age_ms >= super::HUNG_AFTER_MS
        })
}

/// A container's device is in no folder of ours, but its manager has it open.
fn find_node(device: &Device, manager_pid: Pid) -> Option<PathBuf> {
    let is_node = |path: &Path| {
        fs::metadata(path)
            .is_ok_and(|file| file.file_type().is_char_device() && file.rdev() == device.number())
    };
    let folders = crate::machine::mounts::binderfs()
        .into_iter()
        .flatten()
        .chain([
            PathBuf::from("/dev"),
            format!("/proc/{manager_pid}/fd").into(),
        ]);
    let files = folders.flat_map(|folder| fs::read_dir(folder).into_iter().flatten().flatten());
    files.map(|file| file.path()).find(|path| is_node(path))
}
