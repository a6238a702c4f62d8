//! Whether each device that is in use or configured has its context manager, and that one answers.

use std::{path::Path, sync::mpsc, thread, time::Duration};

use binder::{Error, ProcessState};

use super::{Finding, Verdict, android};
use crate::{
    inspect::{managers, output::age, view::View},
    machine::{
        freezer::Freezer,
        nodes::{self, Node},
        processes::Pid,
    },
    name::Name,
    remedy::{self, Survey, Tenant},
};

const PATIENCE: Duration = Duration::from_secs(5);

struct Examiner<'a> {
    survey: &'a Survey,
    users: Vec<(Pid, Node)>,
    /// Only root has one.
    view: Option<&'a View>,
    conflicts: Vec<managers::Conflict>,
    /// What the kernel lacks for Android.
    lack: Option<&'a Verdict>,
}

/// `named` is what the options leave, if there were any.
pub(super) fn check(
    named: Option<Vec<Node>>,
    survey: &Survey,
    view: Option<&View>,
    lack: Option<&Verdict>,
) -> Vec<Finding> {
    let conflicts = view.map(|view| managers::conflicts(view, Some(survey)));
    let examiner = Examiner {
        survey,
        users: nodes::in_use(),
        view,
        conflicts: conflicts.unwrap_or_default(),
        lack,
    };
    let (needed, optional) = match named {
        Some(named) if named.len() == 1 => (named, Vec::new()),
        Some(named) => named.into_iter().partition(|node| {
            node.own_path() == Path::new(nodes::USUAL) || examiner.is_in_use(node)
        }),
        None => examiner.of_interest(),
    };
    let is_needed = |node: &Node| needed.iter().any(|it| it.number == node.number);
    let mut findings = Vec::new();
    for node in nodes::distinct(needed.iter().cloned().chain(optional)) {
        let verdict = examiner.examine(&node, is_needed(&node));
        let answers = verdict.as_ref().is_some_and(|it| it.remedy.is_none());
        findings.extend(verdict.map(|verdict| verdict.of("manager")));
        let progress = answers.then(|| examiner.progress(&node)).flatten();
        findings.extend(progress.map(|verdict| verdict.of("android")));
        let crashes = view
            .into_iter()
            .flat_map(|view| android::check_crashes(view, &node, survey));
        findings.extend(crashes.map(|verdict| verdict.of("service")));
    }
    findings
}

/// A call cannot be withdrawn, so one that hangs is left behind on its thread.
fn patiently<T: Send + 'static>(call: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    let (sender, answer) = mpsc::channel();
    thread::spawn(move || sender.send(call()));
    answer.recv_timeout(PATIENCE).ok()
}

impl Examiner<'_> {
    fn is_in_use(&self, node: &Node) -> bool {
        self.users
            .iter()
            .any(|(_, used)| used.number == node.number)
    }

    /// The devices that need a manager, and those that do only once something uses them.
    fn of_interest(&self) -> (Vec<Node>, Vec<Node>) {
        let known = |node: &Node| self.survey.node(node.number).unwrap_or(node).clone();
        let of_waydroid = binder_waydroid::configured_devices();
        // Containers bring their own managers, and their host needs none.
        let own = Some(Path::new(nodes::USUAL)).filter(|_| !self.survey.hosts_containers());
        let usual = of_waydroid.first().map(|path| path.as_path()).or(own);
        let mut needed = Vec::from_iter(usual.and_then(Node::at));
        let tenants = self.survey.tenants().iter();
        needed.extend(tenants.filter_map(Tenant::usual).map(known));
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
        let manager = self.view.and_then(|view| view.manager_of(node.number));
        let who = match &manager {
            Some(manager) => format!("{manager}, the context manager of {node},"),
            None => format!("the context manager of {node}"),
        };
        // A call would stay in a frozen manager's queue.
        if let Some(freezer) = manager.as_ref().and_then(|it| Freezer::holding(it.pid)) {
            return Some(frozen(&who, &freezer));
        }
        // A call that is known to fail would only add to what `failures` shows.
        if self.view.is_some_and(|it| it.lacks_manager(node.number)) {
            return is_needed.then(|| self.missing(node));
        }
        if let Some(manager) = manager.as_ref().filter(|_| {
            self.view
                .is_some_and(|it| it.has_frozen_manager(node.number))
        }) {
            return Some(Verdict::problem(
                format!("{who} is frozen"),
                format!(
                    "kill -KILL {} (then start it again; or have the program that froze it thaw it)",
                    manager.pid
                ),
            ));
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
        Some(match patiently(|| process.context_manager().map(drop)) {
            // A manager that does not know this ping, as HIDL's does not, has still answered.
            Some(Ok(()) | Err(Error::Code(_) | Error::Status(_))) => Verdict::ok(match manager {
                Some(manager) => format!("the context manager of {node} answers; it is {manager}"),
                None => format!("{who} answers"),
            }),
            Some(Err(Error::NoContextManager)) => is_needed.then(|| self.missing(node))?,
            Some(Err(Error::Frozen)) => Verdict::problem(
                format!("{who} is frozen"),
                "binderctl doctor (as root, with rust_binder, it names the process)",
            ),
            Some(Err(error)) => Verdict::problem(
                format!("a call to {who} fails: {error}"),
                "binderctl failures (it says why; with Linux's own driver, dmesg does)",
            ),
            None => match self.freezer_on(node).filter(|_| manager.is_none()) {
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
        let mut summary = format!("{node} has no context manager, so {so}");
        let mut remedy = self.survey.give_manager(node);
        let last = self.view.and_then(|view| view.appointment(node.number));
        if let Some((last, closed_ms)) = last.and_then(|it| Some((it, it.closed_ms?))) {
            summary += &format!(
                "; {}[{}] ran there for {}, and ended {} ago",
                last.name,
                last.pid,
                age(last.age_ms.saturating_sub(closed_ms)),
                age(closed_ms)
            );
            // Another start would end the same way.
            let lack = self.lack.filter(|_| last.contained);
            remedy = lack.and_then(|it| it.remedy.clone()).unwrap_or(remedy);
        }
        Verdict::warning(summary, remedy)
    }

    /// How far Android has got, if the manager that has answered is the one for its system.
    fn progress(&self, node: &Node) -> Option<Verdict> {
        let is_its_own = |it: &&Tenant| it.usual().is_some_and(|usual| usual.number == node.number);
        let tenant = self
            .survey
            .tenant(node.number)
            .filter(|it| it.is_android)
            .filter(is_its_own)?;
        let process = ProcessState::open(&node.path).ok()?;
        let services = patiently(|| process.service_manager()?.list())?.ok()?;
        let started = self.view.and_then(|view| view.appointment(node.number));
        Some(android::check_progress(
            tenant,
            &services,
            started.map(|it| it.age_ms),
        ))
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
            .map(|tenant| tenant.first)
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
