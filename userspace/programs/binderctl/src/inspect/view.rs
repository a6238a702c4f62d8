//! A snapshot together with the names that make it readable.

use std::collections::{BTreeSet, HashMap};
use std::fmt;
use std::rc::Rc;

use serde::Serialize;

use crate::inspect::methods::{Interface, Interfaces, Methods};
use crate::inspect::services::ServiceNames;
use crate::inspect::snapshot::{Applicant, DeviceId, ObjectId, ObjectKey, OpenId, Pid, Snapshot};
use crate::machine::limits::{self, OnThreads};
use crate::machine::{freezer::Freezer, processes::Residence};
use crate::name::Name;

pub struct View {
    pub snapshot: Snapshot,
    pub services: ServiceNames,
    pub interfaces: Interfaces,
    pub methods: Rc<Methods>,
    /// What is missing from it, and why.
    pub warnings: Vec<String>,
    process_names: HashMap<Pid, Name>,
    residences: HashMap<Pid, Residence>,
    freezers: HashMap<Pid, Freezer>,
    thread_limits: HashMap<Pid, OnThreads>,
}

impl View {
    pub fn new(snapshot: Snapshot, mut services: ServiceNames) -> Self {
        let mut interfaces = Interfaces::new();
        // Android's manager registers another object under this name, and a hung one tells nothing.
        for device in snapshot.devices.values() {
            if let Some(object) = device.manager.zip(device.manager_object) {
                services.entry(object).or_insert(vec!["manager".into()]);
                interfaces
                    .extend((!device.speaks_hidl()).then_some((object, Interface::Manager(None))));
            }
        }
        let departed = snapshot.exits.iter().map(|it| (it.pid, it.name.clone()));
        let present = snapshot.opens.values().map(|it| (it.pid, it.name.clone()));
        let process_names = departed.chain(present).collect();
        Self {
            warnings: snapshot
                .gaps
                .iter()
                .flat_map(|gaps| gaps.warnings())
                .collect(),
            snapshot,
            services,
            interfaces,
            methods: Rc::default(),
            process_names,
            residences: HashMap::new(),
            freezers: HashMap::new(),
            thread_limits: HashMap::new(),
        }
    }

    /// Adds what the driver does not know: the processes' containers, and the cgroups that freeze them.
    pub fn of_this_machine(mut snapshot: Snapshot) -> Self {
        snapshot.hide(std::process::id());
        let mut view = Self::new(snapshot, ServiceNames::new());
        let pids = BTreeSet::from_iter(view.snapshot.opens.values().map(|open| open.pid));
        for pid in pids.into_iter().filter(|&pid| pid != 0) {
            view.residences.insert(pid, Residence::of(pid));
            view.freezers
                .extend(Freezer::holding(pid).map(|freezer| (pid, freezer)));
        }
        for open in view.snapshot.opens.values_mut() {
            open.frozen |= view.freezers.contains_key(&open.pid);
            if open.requested_threads > 0 {
                let limit = limits::on_threads(open.pid);
                view.thread_limits.extend(limit.map(|it| (open.pid, it)));
            }
        }
        view
    }

    pub fn freezer(&self, pid: Pid) -> Option<&Freezer> {
        self.freezers.get(&pid)
    }

    /// What keeps a process from starting the thread that the driver has asked for.
    pub fn thread_limit(&self, pid: Pid) -> Option<&OnThreads> {
        self.thread_limits.get(&pid)
    }

    pub fn method(&self, object: Option<ObjectKey>, code: u32) -> Option<Name> {
        let names = object.and_then(|object| self.services.get(&object));
        let presumed = names
            .into_iter()
            .flatten()
            .find_map(|name| self.methods.presumed(name));
        let told = object.and_then(|object| self.interfaces.get(&object));
        self.methods.name(told.or(presumed.as_ref()), code)
    }

    /// The driver gives an empty name for a process that has exited or is in another pid namespace.
    pub fn named(&self, pid: Pid, name: Option<&Name>) -> Process {
        Process {
            pid,
            name: name.filter(|name| !name.unescaped().is_empty()).cloned(),
            residence: self.residences.get(&pid).cloned().unwrap_or_default(),
        }
    }

    pub fn warn(&self) {
        for warning in &self.warnings {
            eprintln!("warning: {warning}");
        }
    }

    pub fn process(&self, pid: Pid) -> Process {
        self.named(pid, self.process_names.get(&pid))
    }

    pub fn owner(&self, open: OpenId) -> Option<Process> {
        let open = self.snapshot.opens.get(&open)?;
        Some(self.named(open.pid, Some(&open.name)))
    }

    /// The context manager of the device with this number.
    pub fn manager_of(&self, number: u64) -> Option<Process> {
        self.owner(self.snapshot.device(number)?.manager?)
    }

    /// Whether that manager is frozen, by `BINDER_FREEZE` or with a cgroup.
    pub fn has_frozen_manager(&self, number: u64) -> bool {
        let manager = self.snapshot.device(number).and_then(|it| it.manager);
        manager.is_some_and(|open| self.snapshot.opens.get(&open).is_some_and(|it| it.frozen))
    }

    /// The latest manager of that device, which may have exited.
    pub fn appointment(&self, number: u64) -> Option<&Applicant> {
        self.snapshot
            .appointments
            .get(&self.snapshot.device(number)?.id)
    }

    /// Whether it is certain that this device has none. Linux's own drivers do not tell.
    pub fn lacks_manager(&self, number: u64) -> bool {
        let mut devices = self.snapshot.devices.values();
        self.snapshot.gaps.is_none()
            && devices.any(|it| it.number() == number && it.manager.is_none())
    }

    pub fn is_manager(&self, pid: Pid) -> bool {
        let devices = self.snapshot.devices.values();
        devices
            .filter_map(|device| self.snapshot.opens.get(&device.manager?))
            .any(|open| open.pid == pid)
    }

    pub fn device_name(&self, device: DeviceId) -> Name {
        self.snapshot
            .devices
            .get(&device)
            .map(|device| device.name.clone())
            .unwrap_or_default()
    }

    /// The first of the names that an object is registered under.
    pub fn service(&self, object: ObjectKey) -> Option<Name> {
        self.services.get(&object)?.first().cloned()
    }

    pub fn services_of(&self, open: OpenId) -> Vec<Name> {
        let objects = self.services.range((open, 0)..=(open, ObjectId::MAX));
        let mut names: Vec<Name> = objects.flat_map(|(_, names)| names).cloned().collect();
        names.sort();
        names.dedup();
        names
    }

    pub fn target(&self, (open, object): ObjectKey) -> Target {
        Target {
            process: self.owner(open).unwrap_or_default(),
            object,
            service: self.service((open, object)),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Process {
    pub pid: Pid,
    pub name: Option<Name>,
    #[serde(flatten)]
    pub residence: Residence,
}

impl fmt::Display for Process {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(out, "{name}[{}]", self.residence.label(self.pid)),
            None if self.pid == 0 => write!(out, "(unknown)"),
            None => write!(out, "(gone)[{}]", self.pid),
        }
    }
}

/// The thread that made a call.
#[derive(Clone, Debug, Serialize)]
pub struct Caller {
    #[serde(flatten)]
    pub process: Process,
    pub tid: Pid,
}

/// The object that a call went to.
#[derive(Clone, Debug, Serialize)]
pub struct Target {
    #[serde(flatten)]
    pub process: Process,
    pub object: ObjectId,
    pub service: Option<Name>,
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.service {
            Some(service) => write!(out, "{service} in {}", self.process),
            None if self.object == 0 => self.process.fmt(out),
            None => write!(out, "object {} in {}", self.object, self.process),
        }
    }
}
