//! `binderctl device`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::{Args, Subcommand};

use crate::choice::Choice;
use crate::setup::binderfs::{Device, Mount, Name};

#[derive(Subcommand)]
pub enum Command {
    /// Adds devices, all or none, and first mounts binderfs if it is not there
    Add {
        #[command(flatten)]
        devices: Named,
        /// Their permissions, in octal
        #[arg(long, default_value = "666", value_parser = mode)]
        mode: u32,
    },
    /// Removes devices; a process that has one open keeps it
    Remove(Named),
    /// Lists the devices with their modes, owners and numbers
    List {
        /// Only those of this mount
        #[arg(short, long, value_name = "DIR")]
        mount: Option<PathBuf>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

#[derive(Args)]
pub struct Named {
    /// The devices' names
    #[arg(required = true, value_name = "NAME")]
    names: Vec<Name>,
    /// Where binderfs is
    #[arg(short, long, value_name = "DIR", default_value = "/dev/binderfs")]
    mount: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn mode(text: &str) -> Result<u32> {
    let mode = u32::from_str_radix(text, 8).ok();
    mode.filter(|&mode| mode <= 0o777)
        .context("a mode is an octal number up to 777")
}

impl Command {
    pub fn run(self, choice: &Choice) -> Result<()> {
        match (choice.named()?, &self) {
            (None, _) => {}
            (Some(nodes), Self::List { mount: None, json }) => {
                let mut devices = Vec::new();
                for node in nodes {
                    let path = if node.path.is_symlink() {
                        node.path.canonicalize()?
                    } else {
                        node.path.clone()
                    };
                    devices
                        .push(Device::at(path)?.with_context(|| format!("{node} is no device"))?);
                }
                return crate::setup::print(&devices, *json);
            }
            _ => bail!("--device and --container only narrow a list; say where with --mount alone"),
        }
        match self {
            Self::Add { devices, mode } => crate::setup::print(&devices.add(mode)?, devices.json),
            Self::Remove(devices) => crate::setup::print(&devices.remove()?, devices.json),
            Self::List { mount, json } => crate::setup::print(&list(mount.as_deref())?, json),
        }
    }
}

impl Named {
    fn add(&self, mode: u32) -> Result<Vec<Device>> {
        let (mount, is_new) = match Mount::at(&self.mount) {
            Some(mount) => (mount, false),
            None => (Mount::create(&self.mount)?, true),
        };
        if is_new {
            eprintln!("Mounted binderfs on {}", self.mount.display());
        }
        let mut added = Vec::new();
        for name in self.distinct_names() {
            // A new mount comes with the names of `devices=`, which the user cannot have known.
            if let (true, Ok(given)) = (is_new, mount.device(name)) {
                given.remove()?;
            }
            match mount.add(name, mode) {
                Ok(device) => added.push(device),
                Err(error) => {
                    added.iter().try_for_each(Device::remove)?;
                    return Err(error);
                }
            }
        }
        Ok(added)
    }

    fn remove(&self) -> Result<Vec<Device>> {
        let mount = mounted(&self.mount)?;
        let found = self.distinct_names().map(|name| mount.device(name));
        let devices = found.collect::<Result<Vec<_>>>()?;
        devices.iter().try_for_each(Device::remove)?;
        Ok(devices)
    }

    fn distinct_names(&self) -> impl Iterator<Item = &Name> {
        let names = self.names.iter().enumerate();
        names.filter_map(|(index, name)| (!self.names[..index].contains(name)).then_some(name))
    }
}

fn list(only: Option<&Path>) -> Result<Vec<Device>> {
    let mounts = match only {
        Some(path) => vec![mounted(path)?],
        None => Mount::all()?,
    };
    if mounts.is_empty() {
        eprintln!("binderfs is not mounted; 'binderctl device add NAME' mounts it");
    }
    let mut devices = Vec::new();
    for mount in mounts {
        devices.extend(mount.devices()?);
    }
    Ok(devices)
}

fn mounted(path: &Path) -> Result<Mount> {
    Mount::at(path).with_context(|| format!("binderfs is not mounted on {}", path.display()))
}
