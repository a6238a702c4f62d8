//! Whether Waydroid will find the devices that its configuration names.

use std::{fs, io, os::unix::fs::MetadataExt, path::Path};

use configparser::ini::Ini;

use super::{Status, Verdict, devices, driver::Driver};

const CONFIG: &str = "/var/lib/waydroid/waydroid.cfg";
const SET_UP_AGAIN: &str = "waydroid init --force";

/// The configuration's keys, and the prefix that each puts before the names that Waydroid knows.
const ROLES: [(&str, &str); 3] = [("binder", ""), ("vndbinder", "vnd"), ("hwbinder", "hw")];

pub(super) fn check(driver: Option<&Driver>, module: &str) -> Vec<Verdict> {
    let names = match configured_names() {
        Ok(names) => names,
        Err(verdict) => return vec![verdict],
    };
    let mut verdicts: Vec<Verdict> = (ROLES.iter().zip(&names))
        .map(|(&role, name)| check_role(role, name, &names, driver, module))
        .collect();
    verdicts.extend(check_rival_manager(&names[0]));
    verdicts
}

fn configured_names() -> Result<Vec<String>, Verdict> {
    let text = fs::read(CONFIG).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => Verdict::ok("Waydroid is not set up here"),
        _ => Verdict::warning(format!("cannot read {CONFIG}: {error}"), "run this as root"),
    })?;
    let broken = |what: String| Verdict::problem(format!("{CONFIG} {what}"), SET_UP_AGAIN);
    let mut config = Ini::new();
    config
        .read(String::from_utf8_lossy(&text).into_owned())
        .map_err(|error| broken(format!("is malformed: {error}")))?;
    let mut names = Vec::new();
    for (key, _) in ROLES {
        let name = config.get("waydroid", key).filter(|name| !name.is_empty());
        let name = name.ok_or_else(|| broken(format!("names no {key} device")))?;
        if names.contains(&name) {
            return Err(broken(format!("names {name} twice")));
        }
        names.push(name);
    }
    Ok(names)
}

fn check_role(
    (key, prefix): (&str, &str),
    name: &str,
    all: &[String],
    driver: Option<&Driver>,
    module: &str,
) -> Verdict {
    let dev = Path::new("/dev");
    let path = dev.join(name);
    let shown = path.display();
    if path.exists() {
        // Waydroid sets the mode itself.
        return match devices::check_node(&path) {
            broken if broken.status == Status::Problem => broken,
            _ => Verdict::ok(format!("its {key} device, {shown}, is there")),
        };
    }

    // Waydroid makes only its favourite, and only if it sees none of the names that it knows.
    let favourite = format!("anbox-{key}");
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
        None => return Verdict::ok(format!("Waydroid will make its {key} device, {shown}")),
    };
    Verdict::problem(
        format!("its {key} device, {shown}, is missing, and {why_not}"),
        format!(
            "put 'options {module} devices={}' in /etc/modprobe.d/waydroid.conf \
             and '{module}' in /etc/modules-load.d/waydroid.conf, and restart the machine",
            all.join(",")
        ),
    )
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
            "systemctl disable --now servicemanager, and restart the machine",
        )
    })
}
