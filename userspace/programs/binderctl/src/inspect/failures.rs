//! `failures`: the calls that failed recently, and what to do about each.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt;
use std::process::ExitCode;
use std::time::Duration;

use serde::Serialize;

use crate::inspect::name::Name;
use crate::inspect::output::{self, age, code, size};
use crate::inspect::snapshot::{Failure, Pid, is_oneway};
use crate::inspect::view::{Caller, Observer, Process, Scope, Target, View};

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Show only failures from or to this process
    #[arg(long)]
    pid: Option<Pid>,
    /// Show only failures this recent
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    within: Option<Duration>,
    #[command(flatten)]
    scope: Scope,
}

pub fn run(options: &Options) -> anyhow::Result<ExitCode> {
    let view = Observer::new(&options.scope)?.look_and_warn()?;
    let wanted = |failure: &Failure| {
        options
            .pid
            .is_none_or(|pid| failure.from_pid == pid || failure.to_pid == Some(pid))
            && options
                .within
                .is_none_or(|within| Duration::from_millis(failure.age_ms) <= within)
    };
    output::print_report(&Report::new(&view, wanted), options.scope.json)?;
    Ok(ExitCode::SUCCESS)
}

#[derive(Serialize)]
struct Report {
    /// The newest last.
    failures: Vec<Explained>,
}

#[derive(Serialize)]
struct Explained {
    device: Name,
    age_ms: u64,
    /// Like failures are shown once, as their newest.
    count: u64,
    from: Caller,
    to: Option<Target>,
    code: u32,
    size: u64,
    oneway: bool,
    reply: bool,
    error: Name,
    errno: i32,
    cause: Name,
    message: Name,
    advice: Option<&'static str>,
    space: Option<Space>,
}

/// The target's buffer when there was no room in it.
#[derive(Serialize)]
struct Space {
    asked: u64,
    size: u64,
    free: u64,
    largest_free: u64,
    holder: Option<Process>,
    holder_size: Option<u64>,
}

impl Report {
    fn new(view: &View, wanted: impl Fn(&Failure) -> bool) -> Self {
        let mut newest_first: Vec<&Failure> = view
            .snapshot
            .failures
            .iter()
            .filter(|failure| wanted(failure))
            .collect();
        newest_first.sort_by_key(|failure| (failure.age_ms, Reverse(failure.sequence)));
        let (mut failures, mut places) = (Vec::new(), HashMap::new());
        for failure in newest_first {
            let Failure {
                device,
                from_pid,
                to_open,
                object,
                code,
                reply,
                errno,
                cause,
                ..
            } = failure;
            let place = *places
                .entry((device, from_pid, to_open, object, code, reply, errno, cause))
                .or_insert_with(|| {
                    failures.push(Explained::new(view, failure));
                    failures.len() - 1
                });
            failures[place].count = failures[place]
                .count
                .saturating_add(failure.repeats.unwrap_or(0))
                .saturating_add(1);
        }
        failures.reverse();
        Self { failures }
    }
}

impl Explained {
    fn new(view: &View, failure: &Failure) -> Self {
        let sender = Process::new(failure.from_pid, Some(&failure.from_name));
        Self {
            device: view.device_name(failure.device),
            age_ms: failure.age_ms,
            count: 0,
            to: failure.to_pid.map(|pid| Target {
                process: Process::new(pid, failure.to_name.as_ref()),
                object: failure.object.unwrap_or(0),
                service: failure
                    .to_open
                    .zip(failure.object)
                    .and_then(|object| view.service(object)),
            }),
            code: failure.code,
            size: failure.size,
            oneway: is_oneway(failure.flags),
            reply: failure.reply,
            error: failure.error.clone(),
            errno: failure.errno,
            cause: failure.cause.clone(),
            message: failure.message.clone(),
            advice: advice(failure.cause.unescaped()),
            space: failure
                .buffer_size
                .zip(failure.buffer_free)
                .map(|(size, free)| Space {
                    asked: failure.asked.unwrap_or(failure.size),
                    size,
                    free,
                    largest_free: failure.largest_free.unwrap_or(free),
                    holder: failure
                        .holder_pid
                        .map(|pid| Process::new(pid, failure.holder_name.as_ref())),
                    holder_size: failure.holder_size,
                }),
            from: Caller {
                process: sender,
                tid: failure.from_tid,
            },
        }
    }
}

fn advice(cause: &str) -> Option<&'static str> {
    Some(match cause {
        "too_large" => {
            "Trying again cannot help. Send the data in pieces, or pass a descriptor to it."
        }
        "buffer_full" => {
            "Other calls fill the buffer. `binderctl stuck` shows whether they are being served."
        }
        "oneway_full" => {
            "One-way calls arrive faster than they are served. Slow the sender down, or make it wait for replies."
        }
        "dead" => {
            "The target has exited. Ask for a death notice, and look the service up again when it comes."
        }
        "frozen" => {
            "A frozen process takes only one-way calls. Thaw it, or ask for a freeze notice and call later."
        }
        "no_context_manager" => {
            "Start servicemanager on this device, and check that both sides open the same one."
        }
        "bad_handle" => "The sender has released this handle, or never had it.",
        "denied" => {
            "Look for a denial in the audit log, and check that the target accepts descriptors."
        }
        _ => return None,
    })
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.failures.is_empty() {
            return writeln!(out, "No recent failures.");
        }
        let failures: Vec<String> = self.failures.iter().map(Explained::to_string).collect();
        out.write_str(&failures.join("\n"))
    }
}

impl fmt::Display for Explained {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            out,
            "{} ago on {}: {}",
            age(self.age_ms),
            self.device,
            self.from.process
        )?;
        if let Some(target) = &self.to {
            write!(out, " -> {target}")?;
        }
        if self.reply {
            write!(out, ", reply")?;
        } else {
            write!(out, ", code {}", code(self.code))?;
        }
        write!(out, ", {}: {}", size(self.size), self.cause)?;
        if self.count > 1 {
            write!(out, ", {} times", self.count)?;
        }
        let mut sentence = self.message.to_string();
        if let Some(initial) = sentence.get_mut(..1) {
            initial.make_ascii_uppercase();
        }
        writeln!(out, "\n  {sentence}.")?;
        if let Some(space) = &self.space {
            writeln!(out, "  {space}")?;
        }
        self.advice
            .map_or(Ok(()), |advice| writeln!(out, "  {advice}"))
    }
}

impl fmt::Display for Space {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        // Not rounded, since a call often misses by a few bytes.
        write!(
            out,
            "It needed {} bytes of a buffer of {}, and {} were free for it",
            self.asked, self.size, self.free
        )?;
        if self.largest_free < self.asked && self.asked <= self.free {
            write!(out, ", but only {} in one piece", self.largest_free)?;
        }
        match (&self.holder, self.holder_size) {
            (Some(holder), Some(held @ 1..)) => {
                write!(out, ". {holder} held the most: {held}.")
            }
            _ => write!(out, "."),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inspect::snapshot::Snapshot;

    #[test]
    fn like_failures_are_counted_and_the_newest_comes_last() {
        let mut snapshot = Snapshot::with_pools(&[]);
        for (age_ms, cause, repeats) in [
            (30, "dead", Some(5)),
            (20, "novel", None),
            (10, "dead", None),
        ] {
            snapshot.failures.push(Failure {
                age_ms,
                cause: cause.into(),
                repeats,
                ..Failure::default()
            });
        }
        let report = Report::new(&View::new(snapshot, Default::default()), |_| true);
        let shown = report
            .failures
            .iter()
            .map(|failure| (failure.age_ms, failure.count, failure.advice.is_some()));
        assert_eq!(shown.collect::<Vec<_>>(), [(20, 1, false), (10, 7, true)]);
    }
}
