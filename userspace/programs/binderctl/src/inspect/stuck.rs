//! `stuck`: who is waiting for whom.

mod report;
#[cfg(test)]
mod tests;
mod text;
mod waits;

use std::process::ExitCode;
use std::time::Duration;

use crate::choice::Choice;
use crate::inspect::methods;
use crate::inspect::observer::{Observer, Scope};
use crate::inspect::output;
use crate::inspect::task::Task;
use report::Report;

/// Apart from 1 and 2, which tell of errors and of bad usage.
const SOMETHING_IS_STUCK: u8 = 3;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// How long a call must have waited
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = humantime::parse_duration)]
    older_than: Duration,
    #[command(flatten)]
    naming: methods::Options,
    #[command(flatten)]
    scope: Scope,
}

pub fn run(options: &Options, choice: &Choice) -> anyhow::Result<ExitCode> {
    let mut observer = Observer::new(&options.scope, choice)?.naming(&options.naming)?;
    let view = observer.look_and_warn()?;
    let lacks_ages = view.snapshot.gaps.as_ref().is_some_and(|gaps| gaps.ages);
    let older_than = if lacks_ages {
        Duration::ZERO
    } else {
        options.older_than
    };
    let older_than_ms = older_than.as_millis().try_into().unwrap_or(u64::MAX);
    let read_task = |pid, tid| {
        if observer.is_live() {
            Task::read(pid, tid)
        } else {
            Task::default()
        }
    };
    let report = Report::new(&view, older_than_ms, read_task);
    output::print_report(&report, options.scope.json)?;
    Ok(if report.findings.is_empty() {
        ExitCode::SUCCESS
    } else {
        SOMETHING_IS_STUCK.into()
    })
}
