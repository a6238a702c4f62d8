//! `top`: how busy each process is.

mod report;
mod screen;

use std::io::{self, IsTerminal};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use crate::choice::Choice;
use crate::inspect::observer::{Observer, Scope};
use crate::inspect::output;
use crate::inspect::view::View;
use report::{Order, Report};

#[derive(Debug, clap::Args)]
pub struct Options {
    /// The time between two looks
    #[arg(long, value_name = "TIME", default_value = "1s", value_parser = parse_interval)]
    interval: Duration,
    /// Print this many reports in place of the live view [default outside a terminal: 1]
    #[arg(long, short = 'n', value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// What to put first
    #[arg(long, value_enum, default_value = "calls")]
    sort: Order,
    #[command(flatten)]
    scope: Scope,
}

fn parse_interval(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(interval) if interval < Duration::from_millis(10) => Err("the least is 10ms".into()),
        parsed => parsed.map_err(|error| error.to_string()),
    }
}

/// Compares each view with the one before.
struct Sampler<'a> {
    observer: Observer<'a>,
    last: View,
    taken: Instant,
}

impl<'a> Sampler<'a> {
    fn new(scope: &'a Scope, choice: &Choice) -> anyhow::Result<Self> {
        let mut observer = Observer::new(scope, choice)?.needing_snapshot()?;
        // The first look asks for names, and those calls should not count as traffic.
        observer.look()?;
        Ok(Self {
            taken: Instant::now(),
            last: observer.look()?,
            observer,
        })
    }

    fn sample(&mut self) -> anyhow::Result<Report> {
        let (now, view) = (Instant::now(), self.observer.look()?);
        let report = Report::new(&view, &self.last.snapshot, now - self.taken);
        (self.taken, self.last) = (now, view);
        Ok(report)
    }
}

pub fn run(options: &Options, choice: &Choice) -> anyhow::Result<ExitCode> {
    let mut sampler = Sampler::new(&options.scope, choice)?;
    if io::stdout().is_terminal() && options.count.is_none() && !options.scope.json {
        screen::show(&mut sampler, options.interval, options.sort)?;
        return Ok(ExitCode::SUCCESS);
    }
    sampler.last.warn();
    for _ in 0..options.count.unwrap_or(1) {
        std::thread::sleep(options.interval);
        let mut report = sampler.sample()?;
        report.sort(options.sort);
        output::print_report(&report, options.scope.json)?;
    }
    Ok(ExitCode::SUCCESS)
}
