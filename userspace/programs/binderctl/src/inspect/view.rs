//! A snapshot together with the names that make it readable.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;
use std::time::Duration;

use serde::Serialize;

use crate::inspect::name::Name;
use crate::inspect::services::{Directory, ServiceNames};
use crate::inspect::snapshot::{DeviceId, ObjectId, ObjectKey, OpenId, Pid, Snapshot, Source};

/// The options of every command.
#[derive(Debug, clap::Args)]
#[group(id = "scope")]
pub struct Scope {
    /// Print JSON, one object a line
    #[arg(long)]
    pub json: bool,
    /// Look only at devices of this name, such as hwbinder
    #[arg(long, value_name = "NAME")]
    only: Option<String>,
    /// Read this binderfs mount or saved snapshot [default: all that you may read]
    #[arg(long, value_name = "PATH")]
    snapshot: Option<PathBuf>,
    /// Do not ask the service managers for the names of services
    #[arg(long)]
    no_names: bool,
    /// Ask for them in this version of Android [default: $BINDER_ANDROID, or each manager's]
    #[arg(long, value_name = "VERSION")]
    android: Option<binder::Dialect>,
    /// How long to wait for those names
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = humantime::parse_duration)]
    name_timeout: Duration,
}

impl Scope {
    /// Whether some devices may be left out.
    pub fn is_narrowed(&self) -> bool {
        self.only.is_some() || self.snapshot.is_some()
    }
}

/// Takes one view after another.
pub struct Observer<'a> {
    scope: &'a Scope,
    source: Source,
    directory: Directory,
}

impl<'a> Observer<'a> {
    pub fn new(scope: &'a Scope) -> anyhow::Result<Self> {
        let source = scope
            .snapshot
            .as_deref()
            .map_or_else(Source::find, |path| Ok(Source::at(path)))?;
        Ok(Self {
            scope,
            source,
            directory: Directory::default(),
        })
    }

    pub fn is_live(&self) -> bool {
        self.source.live
    }

    pub fn look(&mut self) -> anyhow::Result<View> {
        let mut snapshot = self.source.read()?;
        if let Some(name) = &self.scope.only {
            snapshot.keep_device(name)?;
        }
        if self.source.live {
            snapshot.hide(std::process::id());
            if !self.scope.no_names {
                self.directory.refresh(
                    &snapshot,
                    &self.source,
                    self.scope.android,
                    self.scope.name_timeout,
                );
            }
        }
        Ok(View {
            warnings: self.directory.warnings(),
            ..View::new(snapshot, self.directory.names())
        })
    }

    /// For a command that prints one report.
    pub fn look_and_warn(&mut self) -> anyhow::Result<View> {
        let view = self.look()?;
        view.warn();
        Ok(view)
    }
}

pub struct View {
    pub snapshot: Snapshot,
    pub services: ServiceNames,
    /// Why some services go without a name.
    pub warnings: Vec<String>,
    process_names: HashMap<Pid, Name>,
}

impl View {
    pub fn new(snapshot: Snapshot, mut services: ServiceNames) -> Self {
        // Android's manager registers another object under this name, and a hung one tells nothing.
        for device in snapshot.devices.values() {
            if let Some(object) = device.manager.zip(device.manager_object) {
                services.entry(object).or_insert(vec!["manager".into()]);
            }
        }
        let process_names = snapshot
            .opens
            .values()
            .map(|open| (open.pid, open.name.clone()))
            .collect();
        Self {
            snapshot,
            services,
            warnings: Vec::new(),
            process_names,
        }
    }

    pub fn warn(&self) {
        for warning in &self.warnings {
            eprintln!("warning: {warning}");
        }
    }

    pub fn process(&self, pid: Pid) -> Process {
        Process::new(pid, self.process_names.get(&pid))
    }

    pub fn owner(&self, open: OpenId) -> Option<Process> {
        let open = self.snapshot.opens.get(&open)?;
        Some(Process::new(open.pid, Some(&open.name)))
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
}

impl Process {
    /// The driver gives an empty name for a process that has exited or is in another pid namespace.
    pub fn new(pid: Pid, name: Option<&Name>) -> Self {
        Self {
            pid,
            name: name.filter(|name| !name.unescaped().is_empty()).cloned(),
        }
    }
}

impl fmt::Display for Process {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(out, "{name}[{}]", self.pid),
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
