//! How far Android has got, and what stops it once its manager has started.

use super::{Verdict, kernel::Kernel};
use crate::{
    inspect::{
        crashes,
        output::{age, plural},
        view::View,
    },
    machine::{android, kernel_log, nodes::Node},
    remedy::{self, Survey, Tenant, containers::android_log},
};

/// A manager that ends sooner than this was hardly stopped on purpose.
const SHORT_LIFE_MS: u64 = 2 * 60_000;
const RECENT_MS: u64 = 10 * 60_000;

/// Only where Android is likely to be wanted.
pub(super) fn check_kernel(kernel: &Kernel, survey: &Survey) -> Vec<Verdict> {
    if !survey.hosts_containers() && binder_waydroid::configured_devices().is_empty() {
        return Vec::new();
    }
    let verdict = |lack: android::Lack| {
        let remedy = match kernel.has(lack.option) {
            Some(false) => {
                remedy::installation::of_kernel(&format!("a kernel with CONFIG_{}=y", lack.option))
            }
            _ => format!(
                "add {} to the kernel's command line, and reboot",
                lack.parameter
            ),
        };
        Verdict::warning(format!("the kernel {}", lack.what), remedy)
    };
    android::lacks().into_iter().map(verdict).collect()
}

/// `services` are those that its manager lists.
pub(super) fn check_progress(
    tenant: &Tenant,
    services: &[String],
    started_ms: Option<u64>,
) -> Verdict {
    let container = &tenant.container;
    // Waydroid's commands wait for the first; the system server publishes the second.
    let awaited = match container.is_waydroid() {
        true => "waydroidplatform",
        false => "activity",
    };
    if services.iter().any(|name| name == awaited) {
        return Verdict::ok(format!("Android in {container} has published {awaited}"));
    }
    let since = started_ms.map_or(String::new(), |it| format!(" has run for {} and", age(it)));
    Verdict::warning(
        format!(
            "Android in {container} has not finished starting: its manager{since} has {}, but not {awaited}",
            plural(services.len(), "service")
        ),
        where_to_look(tenant),
    )
}

fn where_to_look(tenant: &Tenant) -> String {
    format!(
        "{} (Android's log says why)",
        android_log(&tenant.container, tenant.first)
    )
}

pub(super) fn check_crashes(view: &View, node: &Node, survey: &Survey) -> Vec<Verdict> {
    let verdict = |found: crashes::CrashLoop| {
        let remedy = match survey.tenant(node.number) {
            Some(tenant) if tenant.is_android => where_to_look(tenant),
            _ if binder_waydroid::uses(node.number) => INITS_LOG.to_owned(),
            _ => format!(
                "journalctl _PID={} (or that program's own log)",
                found.latest.pid
            ),
        };
        Verdict::warning(format!("on {node}, {found}"), remedy)
    };
    crashes::on(&view.snapshot, node.number)
        .into_iter()
        .map(verdict)
        .collect()
}

const INITS_LOG: &str = "dmesg | grep 'init:' (Android's init says there why it gave up)";

/// A container that has stopped took its binderfs with it, and left only a line in the kernel's log.
pub(super) fn check_stopped(view: &View, lack: Option<&Verdict>) -> Option<Verdict> {
    let managers = || {
        view.snapshot
            .appointments
            .values()
            .filter(|it| it.contained)
    };
    let mut ended = kernel_log::ended_managers();
    ended.retain(|it| {
        it.age_ms <= RECENT_MS
            && it.lifetime_ms <= SHORT_LIFE_MS
            // Otherwise its device is still there, or it has been started again.
            && managers().all(|manager| manager.pid != it.pid && manager.age_ms > it.age_ms)
    });
    let last = ended.last()?;
    Some(Verdict::warning(
        format!(
            "a container stopped {} ago, {} after its manager had started; unless you stopped it, Android gave up",
            age(last.age_ms),
            age(last.lifetime_ms)
        ),
        lack.and_then(|it| it.remedy.as_deref())
            .unwrap_or(INITS_LOG),
    ))
}
