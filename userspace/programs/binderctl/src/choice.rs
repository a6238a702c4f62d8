//! Which device the user means.

use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};

use crate::machine::{
    containers::Container,
    modules,
    nodes::{self, Node},
};

/// The options that every command takes, before or after its name.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Choosing a device")]
pub struct Choice {
    /// The Binder device; with --container, its path in there [default for calls: $BINDER_DEVICE, /dev/binder, or Waydroid's]
    #[arg(short, long, global = true, value_name = "PATH")]
    pub device: Option<PathBuf>,
    /// Use the devices of this LXC, Docker, Podman or Kubernetes container, by its name or id
    #[arg(long, global = true, value_name = "NAME")]
    pub container: Option<String>,
}

impl Choice {
    /// With `$BINDER_DEVICE` in place of options that were not given.
    pub fn or_environment(mut self) -> Self {
        if self.container.is_none() && self.device.is_none() {
            let named = std::env::var_os("BINDER_DEVICE").filter(|path| !path.is_empty());
            self.device = named.map(PathBuf::from);
        }
        self
    }

    /// The devices that the options name; `None` if there were no options.
    pub fn named(&self) -> anyhow::Result<Option<Vec<Node>>> {
        let Some(name) = &self.container else {
            return Ok(self.device.as_deref().map(|path| vec![Node::named(path)]));
        };
        let (container, pid) = Container::find(name)?;
        std::fs::read_dir(format!("/proc/{pid}/root"))
            .with_context(|| format!("cannot look into {container}, which takes root"))?;
        let mut all = nodes::seen_by(pid);
        if all.iter().any(Node::is_androids) {
            all.retain(|node| node.is_androids() || !node.is_inherited());
        }
        ensure!(
            !all.is_empty(),
            "{container} has no Binder device; 'binderctl doctor' says why"
        );
        let Some(path) = &self.device else {
            return Ok(Some(all));
        };
        match Node::seen_by(pid, path) {
            Some(node) => Ok(Some(vec![node])),
            None => bail!(
                "{container} has no device {}; {}",
                path.display(),
                offer(&all)
            ),
        }
    }

    /// The device for a command that works on one.
    pub fn one(&self) -> anyhow::Result<Node> {
        let usual = Path::new(nodes::USUAL);
        let chosen = match self.named()?.as_deref() {
            Some([only]) => only.clone(),
            Some(several) => {
                let found = several
                    .iter()
                    .find(|node| node.own_path() == usual)
                    .cloned();
                found.with_context(|| format!("it has no {}; {}", nodes::USUAL, offer(several)))?
            }
            None if usual.exists() && !usual.is_dir() => Node::named(usual),
            None => substitute()?,
        };
        ensure!(
            chosen.path.exists() || !modules::none_is_loaded(),
            modules::NONE_LOADED
        );
        Ok(chosen)
    }
}

/// What to use where there is no `/dev/binder`.
fn substitute() -> anyhow::Result<Node> {
    let of_waydroid = binder_waydroid::configured_devices();
    if let Some(node) = of_waydroid.first().and_then(|path| Node::at(path)) {
        return Ok(node);
    }
    ensure!(!modules::none_is_loaded(), modules::NONE_LOADED);
    let mut existing = nodes::here();
    existing.extend(Container::running().into_values().flat_map(nodes::seen_by));
    ensure!(
        !existing.is_empty(),
        "there is no Binder device; 'binderctl doctor' says how to make one"
    );
    bail!(
        "there is no device {}; {}",
        nodes::USUAL,
        offer(&nodes::distinct(existing))
    )
}

fn offer(nodes: &[Node]) -> String {
    let names = Vec::from_iter(nodes.iter().map(Node::to_string)).join(", ");
    format!("choose with --device or --container from: {names}")
}
