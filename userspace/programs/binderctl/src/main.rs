//! The `binderctl` command line.

mod inspect;
mod mounts;
mod services;
mod setup;

use std::{path::PathBuf, process::ExitCode};

use clap::{CommandFactory, Parser};

/// Lists, calls and inspects Binder services
#[derive(Parser)]
#[command(name = "binderctl", version)]
enum Command {
    #[command(flatten)]
    Services(services::Command),
    #[command(flatten)]
    Inspect(inspect::Command),
    #[command(flatten)]
    Setup(setup::Command),
    /// Writes man pages and shell completions below a folder such as /usr/share
    #[command(hide = true)]
    WriteManuals { share: PathBuf },
}

impl Command {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Services(command) => command.run(),
            Self::Inspect(command) => command.run(),
            Self::Setup(command) => command.run(),
            Self::WriteManuals { share } => {
                binder_manuals::write(Self::command(), &share)?;
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}

fn main() -> ExitCode {
    Command::parse().run().unwrap_or_else(|error| {
        eprintln!("binderctl: {error:#}");
        ExitCode::FAILURE
    })
}
