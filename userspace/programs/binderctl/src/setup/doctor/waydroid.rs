//! Whether Waydroid will find the devices that its configuration names.

use std::{fs, os::unix::fs::MetadataExt, path::Path};

use binder_waydroid::{CONFIG, Error, NODES, ROLES};

use super::{
    AS_ROOT, Status, Verdict, devices,
    driver::{self, Driver},
    kernel::Kernel,
};
use crate::{
    machine::nodes::Node,
    remedy::{self, quoted},
};

pub(super) fn check(driver: Option<&Driver>, kernel: &Kernel) -> Vec<Verdict> {
    let names = match binder_waydroid::configured_names() {
        Ok(Some(names)) => names,
        Ok(None) => return vec![Verdict::ok("Waydroid is not set up here")],
        Err(error @ Error::Unreadable(_)) => {
            return vec![Verdict::warning(error.to_string(), AS_ROOT)];
        }
        // Waydroid reads the file before it writes it anew.
        Err(error) => {
            return vec![Verdict::problem(
                error.to_string(),
                format!("mv {CONFIG} {CONFIG}.old && waydroid init --force"),
            )];
        }
    };
    let roles = || ROLES.into_iter().zip(&names);
    let states = Vec::from_iter(roles().map(|(role, name)| check_role(role, name, driver)));
    let lacking = names
        .iter()
        .zip(&states)
        .filter(|(_, state)| state.is_err());
    let lacking = Vec::from_iter(lacking.map(|(name, _)| name.clone()));
    let mended = |summary| Verdict::problem(summary, provide(&lacking, &names, driver, kernel));
    let mut verdicts = Vec::from_iter(states.into_iter().map(|it| it.unwrap_or_else(mended)));
    verdicts.extend(roles().find_map(|(role, name)| check_container(role, name)));
    verdicts.extend(check_rival_manager(&names[0]));
    verdicts
}

/// Otherwise Android runs, but on a device where Waydroid does not look for it.
fn check_container(role: &str, name: &str) -> Option<Verdict> {
    let (configured, bound) = (
        Path::new("/dev").join(name),
        binder_waydroid::bound_device(role)?,
    );
    let number = |path| Node::at(path).map(|node| node.number);
    let is_same =
        bound == configured || number(&bound).is_some_and(|it| Some(it) == number(&configured));
    (!is_same).then(|| {
        Verdict::problem(
            format!(
                "{CONFIG} names {} as its {role} device, but {NODES} gives Android {}",
                configured.display(),
                bound.display()
            ),
            "waydroid upgrade --offline (it writes the second file from the first)",
        )
    })
}

/// The error says what is there in place of the device.
fn check_role(key: &str, name: &str, driver: Option<&Driver>) -> Result<Verdict, String> {
    let dev = Path::new("/dev");
    let path = dev.join(name);
    let shown = path.display();
    if let Some(what) = devices::impostor(&path) {
        return Err(format!("{shown} {what}"));
    }
    if path.exists() {
        // Waydroid sets the mode itself.
        let mut verdicts = devices::check_nodes(std::slice::from_ref(&path)).into_iter();
        let is_fault = |it: &Verdict| {
            it.status == Status::Problem && !it.remedy.iter().any(|it| it.starts_with("chmod"))
        };
        let there = || Verdict::ok(format!("its {key} device, {shown}, is there"));
        return Ok(verdicts.find(is_fault).unwrap_or_else(there));
    }

    // Waydroid makes only its favourite, and only if it sees none of the names that it knows.
    let favourite = format!("anbox-{key}");
    let prefix = key.trim_end_matches("binder");
    let in_the_way = ["binder", "bonder", "puddlejumper"]
        .map(|known| dev.join(format!("{prefix}{known}")))
        .into_iter()
        .find(|known| known.exists());
    let why_not = match in_the_way {
        _ if name != favourite => format!("Waydroid makes only {favourite}"),
        Some(known) => format!("Waydroid will not make it while {} exists", known.display()),
        None if driver.is_some_and(|driver| !driver.has_binderfs) => {
            "the loaded driver cannot add devices".to_owned()
        }
        None => {
            return Ok(Verdict::ok(format!(
                "Waydroid will make its {key} device, {shown}"
            )));
        }
    };
    Err(format!(
        "its {key} device, {shown}, is missing, and {why_not}"
    ))
}

fn provide(lacking: &[String], all: &[String], driver: Option<&Driver>, kernel: &Kernel) -> String {
    let module = kernel.module_name();
    let is_blocked = |name: &String| devices::impostor(&Path::new("/dev").join(name)).is_some();
    match driver {
        Some(driver) if driver.is_ours || lacking.iter().any(is_blocked) => {
            remedy::devices::provide(lacking)
        }
        // Waydroid's own `modprobe` does not happen beside a built-in driver.
        Some(_) if kernel.has_binder_built_in() && driver::is_installed(kernel) => format!(
            "echo {} >/etc/modprobe.d/waydroid.conf && echo {module} >/etc/modules-load.d/waydroid.conf && reboot",
            quoted(format!("options {module} devices={}", all.join(",")))
        ),
        _ => driver::next_step(driver, kernel),
    }
}

/// A device has one context manager, and Android does not start unless that is its own.
fn check_rival_manager(name: &str) -> Option<Verdict> {
    let number = |name: &str| Some(fs::metadata(Path::new("/dev").join(name)).ok()?.rdev());
    let is_shared =
        name == "binder" || number(name).is_some_and(|own| Some(own) == number("binder"));
    let is_wanted = [
        "/run/systemd/units/invocation:servicemanager.service",
        "/etc/systemd/system/multi-user.target.wants/servicemanager.service",
    ]
    .iter()
    .any(|link| Path::new(link).is_symlink());
    (is_shared && is_wanted).then(|| {
        Verdict::problem(
            format!("servicemanager.service takes /dev/{name}, which Waydroid needs for its own"),
            "systemctl disable --now servicemanager (then run doctor again)",
        )
    })
}
