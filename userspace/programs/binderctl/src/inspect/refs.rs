//! `refs`: who holds handles to whose objects.

mod graph;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Duration;

use serde::Serialize;

use crate::choice::Choice;
use crate::inspect::observer::{Observer, Scope};
use crate::inspect::output::Column::{Left, Right};
use crate::inspect::output::{self, list, table};
use crate::inspect::snapshot::{Handle, ObjectId, OpenId, Pid, Snapshot};
use crate::inspect::view::{Process, View};
use crate::name::Name;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Show only what this process holds or owns
    #[arg(long)]
    pid: Option<Pid>,
    /// Look twice, this long apart, and put what grew most first
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    growth: Option<Duration>,
    /// List each handle
    #[arg(long)]
    each: bool,
    /// Print a graph for Graphviz
    #[arg(long, conflicts_with_all = ["json", "each"])]
    dot: bool,
    #[command(flatten)]
    scope: Scope,
}

pub fn run(options: &Options, choice: &Choice) -> anyhow::Result<ExitCode> {
    let mut observer = Observer::new(&options.scope, choice)?;
    let mut earlier = None;
    if let Some(time) = options.growth {
        anyhow::ensure!(
            observer.is_live(),
            "--growth needs the running driver, not a saved snapshot"
        );
        earlier = Some(observer.look()?.snapshot);
        std::thread::sleep(time);
    }
    let mut report = Report::new(&observer.look_and_warn()?, earlier.as_ref(), options.each);
    if let Some(pid) = options.pid {
        report.refs.retain(|held| {
            held.holder.pid == pid || held.owner.as_ref().is_some_and(|owner| owner.pid == pid)
        });
    }
    if options.dot {
        io::stdout().write_all(graph::dot(&report.refs).as_bytes())?;
    } else {
        output::print_report(&report, options.scope.json)?;
    }
    Ok(ExitCode::SUCCESS)
}

#[derive(Serialize)]
struct Report {
    refs: Vec<Holding>,
}

/// All the handles that one process holds to the objects of another.
#[derive(Serialize)]
struct Holding {
    device: Name,
    holder: Process,
    /// None stands for all the owners that have exited.
    owner: Option<Process>,
    /// Those of them that the driver still knows.
    #[serde(skip)]
    departed: Vec<Process>,
    handles: usize,
    /// How many of them keep their object alive.
    strong: usize,
    growth: Option<isize>,
    services: Vec<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    each: Option<Vec<OneHandle>>,
}

#[derive(Serialize)]
struct OneHandle {
    number: u32,
    object: ObjectId,
    service: Option<Name>,
    strong: u64,
    weak: u64,
}

/// Groups a snapshot's handles by holder and by owner, if that is alive `now`.
fn group<'a>(
    snapshot: &'a Snapshot,
    now: &Snapshot,
) -> BTreeMap<(OpenId, Option<OpenId>), Vec<&'a Handle>> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for handle in snapshot
        .opens
        .keys()
        .flat_map(|&open| snapshot.handles.of(open))
    {
        let owner = Some(handle.owner).filter(|owner| now.opens.contains_key(owner));
        groups.entry((handle.open, owner)).or_default().push(handle);
    }
    groups
}

impl Report {
    fn new(view: &View, earlier: Option<&Snapshot>, each: bool) -> Self {
        let now = &view.snapshot;
        let earlier = earlier.map(|earlier| group(earlier, now));
        let service = |handle: &Handle| view.service((handle.owner, handle.object));
        let one = |handle: &&Handle| {
            let Handle {
                number,
                object,
                strong,
                weak,
                ..
            } = **handle;
            OneHandle {
                number,
                object,
                service: service(handle),
                strong,
                weak,
            }
        };
        let holding = |(pair @ (holder, owner), handles): (_, Vec<&Handle>)| Holding {
            device: view.device_name(now.opens[&holder].device),
            holder: view.owner(holder).unwrap_or_default(),
            owner: Option::and_then(owner, |owner| view.owner(owner)),
            departed: match owner {
                Some(_) => Vec::new(),
                None => {
                    let owners = HashSet::<OpenId>::from_iter(handles.iter().map(|it| it.owner));
                    let exits = now.exits.iter().filter(|it| owners.contains(&it.open));
                    exits.map(|it| view.named(it.pid, Some(&it.name))).collect()
                }
            },
            handles: handles.len(),
            strong: handles.iter().filter(|handle| handle.strong > 0).count(),
            growth: earlier.as_ref().map(|earlier| {
                handles.len() as isize - earlier.get(&pair).map_or(0, Vec::len) as isize
            }),
            services: handles
                .iter()
                .filter_map(|handle| service(handle))
                .collect(),
            each: each.then(|| handles.iter().map(one).collect()),
        };
        let mut refs: Vec<Holding> = group(now, now).into_iter().map(holding).collect();
        refs.sort_by_key(|held| Reverse((held.growth, held.handles)));
        Self { refs }
    }
}

impl Holding {
    fn owner_label(&self) -> String {
        match (&self.owner, &self.departed[..]) {
            (Some(owner), _) => owner.to_string(),
            (None, []) => "(exited)".into(),
            (None, [only]) => format!("(exited) {only}"),
            (None, [.., last]) => format!("(exited) {last} and others"),
        }
    }

    fn parties(&self) -> [String; 3] {
        [
            self.holder.to_string(),
            self.owner_label(),
            self.device.to_string(),
        ]
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(first) = self.refs.first() else {
            return writeln!(out, "No handles are held.");
        };
        let mut columns = vec![Left("HOLDER"), Left("OWNER"), Left("DEVICE")];
        let mut rows: Vec<Vec<String>> = Vec::new();
        if first.each.is_some() {
            columns.extend([
                Right("HANDLE"),
                Right("OBJECT"),
                Right("STRONG"),
                Right("WEAK"),
                Left("SERVICE"),
            ]);
            for held in &self.refs {
                for handle in held.each.iter().flatten() {
                    let numbers = [
                        handle.number.into(),
                        handle.object,
                        handle.strong,
                        handle.weak,
                    ]
                    .map(|n| n.to_string());
                    rows.push(
                        held.parties()
                            .into_iter()
                            .chain(numbers)
                            .chain([list(&handle.service)])
                            .collect(),
                    );
                }
            }
        } else {
            columns.extend([Right("HANDLES"), Right("STRONG")]);
            columns.extend(first.growth.map(|_| Right("GROWTH")));
            columns.push(Left("SERVICES"));
            for held in &self.refs {
                let counts = [held.handles, held.strong].map(|count| count.to_string());
                let growth = held.growth.map(|growth| format!("{growth:+}"));
                rows.push(
                    held.parties()
                        .into_iter()
                        .chain(counts)
                        .chain(growth)
                        .chain([list(&held.services)])
                        .collect(),
                );
            }
        }
        writeln!(out, "{}", table(&columns, rows))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn holdings(leaked: u64) -> Snapshot {
        let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 0), (30, 0)]);
        snapshot.hold(10, 20, 0..50);
        snapshot.hold(30, 20, 50..50 + leaked);
        snapshot.hold(30, 80, 0..1);
        snapshot.hold(30, 90, 0..2);
        snapshot
    }

    #[test]
    fn the_largest_holding_comes_first_and_the_dead_are_pooled() {
        let view = View::new(holdings(4), [((20, 7), vec!["camera".into()])].into());
        assert_eq!(
            Report::new(&view, None, false).to_string(),
            "HOLDER   OWNER     DEVICE  HANDLES  STRONG  SERVICES\n\
             p10[10]  p20[20]   binder       50      50  camera\n\
             p30[30]  p20[20]   binder        4       4\n\
             p30[30]  (exited)  binder        3       3\n"
        );
    }

    #[test]
    fn growth_outranks_size() {
        let report = Report::new(
            &View::new(holdings(9), Default::default()),
            Some(&holdings(4)),
            false,
        );
        let order: Vec<_> = report
            .refs
            .iter()
            .map(|held| (held.holder.pid, held.growth.unwrap()))
            .collect();
        assert_eq!(order, [(30, 5), (10, 0), (30, 0)]);
    }
}
