//! The names of services, which only the service managers know.

mod ask;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use binder::Dialect;

use crate::inspect::methods::Interfaces;
use crate::inspect::snapshot::{Device, DeviceId, ObjectKey, Open, Snapshot, Source};
use crate::name::Name;

pub type ServiceNames = BTreeMap<ObjectKey, Vec<Name>>;

/// A manager with a call this old is not asked, since our call would only join its queue.
const HUNG_AFTER_MS: u64 = 1000;

/// How to ask.
#[derive(Clone)]
pub struct Question {
    pub source: Source,
    pub android: Option<Dialect>,
    /// For all the managers together.
    pub timeout: Duration,
    pub wants_interfaces: bool,
}

#[derive(Default)]
struct Answer {
    names: ServiceNames,
    interfaces: Interfaces,
}

/// What each device's manager has said.
#[derive(Default)]
pub struct Directory(BTreeMap<DeviceId, Entry>);

#[derive(Default)]
struct Entry {
    known: Answer,
    /// The objects that the manager held when it was last asked. They change when its services do.
    asked_about: Option<BTreeSet<ObjectKey>>,
    /// A question runs on a thread of its own, which a hung manager may keep for ever.
    answer: Option<Receiver<anyhow::Result<Answer>>>,
    warning: Option<String>,
}

impl Directory {
    /// Asks the managers whose services have changed.
    pub fn refresh(&mut self, snapshot: &Snapshot, question: &Question) {
        let (started, timeout) = (Instant::now(), question.timeout);
        let mut managed = Vec::new();
        for device in snapshot
            .devices
            .values()
            .filter(|device| !device.speaks_hidl())
        {
            if let Some(manager) = device.manager.and_then(|open| snapshot.opens.get(&open)) {
                let asked = self
                    .0
                    .entry(device.id)
                    .or_default()
                    .ask_if_changed(snapshot, question, device, manager);
                managed.push((device, if asked { timeout } else { Duration::ZERO }));
            }
        }
        self.0
            .retain(|id, _| managed.iter().any(|(device, _)| device.id == *id));
        for (device, timeout) in managed {
            self.0
                .entry(device.id)
                .or_default()
                .collect(device, timeout.saturating_sub(started.elapsed()));
        }
    }

    pub fn names(&self) -> ServiceNames {
        self.0
            .values()
            .flat_map(|entry| entry.known.names.clone())
            .collect()
    }

    pub fn interfaces(&self) -> Interfaces {
        let entries = self.0.values();
        entries
            .flat_map(|entry| entry.known.interfaces.clone())
            .collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.0
            .values()
            .filter_map(|entry| entry.warning.clone())
            .collect()
    }
}

impl Entry {
    /// Returns whether it has asked.
    fn ask_if_changed(
        &mut self,
        snapshot: &Snapshot,
        question: &Question,
        device: &Device,
        manager: &Open,
    ) -> bool {
        let handles = snapshot.handles.of(manager.id).iter();
        let held = Some(
            handles
                .map(|handle| (handle.owner, handle.object))
                .collect(),
        );
        if self.answer.is_some() || held == self.asked_about {
            return false;
        }
        if manager.frozen
            || snapshot
                .calls
                .values()
                .any(|call| call.open == manager.id && call.age_ms >= HUNG_AFTER_MS)
        {
            self.warn(device, "its manager is not serving calls");
            return false;
        }
        let (sender, receiver) = mpsc::channel();
        let (question, asked, pid) = (question.clone(), device.clone(), manager.pid);
        match thread::Builder::new()
            .spawn(move || drop(sender.send(ask::names(&question, &asked, pid))))
        {
            Ok(_) => (self.asked_about, self.answer) = (held, Some(receiver)),
            Err(error) => self.warn(device, &error.to_string()),
        }
        self.answer.is_some()
    }

    fn collect(&mut self, device: &Device, timeout: Duration) {
        let Some(answer) = self.answer.take() else {
            return;
        };
        match answer.recv_timeout(timeout) {
            Ok(Ok(known)) => (self.known, self.warning) = (known, None),
            Ok(Err(error)) => self.warn(device, &format!("{error:#}")),
            Err(RecvTimeoutError::Disconnected) => {
                self.warn(device, "the thread that asked has panicked")
            }
            Err(RecvTimeoutError::Timeout) => {
                self.answer = Some(answer);
                self.warn(device, "its manager has not answered");
            }
        }
    }

    /// The reason may quote the manager.
    fn warn(&mut self, device: &Device, reason: &str) {
        self.warning = Some(format!(
            "services on {} may lack names: {}",
            device.name,
            Name::from(reason)
        ));
    }
}
