//! Whether containers can have devices of their own, and can open those that they have.

use super::{Verdict, driver::Driver};
use crate::{
    inspect::{output::list, view::View},
    machine::{android, containers::Container, modules, nodes},
    remedy::{Survey, Tenant, installation, obstacles::Access},
};

/// What a redroid container that is started now would get.
pub(super) fn check_host(driver: &Driver, survey: &Survey) -> Option<Verdict> {
    if !driver.is_ours {
        return None;
    }
    let remedy = || installation::of_drop_in(driver.module);
    let heritable = nodes::heritable();
    if !heritable.is_empty() {
        return Some(Verdict::warning(
            format!(
                "every privileged container would inherit {}, and share that in place of its own",
                list(heritable)
            ),
            remedy(),
        ));
    }
    let names = modules::device_names(driver.module);
    let is_lacking = |usual: &&str| {
        !names
            .iter()
            .any(|it| it.trim_start_matches("anbox-") == *usual)
    };
    let lacking = Vec::from_iter(android::DEVICES.into_iter().filter(is_lacking));
    // Beside another driver, a container mounts that one's binderfs.
    (!lacking.is_empty() && survey.hosts_containers() && modules::other().is_none()).then(|| {
        Verdict::warning(
            format!(
                "a container's binderfs would lack {}, since devices= does",
                list(lacking)
            ),
            remedy(),
        )
    })
}

/// `only` is what `--container` names.
pub(super) fn check_inside(
    survey: &Survey,
    view: Option<&View>,
    only: Option<&Container>,
) -> Vec<Verdict> {
    let verdict = |tenant: &Tenant| match tenant.access() {
        Access::Open(paths) => Some(Verdict::ok(format!(
            "in {}, uid {} can open {}",
            tenant.container,
            binder_waydroid::MANAGER_UID,
            list(paths.iter().map(|path| path.display()))
        ))),
        Access::Blocked(obstacle) => {
            // Programs that run as root may do well enough.
            let usual = tenant.usual().zip(view);
            let is_served =
                usual.is_some_and(|(node, view)| view.manager_of(node.number).is_some());
            Some(match is_served && !tenant.is_android {
                true => Verdict::warning(&obstacle.summary, &obstacle.remedy),
                false => Verdict::problem(&obstacle.summary, &obstacle.remedy),
            })
        }
        Access::Unknown => None,
    };
    let chosen = |tenant: &&Tenant| only.is_none_or(|only| tenant.container == *only);
    survey
        .tenants()
        .iter()
        .filter(chosen)
        .filter_map(verdict)
        .collect()
}
