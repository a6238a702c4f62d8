//! The commands of `binderctl` that explain what Binder is doing.
//!
//! They read the driver's snapshot and call events, and need nothing from the programs that they watch.

pub mod crashes;
mod failures;
mod interrupt;
pub mod managers;
mod methods;
mod observer;
pub mod output;
mod refs;
mod services;
mod snapshot;
mod stuck;
mod task;
mod top;
mod trace;
mod unfreed;
pub mod view;

use std::io;
use std::process::ExitCode;

use crate::choice::Choice;
use snapshot::Source;
use view::View;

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
    pub fn run(self, choice: &Choice) -> anyhow::Result<ExitCode> {
        let outcome = match self {
            Self::Top(options) => top::run(&options, choice),
            Self::Stuck(options) => stuck::run(&options, choice),
            Self::Trace(options) => trace::run(&options, choice),
            Self::Refs(options) => refs::run(&options, choice),
            Self::Failures(options) => failures::run(&options, choice),
        };
        match outcome {
            // A reader such as `head` has seen enough.
            Err(error) if is_broken_pipe(&error) => Ok(ExitCode::SUCCESS),
            outcome => outcome,
        }
    }
}

/// All that we may see of the running driver, without calling anybody.
pub fn glance() -> Option<View> {
    let source = Source::find().ok().filter(|source| source.live)?;
    source.read().ok().map(View::of_this_machine)
}

/// The snapshot as the driver wrote it.
pub fn snapshot_text() -> anyhow::Result<String> {
    Source::find()?.text()
}

fn is_broken_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
