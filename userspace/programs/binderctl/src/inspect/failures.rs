//! `failures`: the calls that failed recently, and what to do about each.

mod advice;

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt;
use std::process::ExitCode;
use std::time::Duration;

use serde::Serialize;

use crate::choice::Choice;
use crate::inspect::managers::{self, Conflict};
use crate::inspect::methods;
use crate::inspect::observer::{Observer, Scope};
use crate::inspect::output::{self, age, size};
use crate::inspect::snapshot::{Failure, Pid, is_oneway};
use crate::inspect::view::{Caller, Process, Target, View};
use crate::name::Name;
use crate::remedy::Survey;
use advice::Advice;

const PING: u32 = u32::from_be_bytes(*b"_PNG");

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Show only failures from or to this process
    #[arg(long)]
    pid: Option<Pid>,
    /// Show only failures this recent
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    within: Option<Duration>,
    #[command(flatten)]
    naming: methods::Options,
    #[command(flatten)]
    scope: Scope,
}

pub fn run(options: &Options, choice: &Choice) -> anyhow::Result<ExitCode> {
    let mut observer = Observer::new(&options.scope, choice)?
        .needing_snapshot()?
        .naming(&options.naming)?;
    let view = observer.look_and_warn()?;
    let survey = observer.is_live().then(Survey::take);
    let wanted = |pids: &[Pid], age_ms| {
        options.pid.is_none_or(|pid| pids.contains(&pid))
            && options
                .within
                .is_none_or(|within| Duration::from_millis(age_ms) <= within)
    };
    output::print_report(
        &Report::new(&view, survey.as_ref(), wanted),
        options.scope.json,
    )?;
    Ok(ExitCode::SUCCESS)
}

#[derive(Serialize)]
struct Report {
    /// The newest last.
    failures: Vec<Explained>,
    refused_managers: Vec<Conflict>,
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
    method: Option<Name>,
    size: u64,
    oneway: bool,
    reply: bool,
    error: Name,
    errno: i32,
    cause: Name,
    message: Name,
    /// The value of the limit that was reached.
    limit: Option<u64>,
    /// It is only binderctl's question whether there is a manager. The text leaves those out.
    own: bool,
    advice: Option<String>,
    remedy: Option<String>,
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
    #[serde(skip)]
    is_holders_doing: bool,
}

impl Report {
    /// `survey` is `None` for a saved snapshot. `wanted` gets the pids of the parties, and an age.
    fn new(view: &View, survey: Option<&Survey>, wanted: impl Fn(&[Pid], u64) -> bool) -> Self {
        let all_conflicts = managers::conflicts(view, survey);
        let mut newest_first: Vec<&Failure> = view
            .snapshot
            .failures
            .iter()
            .filter(|it| wanted(&[it.from_pid, it.to_pid.unwrap_or(it.from_pid)], it.age_ms))
            .collect();
        newest_first.sort_by_key(|failure| (failure.age_ms, Reverse(failure.sequence)));
        let (mut failures, mut places) = (Vec::new(), HashMap::new());
        for failure in newest_first {
            let Failure {
                device,
                from_pid,
                from_name,
                to_open,
                object,
                code,
                reply,
                errno,
                cause,
                ..
            } = failure;
            // A script that polls for a manager starts a new process each time.
            let sender = (
                from_name,
                (cause.unescaped() != "no_context_manager").then_some(from_pid),
            );
            let place = *places
                .entry((device, sender, to_open, object, code, reply, errno, cause))
                .or_insert_with(|| {
                    failures.push(Explained::new(
                        view,
                        failure,
                        advice::on(failure, view, survey, &all_conflicts),
                    ));
                    failures.len() - 1
                });
            failures[place].count = failures[place]
                .count
                .saturating_add(failure.repeats.unwrap_or(0))
                .saturating_add(1);
        }
        failures.reverse();
        let refused = all_conflicts
            .into_iter()
            .filter(|it| it.was_refused(&wanted));
        Self {
            failures,
            refused_managers: refused.collect(),
        }
    }
}

impl Explained {
    fn new(view: &View, failure: &Failure, advice: Advice) -> Self {
        let sender = view.named(failure.from_pid, Some(&failure.from_name));
        Self {
            device: view.device_name(failure.device),
            age_ms: failure.age_ms,
            count: 0,
            to: failure.to_pid.map(|pid| Target {
                process: view.named(pid, failure.to_name.as_ref()),
                object: failure.object.unwrap_or(0),
                service: failure
                    .to_open
                    .zip(failure.object)
                    .and_then(|object| view.service(object)),
            }),
            code: failure.code,
            method: view
                .method(failure.to_open.zip(failure.object), failure.code)
                .filter(|_| !failure.reply),
            size: failure.size,
            oneway: is_oneway(failure.flags),
            reply: failure.reply,
            error: failure.error.clone(),
            errno: failure.errno,
            cause: failure.cause.clone(),
            message: failure.message.clone(),
            limit: failure.limit,
            own: failure.code == PING
                && failure.cause.unescaped() == "no_context_manager"
                && failure.from_name.unescaped().as_bytes() == crate::PROCESS_NAME.to_bytes(),
            advice: advice.words,
            remedy: advice.remedy,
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
                        .map(|pid| view.named(pid, failure.holder_name.as_ref())),
                    holder_size: failure.holder_size,
                    is_holders_doing: !advice.is_receivers_doing,
                }),
            from: Caller {
                process: sender,
                tid: failure.from_tid,
            },
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let failures = self.failures.iter().filter(|it| !it.own);
        let refusals = self.refused_managers.iter();
        let mut entries = Vec::from_iter(failures.map(|it| (it.to_string(), &it.remedy)));
        entries.extend(refusals.map(|it| (it.to_string(), &it.remedy)));
        if entries.is_empty() {
            return writeln!(out, "No recent failures.");
        }
        let groups = output::by_remedy(entries, |entry| entry.1.as_deref());
        for (index, group) in groups.iter().enumerate() {
            let texts = Vec::from_iter(group.iter().map(|entry| entry.0.as_str()));
            write!(
                out,
                "{}{}",
                if index == 0 { "" } else { "\n" },
                texts.join("\n")
            )?;
            if let Some(remedy) = group[0].1 {
                writeln!(out, "  fix: {remedy}")?;
            }
        }
        Ok(())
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
            write!(out, ", {}", methods::label(self.method.as_ref(), self.code))?;
        }
        write!(out, ", {}: {}", size(self.size), self.cause)?;
        if self.count > 1 {
            write!(out, ", {} times", self.count)?;
        }
        let mut sentence = self.message.to_string();
        if let Some(initial) = sentence.get_mut(..1) {
            initial.make_ascii_uppercase();
        }
        match self
            .limit
            .filter(|_| self.cause.unescaped() != "no_descriptors")
        {
            Some(limit) => writeln!(out, "\n  {sentence}: the limit is {limit}."),
            None => writeln!(out, "\n  {sentence}."),
        }?;
        if let Some(space) = &self.space {
            writeln!(out, "  {space}")?;
        }
        let advice = self.advice.as_ref();
        advice.map_or(Ok(()), |advice| writeln!(out, "  {advice}"))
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
            (Some(holder), Some(held @ 1..)) if self.is_holders_doing => {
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
        let report = Report::new(&View::new(snapshot, Default::default()), None, |_, _| true);
        let shown = report
            .failures
            .iter()
            .map(|failure| (failure.age_ms, failure.count, failure.advice.is_some()));
        assert_eq!(shown.collect::<Vec<_>>(), [(20, 1, false), (10, 7, true)]);
    }
}
