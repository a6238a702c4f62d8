//! The commands of `binderctl` that explain what Binder is doing.
//!
//! They read the driver's snapshot and call events, and need nothing from the programs that they watch.

mod failures;
mod interrupt;
mod name;
mod output;
mod refs;
mod services;
mod snapshot;
mod stuck;
mod task;
mod top;
mod trace;
mod view;

use std::io;
use std::process::ExitCode;

/// A command that inspects the driver.
#[derive(Debug, clap::Subcommand)]
pub enum Command {
    /// Show each process's calls, threads, queue and buffer, live
    Top(top::Options),
    /// Follow each call that has waited too long to the thread that holds it up
    ///
    /// Exits with 3 if there is such a call.
    Stuck(stuck::Options),
    /// Print calls as they happen, or record them for Perfetto
    Trace(trace::Options),
    /// Show who holds handles to whose objects
    Refs(refs::Options),
    /// Explain the calls that failed recently
    Failures(failures::Options),
}

impl Command {
    /// Runs the command, which prints to standard output.
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let outcome = match self {
            Self::Top(options) => top::run(&options),
            Self::Stuck(options) => stuck::run(&options),
            Self::Trace(options) => trace::run(&options),
            Self::Refs(options) => refs::run(&options),
            Self::Failures(options) => failures::run(&options),
        };
        match outcome {
            // A reader such as `head` has seen enough.
            Err(error) if is_broken_pipe(&error) => Ok(ExitCode::SUCCESS),
            outcome => outcome,
        }
    }
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
