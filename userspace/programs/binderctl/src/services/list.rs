//! `list`.

use std::{io, thread, time::Duration};

use serde_json::json;

use super::{
    Common, Report,
    directory::{Directory, Entry},
};
use crate::machine::{
    containers::Container,
    nodes::Node,
    processes::{self, Pid, Residence},
};

/// How long to wait for services to name their interfaces, unless there is a timeout.
const DESCRIPTOR_PATIENCE: Duration = Duration::from_secs(2);

pub(super) fn list(common: &Common, node: &Node) -> anyhow::Result<Report> {
    let directory = Directory::open(&node.path, common.android)?;
    let entries = directory.list()?;
    // Half, so that a service that hangs does not make the whole list time out.
    let patience = common
        .timeout
        .map_or(DESCRIPTOR_PATIENCE, |timeout| timeout / 2);
    let interfaces = interfaces_of(&entries, &directory, patience.min(super::patience()))?;
    let neighbours = Neighbours::of_manager(node);
    let mut rows = vec![["NAME".to_owned(), "PID".to_owned(), "INTERFACE".to_owned()]];
    let mut services = Vec::new();
    for ((name, pid), interface) in entries.into_iter().zip(interfaces) {
        let (host_pid, process) = match (pid, &neighbours) {
            (None, _) => (None, "-".to_owned()),
            (Some(pid), None) => (Some(pid), pid.to_string()),
            (Some(pid), Some(neighbours)) => neighbours.place(pid),
        };
        let container = neighbours
            .as_ref()
            .filter(|_| pid != Some(0))
            .and_then(|it| it.home.container.as_ref());
        services.push(json!({ "name": name, "pid": pid, "host_pid": host_pid, "container": container, "interface": interface }));
        rows.push([name, process, interface.unwrap_or("(no answer)".into())]);
    }
    let width = |column: usize, least| {
        rows.iter()
            .map(|row| row[column].len())
            .fold(least, usize::max)
    };
    let (names, pids) = (width(0, 0), width(1, 7));
    let line = |[name, pid, interface]: &[String; 3]| {
        format!("{name:names$}  {pid:>pids$}  {interface}").replace('\n', "\\n") + "\n"
    };
    Ok(Report::new(
        rows.iter().map(line).collect(),
        json!({ "services": services }),
    ))
}

/// Asks all at once, so that those that hang share one wait.
fn interfaces_of(
    entries: &[Entry],
    directory: &Directory,
    patience: Duration,
) -> io::Result<Vec<Option<String>>> {
    thread::scope(|scope| {
        let mut askers = Vec::new();
        for (name, _) in entries {
            let ask = move || binder::with_timeout(patience, || directory.interface_of(name));
            askers.push(thread::Builder::new().spawn_scoped(scope, ask)?);
        }
        Ok(askers
            .into_iter()
            .map(|asker| asker.join().ok().flatten())
            .collect())
    })
}

/// The processes in the pid namespace of a manager that lives in a container. It tells their pids there.
struct Neighbours {
    home: Residence,
    all: Vec<(Pid, Residence)>,
}

impl Neighbours {
    fn of_manager(node: &Node) -> Option<Self> {
        let manager = crate::inspect::glance().and_then(|view| view.manager_of(node.number));
        // Without the driver's word, whose device it is will do.
        let presumed = || match &node.inside {
            Some((_, pid)) => Some(*pid),
            None if binder_waydroid::uses(node.number) => {
                Some(Container::find(binder_waydroid::CONTAINER).ok()?.1)
            }
            None => None,
        };
        let resident = manager.map(|manager| manager.pid).or_else(presumed)?;
        let home = Some(Residence::of(resident)).filter(|home| home.container_pid.is_some())?;
        let namespace = processes::pid_namespace(resident);
        let all = processes::all()
            .into_iter()
            .filter(|&pid| processes::pid_namespace(pid) == namespace);
        let all = all.map(|pid| (pid, Residence::of(pid)));
        Some(Self {
            all: all
                .filter(|(_, it)| it.container == home.container)
                .collect(),
            home,
        })
    }

    /// Our pid for one of theirs, and both as text.
    fn place(&self, inner: Pid) -> (Option<Pid>, String) {
        match self
            .all
            .iter()
            .find(|(_, it)| it.container_pid == Some(inner))
        {
            Some((pid, residence)) => (Some(*pid), residence.label(*pid)),
            None if inner == 0 => (None, format!("outside {}", self.home.place())),
            None => (None, format!("{inner} in {}", self.home.place())),
        }
    }
}
