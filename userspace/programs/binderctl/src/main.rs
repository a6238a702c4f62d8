//! The `binderctl` command line.

mod choice;
mod inspect;
mod interfaces;
mod machine;
mod name;
mod remedy;
mod report;
mod services;
mod setup;

use std::{path::PathBuf, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand, error::ErrorKind};

use crate::choice::Choice;

/// Lists, calls and inspects Binder services
#[derive(Parser)]
#[command(name = "binderctl", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    choice: Choice,
    /// Use the server on this socket, whose one service is `root`: unix:PATH, vsock:CID:PORT or tcp:HOST:PORT
    #[arg(long, global = true, value_name = "ADDRESS", conflicts_with_all = ["device", "container"], help_heading = "Choosing a device")]
    connect: Option<binder::rpc::Address>,
}

#[derive(Subcommand)]
enum Command {
    #[command(flatten)]
    Services(services::Command),
    #[command(flatten)]
    Inspect(inspect::Command),
    #[command(flatten)]
    Setup(setup::Command),
    /// Writes one file to attach to a bug report; it holds no payload
    Report(report::Options),
    #[command(hide = true)]
    OpenAsAndroid(machine::trial::Trial),
    /// Writes man pages and shell completions below a folder such as /usr/share
    #[command(hide = true)]
    WriteManuals { share: PathBuf },
}

impl CommandLine {
    fn run(self) -> anyhow::Result<ExitCode> {
        match self.command {
            Command::Services(command) => command.run(&self.choice.or_environment(), self.connect),
            _ if self.connect.is_some() => {
                let why = "--connect goes only with ping, dump, call, check and wait";
                Self::command()
                    .error(ErrorKind::ArgumentConflict, why)
                    .exit()
            }
            Command::Inspect(command) => command.run(&self.choice),
            Command::Setup(command) => command.run(self.choice),
            Command::Report(options) => options.run(&self.choice),
            Command::OpenAsAndroid(trial) => trial.run(),
            Command::WriteManuals { share } => {
                binder_manuals::write(Self::command(), &share)?;
                Ok(ExitCode::SUCCESS)
            }
        }
    }
}

/// What the driver calls our processes, however they were started.
const PROCESS_NAME: &std::ffi::CStr = c"binderctl";

fn main() -> ExitCode {
    // Under another name, our own pings would only show among the failures.
    let _ = rustix::thread::set_name(PROCESS_NAME);
    CommandLine::parse().run().unwrap_or_else(|error| {
        eprintln!("binderctl: {error:#}");
        ExitCode::FAILURE
    })
}
