//! Takes views of the driver, as the options of a command ask.

use std::path::PathBuf;
use std::rc::Rc;
use std::time::Duration;

use crate::choice::Choice;
use crate::inspect::methods::{self, Interface, Methods};
use crate::inspect::output::list;
use crate::inspect::services::{Directory, Question, ServiceNames};
use crate::inspect::snapshot::{Device, Snapshot, Source};
use crate::inspect::view::View;
use crate::machine::{modules, nodes::Node};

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
    /// Read this binderfs mount, saved snapshot or bug report [default: all that you may read]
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

/// Takes one view after another.
pub struct Observer<'a> {
    scope: &'a Scope,
    /// What `--device` and `--container` leave.
    nodes: Option<Vec<Node>>,
    question: Question,
    directory: Directory,
    methods: Rc<Methods>,
    /// Read already, from what may have been a pipe.
    saved: Option<Snapshot>,
}

impl<'a> Observer<'a> {
    pub fn new(scope: &'a Scope, choice: &Choice) -> anyhow::Result<Self> {
        let source = scope
            .snapshot
            .as_deref()
            .map_or_else(Source::find, |path| Ok(Source::at(path)))?;
        let nodes = choice.named()?;
        anyhow::ensure!(
            source.live || nodes.is_none(),
            "--device and --container need the running driver; for a saved snapshot, use --only"
        );
        Ok(Self {
            scope,
            nodes,
            question: Question {
                source,
                android: scope.android,
                timeout: scope.name_timeout,
                wants_interfaces: false,
            },
            directory: Directory::default(),
            methods: Rc::default(),
            saved: None,
        })
    }

    /// Has the views name methods by the user's files too.
    pub fn naming(mut self, options: &methods::Options) -> anyhow::Result<Self> {
        self.methods = Rc::new(Methods::new(options)?);
        self.question.wants_interfaces = self.methods.has_files();
        Ok(self)
    }

    /// For a command that the log of one of Linux's drivers is not enough for.
    pub fn needing_snapshot(mut self) -> anyhow::Result<Self> {
        let snapshot = self.question.source.read()?;
        anyhow::ensure!(
            snapshot.gaps.is_none(),
            "this is Linux's own driver{}, whose logs serve only stuck and refs; \
             'binderctl doctor' says how to get rust_binder",
            modules::other().map_or(String::new(), |module| format!(" ({module})"))
        );
        self.saved = (!self.is_live()).then_some(snapshot);
        Ok(self)
    }

    pub fn is_live(&self) -> bool {
        self.question.source.live
    }

    /// Whether some devices may be left out.
    pub fn is_narrowed(&self) -> bool {
        self.scope.only.is_some() || self.scope.snapshot.is_some() || self.nodes.is_some()
    }

    pub fn look(&mut self) -> anyhow::Result<View> {
        let read = || self.question.source.read();
        let mut snapshot = self.saved.take().map_or_else(read, Ok)?;
        if let Some(name) = &self.scope.only {
            snapshot.keep_devices(&format!("{name:?}"), |it| it.name.unescaped() == name)?;
        }
        if let Some(nodes) = &self.nodes {
            let is_chosen = |device: &Device| {
                nodes
                    .iter()
                    .any(|it| it.number != 0 && it.number == device.number())
            };
            snapshot.keep_devices(&format!("{} in the driver's logs", list(nodes)), is_chosen)?;
        }
        let mut view = match self.is_live() {
            true => View::of_this_machine(snapshot),
            false => View::new(snapshot, ServiceNames::new()),
        };
        if self.is_live() && !self.scope.no_names {
            self.directory.refresh(&view.snapshot, &self.question);
        }
        view.services.extend(self.directory.names());
        if let Some(chosen) = self.scope.android {
            let managers = view.interfaces.values_mut();
            managers.for_each(|it| *it = Interface::Manager(Some(chosen.version())));
        }
        view.interfaces.extend(self.directory.interfaces());
        view.methods = self.methods.clone();
        view.warnings.extend(self.directory.warnings());
        Ok(view)
    }

    /// For a command that prints one report.
    pub fn look_and_warn(&mut self) -> anyhow::Result<View> {
        let view = self.look()?;
        view.warn();
        Ok(view)
    }
}
