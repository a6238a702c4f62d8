//! `trace`: calls as they happen.

mod calls;
mod event;
mod perfetto;
mod record;
mod tracefs;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::Context;

use crate::choice::Choice;
use crate::inspect::interrupt::Interrupt;
use crate::inspect::methods;
use crate::inspect::observer::{Observer, Scope};
use crate::inspect::output::{self, plural};
use crate::inspect::snapshot::Pid;
use calls::{Calls, Life};
use event::Line;
use perfetto::Export;
use record::{Labeller, Record};
use tracefs::Instance;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Show only calls from or to this process
    #[arg(long)]
    pid: Option<Pid>,
    /// Show only calls to this service
    #[arg(long, value_name = "NAME", conflicts_with = "no_names")]
    service: Option<String>,
    /// Show only calls that took this long
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    slower_than: Option<Duration>,
    /// Stop after this time [default: at Ctrl-C]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    duration: Option<Duration>,
    /// Stop after this many calls
    #[arg(long, short = 'n', value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Print nothing, and write a new file that Perfetto opens
    #[arg(long, value_name = "FILE", conflicts_with = "json")]
    perfetto: Option<PathBuf>,
    #[command(flatten)]
    naming: methods::Options,
    #[command(flatten)]
    scope: Scope,
}

impl Options {
    fn wants(&self, record: &Record) -> bool {
        record.from.process.pid != std::process::id()
            && self
                .pid
                .is_none_or(|pid| pid == record.from.process.pid || pid == record.to.process.pid)
            && self
                .service
                .as_deref()
                .is_none_or(|name| record.to.service == Some(name.into()))
            && self
                .slower_than
                .is_none_or(|least| Duration::from_micros(record.latency_us) >= least)
    }
}

pub fn run(options: &Options, choice: &Choice) -> anyhow::Result<ExitCode> {
    let observer = Observer::new(&options.scope, choice)?
        .needing_snapshot()?
        .naming(&options.naming)?;
    anyhow::ensure!(
        observer.is_live(),
        "a trace needs the running driver, not a saved snapshot"
    );
    let interrupt = Interrupt::catch()?;
    let is_narrowed = observer.is_narrowed();
    let labeller = Labeller::new(observer)?;
    let mut instance = Instance::start()?;
    let export = options
        .perfetto
        .as_deref()
        .map(Export::create)
        .transpose()?;
    let mut sink = Sink {
        options,
        labeller,
        is_narrowed,
        export,
        out: BufWriter::new(io::stdout().lock()),
        shown: 0,
    };
    eprintln!("Tracing calls; Ctrl-C stops.");

    let outcome = follow(&mut instance, &interrupt, &mut sink);
    // What was recorded before an error is still worth having.
    if let Some((export, path)) = sink.export.zip(options.perfetto.as_ref()) {
        export
            .finish()
            .with_context(|| format!("cannot write {path:?}"))?;
        eprintln!("Wrote {} to {path:?}.", plural(sink.shown as usize, "call"));
    }
    outcome.map(|()| ExitCode::SUCCESS)
}

fn follow(
    instance: &mut Instance,
    interrupt: &Interrupt,
    sink: &mut Sink<'_>,
) -> anyhow::Result<()> {
    let (mut calls, started, mut stopping) = (Calls::default(), Instant::now(), false);
    while !sink.is_full() {
        if !stopping
            && (interrupt.happened()
                || sink
                    .options
                    .duration
                    .is_some_and(|limit| started.elapsed() >= limit))
        {
            instance.stop()?;
            stopping = true;
        }
        let text = instance.read(if stopping {
            Duration::ZERO
        } else {
            Interrupt::LATENCY
        })?;
        let Some(text) = text else {
            if stopping {
                return sink.take(calls.unfinished(tracefs::now_us()));
            }
            continue;
        };
        let mut ended = Vec::new();
        for line in text.split(|&byte| byte == b'\n').filter_map(Line::parse) {
            match line {
                Line::Event(event) => ended.extend(calls.add(event)),
                Line::Lost(count) => eprintln!(
                    "warning: the kernel dropped {count} events that were not read in time"
                ),
            }
        }
        sink.take(ended)?;
    }
    Ok(())
}

/// Names the calls that have ended, and shows the wanted ones.
struct Sink<'a> {
    options: &'a Options,
    labeller: Labeller<'a>,
    /// Then a call on a device that the views do not have is not wanted.
    is_narrowed: bool,
    export: Option<Export>,
    out: BufWriter<io::StdoutLock<'static>>,
    shown: u64,
}

impl Sink<'_> {
    fn is_full(&self) -> bool {
        self.options.count.is_some_and(|count| self.shown >= count)
    }

    fn take(&mut self, lives: Vec<Life>) -> anyhow::Result<()> {
        for life in lives {
            let record = self.labeller.label(life)?;
            let is_elsewhere = self.is_narrowed && record.device.is_none();
            if self.is_full() || is_elsewhere || !self.options.wants(&record) {
                continue;
            }
            match &mut self.export {
                Some(export) => export.add(&record).context("cannot write the trace")?,
                None => {
                    if self.shown == 0 && !self.options.scope.json {
                        writeln!(self.out, "{}", Record::HEADINGS)?;
                    }
                    output::write_report(&mut self.out, &record, self.options.scope.json)?;
                }
            }
            self.shown += 1;
        }
        Ok(self.out.flush()?)
    }
}
