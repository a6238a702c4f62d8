//! The `binderctl` commands that check a machine's Binder set-up and manage binderfs.

mod binderfs;
mod device;
mod doctor;

use std::{
    io::{self, Write},
    process::ExitCode,
};

use clap::Subcommand;
use serde::Serialize;

use crate::choice::Choice;

#[derive(Subcommand)]
pub enum Command {
    /// Checks this machine's Binder set-up, says how to mend it, and exits with 1 on a problem
    Doctor(doctor::Doctor),
    /// Adds, removes and lists the devices of binderfs
    #[command(subcommand)]
    Device(device::Command),
}

impl Command {
    pub fn run(self, choice: Choice) -> anyhow::Result<ExitCode> {
        match self {
            Self::Doctor(doctor) => doctor.run(&choice.or_environment()),
            Self::Device(command) => command.run(&choice).map(|()| ExitCode::SUCCESS),
        }
    }
}

/// Prints the items as a JSON array, or one after another for people.
fn print<T: Serialize + std::fmt::Display>(items: &[T], json: bool) -> anyhow::Result<()> {
    let text = if json {
        serde_json::to_string_pretty(items)? + "\n"
    } else {
        items.iter().map(|item| format!("{item}\n")).collect()
    };
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        result => Ok(result?),
    }
}
