// SPDX-License-Identifier: GPL-2.0

//! `stats`, in the C driver's format.

use super::{
    model::{Place, Report, Work},
    state,
    view::{Device, Process, Scope},
};
use crate::records::counters::{Counters, Created};
use crate::records::names::{self, Escaped};
use crate::{defs::bc, sys::filesystem::Text};
use kernel::{page::PAGE_SIZE, prelude::*};

/// What exists now, summed over processes.
#[derive(Default)]
struct Active {
    processes: usize,
    threads: usize,
    nodes: usize,
    handles: usize,
    deaths: usize,
    calls: usize,
    completions: usize,
    freezes: usize,
}

impl Active {
    fn add(&mut self, report: &Report) {
        let Report { handles, work, .. } = report;
        for (sum, more) in [
            (&mut self.processes, 1),
            (&mut self.threads, report.threads.len()),
            (&mut self.nodes, report.nodes.len()),
            (&mut self.handles, handles.len()),
            (
                &mut self.deaths,
                count(handles, |handle| handle.watches_death),
            ),
            (
                &mut self.freezes,
                count(handles, |handle| handle.watches_freeze),
            ),
            (
                &mut self.calls,
                count(work, |(_, work)| matches!(work, Work::Incoming(..))),
            ),
            (
                &mut self.completions,
                count(work, |(_, work)| matches!(work, Work::Complete)),
            ),
        ] {
            *sum = sum.saturating_add(more);
        }
    }
}

fn count<T>(items: &[T], counts: impl Fn(&T) -> bool) -> usize {
    items.iter().filter(|item| counts(item)).count()
}

pub(super) fn stats(out: &mut Text, scope: Scope) -> Result {
    let (mut active, mut totals, mut closed) = (Active::default(), Counters::default(), 0u32);
    let mut processes = Text::default();
    scope.for_each(|context, opens| {
        let device = Device::copy(opens)?;
        for process in &device.processes {
            active.add(&process.report);
            totals.add(&process.report.counters);
            state::heading(&mut processes, context, process)?;
            process_stats(&mut processes, process)?;
        }
        active.nodes = active.nodes.saturating_add(device.dead_nodes().count());
        let past = context.history().past();
        let (count, counters) = past.closed();
        totals.add(counters);
        closed = closed.wrapping_add(count);
        Ok(())
    })?;

    writeln!(out, "binder stats:")?;
    codes(out, "", &totals)?;
    objects(out, &active, &totals, closed)?;
    out.append(&processes)
}

fn codes(out: &mut Text, indent: &str, counters: &Counters) -> Result {
    let commands = names::COMMANDS.iter().zip(counters.commands());
    let returns = names::RETURNS.iter().zip(counters.returns());
    for (name, count) in Iterator::chain(commands, returns).filter(|(_, &count)| count != 0) {
        writeln!(out, "{indent}{}: {count}", Escaped(name.to_bytes()))?;
    }
    Ok(())
}

fn objects(out: &mut Text, active: &Active, totals: &Counters, closed: u32) -> Result {
    let opens = closed.wrapping_add(active.processes as u32);
    let calls = totals.sent(&[bc::TRANSACTION, bc::TRANSACTION_SG, bc::REPLY, bc::REPLY_SG]);
    let deaths = totals.sent(&[bc::REQUEST_DEATH_NOTIFICATION]);
    let freezes = totals.sent(&[bc::REQUEST_FREEZE_NOTIFICATION]);
    for (kind, active, total) in [
        ("proc", active.processes, opens),
        ("thread", active.threads, totals.created(Created::Thread)),
        ("node", active.nodes, totals.created(Created::Node)),
        ("ref", active.handles, totals.created(Created::Handle)),
        ("death", active.deaths, deaths),
        ("transaction", active.calls, calls),
        ("transaction_complete", active.completions, calls),
        ("freeze", active.freezes, freezes),
    ] {
        if active != 0 || total != 0 {
            writeln!(out, "{kind}: active {active} total {total}")?;
        }
    }
    Ok(())
}

fn process_stats(out: &mut Text, process: &Process) -> Result {
    let report = &process.report;
    let Report {
        requested_threads,
        started_threads,
        max_threads,
        space,
        ..
    } = report;
    writeln!(out, "  threads: {}", report.threads.len())?;
    writeln!(
        out,
        "  requested threads: {requested_threads}+{started_threads}/{max_threads}"
    )?;
    writeln!(
        out,
        "  ready threads {}",
        count(&report.threads, |thread| thread.ready)
    )?;
    writeln!(out, "  free async space {}", space.free_one_way)?;
    writeln!(out, "  nodes: {}", report.nodes.len())?;

    let strong = report
        .handles
        .iter()
        .map(|handle| u64::from(handle.strong))
        .fold(0, u64::saturating_add);
    let weak = report
        .handles
        .iter()
        .map(|handle| u64::from(handle.weak))
        .fold(0, u64::saturating_add);
    writeln!(out, "  refs: {} s {strong} w {weak}", report.handles.len())?;

    let used = pages_in_use(report).min(space.pages);
    let idle = space.pages.saturating_sub(used);
    let absent = space.size.div_ceil(PAGE_SIZE).saturating_sub(space.pages);
    writeln!(out, "  buffers: {}", report.buffers.len())?;
    writeln!(out, "  pages: {used}:{idle}:{absent}")?;
    writeln!(out, "  pages high watermark: {}", space.most_pages)?;

    let queue = process.work_at(Place::Process);
    let calls = queue
        .filter(|work| matches!(work, Work::Incoming(..)))
        .count();
    writeln!(out, "  pending transactions: {calls}")?;
    codes(out, "  ", &report.counters)
}

/// How many pages the buffers, which are sorted by offset, lie on.
fn pages_in_use(report: &Report) -> usize {
    let (mut pages, mut counted_to) = (0usize, 0);
    for buffer in &report.buffers {
        let first = (buffer.offset / PAGE_SIZE).max(counted_to);
        counted_to = buffer
            .offset
            .saturating_add(buffer.size)
            .div_ceil(PAGE_SIZE);
        pages = pages.saturating_add(counted_to.saturating_sub(first));
    }
    pages
}
