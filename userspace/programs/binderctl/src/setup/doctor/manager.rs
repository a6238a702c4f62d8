//! Whether each device that is in use or configured has its context manager, and that one answers.

use std::{path::Path, sync::mpsc, thread, time::Duration};

use binder::{Error, ProcessState};

use super::Verdict;
use crate::{
    inspect::{self, managers, view::View},
    machine::{
        freezer::Freezer,
        nodes::{self, Node},
        processes::Pid,
    },
    name::Name,
    remedy::{self, Survey},
};

const PATIENCE: Duration = Duration::from_secs(5);

struct Examiner {
    survey: Survey,
    users: Vec<(Pid, Node)>,
    /// Only root has one.
    view: Option<View>,
    conflicts: Vec<managers::Conflict>,
}

/// `named` is what the options leave, if there were any.
pub(super) fn check(named: Option<Vec<Node>>) -> Vec<Verdict> {
    let (survey, view) = (Survey::take(), inspect::glance());
    let conflicts = view
        .as_ref()
        .map(|view| managers::conflicts(view, Some(&survey)));
    let examiner = Examiner {
        survey,
        users: nodes::in_use(),
        view,
        conflicts: conflicts.unwrap_or_default(),
    };
    let (needed, optional) = match named {
        Some(named) if named.len() == 1 => (named, Vec::new()),
        Some(named) => named.into_iter().partition(|node| {
            node.own_path() == Path::new(nodes::USUAL) || examiner.is_in_use(node)
        }),
        None => examiner.of_interest(),
    };
    let is_needed = |node: &Node| needed.iter().any(|it| it.number == node.number);
    let all = nodes::distinct(needed.iter().cloned().chain(optional));
    all.iter()
        .filter_map(|node| examiner.examine(node, is_needed(node)))
        .collect()
}

impl Examiner {
    fn is_in_use(&self, node: &Node) -> bool {
        self.users
            .iter()
            .any(|(_, used)| used.number == node.number)
    }

    /// The devices that need a manager, and those that do only once something uses them.
    fn of_interest(&self) -> (Vec<Node>, Vec<Node>) {
        let known = |node: &Node| self.survey.node(node.number).unwrap_or(node).clone();
        let of_waydroid = binder_waydroid::configured_devices();
        let usual = of_waydroid
            .first()
            .map_or(Path::new(nodes::USUAL), |path| path);
        let mut needed = Vec::from_iter(Node::at(usual));
        needed.extend(self.survey.usual_in_containers().map(known));
        needed.extend(self.users.iter().map(|(_, node)| known(node)));
        needed.extend(
            self.conflicts
                .iter()
                .filter_map(|it| self.survey.node(it.number).cloned()),
        );
        let others = of_waydroid.iter().filter_map(|path| Node::at(path));
        (
            needed,
            others.chain(Node::at(Path::new(nodes::USUAL))).collect(),
        )
    }

    fn examine(&self, node: &Node, is_needed: bool) -> Option<Verdict> {
        if let Some(conflict) = self.conflicts.iter().find(|it| it.number == node.number) {
            let verdict = if conflict.is_grave {
                Verdict::problem
            } else {
                Verdict::warning
            };
            let remedy = conflict
                .remedy
                .clone()
                .unwrap_or("restart its container".into());
            return Some(verdict(conflict.sentence(node), remedy));
        }
        let manager = self
            .view
            .as_ref()
            .and_then(|view| view.manager_of(node.number));
        let who = match &manager {
            Some(manager) => format!("{manager}, the context manager of {node},"),
            None => format!("the context manager of {node}"),
        };
        // A call would stay in a frozen manager's queue.
        if let Some(freezer) = manager.as_ref().and_then(|it| Freezer::holding(it.pid)) {
            return Some(frozen(&who, &freezer));
        }
        // A call that is known to fail would only add to what `failures` shows.
        if self
            .view
            .as_ref()
            .is_some_and(|view| view.lacks_manager(node.number))
        {
            return is_needed.then(|| self.missing(node));
        }
        let process = match ProcessState::open(&node.path) {
            Ok(process) => process,
            Err(error) => {
                return Some(Verdict::warning(
                    error.to_string(),
                    "binderctl doctor (without --device, it says which devices work and how to mend the others)",
                ));
            }
        };
        // A call cannot be withdrawn, so one that hangs is left behind on its thread.
        let (sender, answer) = mpsc::channel();
        thread::spawn(move || sender.send(process.context_manager().map(drop)));
        Some(match answer.recv_timeout(PATIENCE) {
            // A manager that does not know this ping, as HIDL's does not, has still answered.
            Ok(Ok(()) | Err(Error::Code(_) | Error::Status(_))) => Verdict::ok(match manager {
                Some(manager) => format!("the context manager of {node} answers; it is {manager}"),
                None => format!("{who} answers"),
            }),
            Ok(Err(Error::NoContextManager)) => is_needed.then(|| self.missing(node))?,
            Ok(Err(Error::Frozen)) => Verdict::problem(
                format!("{who} is frozen"),
                match manager {
                    Some(manager) => format!(
                        "kill -KILL {} (then start it again; or have the program that froze it thaw it)",
                        manager.pid
                    ),
                    None => "binderctl doctor (as root, with rust_binder, it names the process)"
                        .to_owned(),
                },
            ),
            Ok(Err(error)) => Verdict::problem(
                format!("a call to {who} fails: {error}"),
                "binderctl failures (it says why; with Linux's own driver, dmesg does)",
            ),
            Err(_) => match self.freezer_on(node).filter(|_| manager.is_none()) {
                Some(freezer) => frozen(&who, &freezer),
                None => Verdict::problem(
                    format!("{who} has not answered in {PATIENCE:?}"),
                    "binderctl stuck (it shows what the manager waits for)",
                ),
            },
        })
    }

    fn missing(&self, node: &Node) -> Verdict {
        let so = match binder_waydroid::uses(node.number) {
            true => "Waydroid's Android is not up",
            false => "no service can be found there",
        };
        Verdict::warning(
            format!("{node} has no context manager, so {so}"),
            self.survey.start_manager(node),
        )
    }

    /// For when we cannot tell which process the manager is.
    fn freezer_on(&self, node: &Node) -> Option<Freezer> {
        let users = self
            .users
            .iter()
            .filter(|(_, used)| used.number == node.number);
        let waydroid = self
            .survey
            .waydroid()
            .filter(|_| binder_waydroid::uses(node.number));
        users
            .map(|&(pid, _)| pid)
            .chain(waydroid)
            .find_map(Freezer::holding)
    }
}

/// Pausing a container is no fault, though nothing in it answers.
fn frozen(who: &str, freezer: &Freezer) -> Verdict {
    let cgroup = Name::from(freezer.cgroup.as_str());
    Verdict::warning(
        format!("{who} is frozen with the cgroup {cgroup}"),
        remedy::thaw(freezer),
    )
}
