//! Whether the devices are there and open, and where binderfs is mounted.

use std::{
    fs,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use binder::ProcessState;
use rustix::{fs::StatVfsMountFlags, io::Errno};

use super::{
    AS_ROOT, Verdict,
    driver::{self, Driver},
    kernel::Kernel,
};
use crate::{
    machine::{android, mounts, nodes::Node},
    remedy::{devices::provide, quoted},
    setup::binderfs::Mount,
};

pub(super) fn check(driver: &Driver, mounts: &[Mount]) -> Vec<Verdict> {
    // A container has only the nodes that it was given, whatever the driver made on the host.
    let is_contained = !mounts::dev_is_the_kernels();
    let expected = if is_contained {
        Vec::new()
    } else {
        driver.static_names()
    };
    let mut names = expected.clone();
    names.extend(
        android::DEVICES
            .map(str::to_owned)
            .into_iter()
            .filter(|it| !expected.contains(it)),
    );
    let is_lacking = |name: &&String| {
        let path = Path::new("/dev").join(name);
        impostor(&path).is_some() || (expected.contains(name) && !path.exists())
    };
    let lacking = Vec::from_iter(names.iter().filter(is_lacking).cloned());
    let (mut verdicts, mut nodes) = (Vec::new(), Vec::new());
    for name in &names {
        let path = Path::new("/dev").join(name);
        if lacking.contains(name) {
            let what = impostor(&path).unwrap_or("is missing");
            verdicts.push(Verdict::problem(
                format!("{} {what}", path.display()),
                provide(&lacking),
            ));
        } else if expected.contains(name) || (path.exists() && !path.is_symlink()) {
            nodes.push(path);
        }
    }
    for mount in mounts {
        match mount.devices() {
            Ok(devices) => nodes.extend(devices.into_iter().map(|device| device.path)),
            Err(error) => verdicts.push(Verdict::warning(format!("{error:#}"), AS_ROOT)),
        }
    }
    nodes.retain(|path| !is_waydroids_spare(path));
    verdicts.extend(check_nodes(&nodes));
    if verdicts.is_empty() {
        let remedy = if driver.has_binderfs {
            provide(&["binder".to_owned()])
        } else {
            format!(
                "reboot (then run 'modprobe {} devices=binder')",
                driver.module
            )
        };
        verdicts.push(Verdict::warning("there is no device", remedy));
    }
    verdicts
}

/// Waydroid mounts binderfs after it has loaded the module, and then uses the nodes of the same names in `/dev`.
fn is_waydroids_spare(path: &Path) -> bool {
    let mut used = binder_waydroid::configured_devices().into_iter();
    path.parent() == Some(Path::new("/dev/binderfs"))
        && used.any(|it| it.file_name() == path.file_name())
        && !binder_waydroid::uses(Node::named(path).number)
}

/// A folder or a dead link in a device's place. `docker run -v` makes a folder of a path that is missing.
pub(super) fn impostor(path: &Path) -> Option<&'static str> {
    if path.is_symlink() {
        (!path.exists()).then_some("is a link to nothing")
    } else if Mount::at(path).is_some() {
        Some("is a folder with binderfs mounted on it, not a device")
    } else {
        path.is_dir().then_some("is a folder, not a device")
    }
}

/// For a file that does not work as a Binder device.
fn replace(path: &Path) -> String {
    let real = path.canonicalize().unwrap_or(path.to_owned());
    match path
        .strip_prefix("/dev")
        .ok()
        .and_then(Path::to_str)
        .filter(|name| !name.contains('/'))
    {
        _ if mounts::is_mount_point(std::process::id(), &real) => {
            format!("umount {}", quoted(path))
        }
        Some(name) => provide(&[name.to_owned()]),
        None => "dmesg (it may say why)".to_owned(),
    }
}

fn mode_of(path: &Path) -> u32 {
    fs::metadata(path).map_or(0, |metadata| metadata.mode() & 0o777)
}

fn is_open_to_all(path: &Path) -> bool {
    mode_of(path) & 0o066 == 0o066
}

/// One `chmod` serves for all that need it.
pub(super) fn check_nodes(paths: &[PathBuf]) -> Vec<Verdict> {
    let closed = Vec::from_iter(paths.iter().filter(|path| !is_open_to_all(path)));
    let mut open_up = format!(
        "chmod 666 {}",
        Vec::from_iter(closed.iter().map(quoted)).join(" ")
    );
    if closed
        .iter()
        .all(|path| !Node::named(path).is_in_binderfs())
    {
        open_up += " (the udev rules of rust-binder-tools do that at each load)";
    }
    paths
        .iter()
        .map(|path| check_node(path, &open_up))
        .collect()
}

fn check_node(path: &Path, open_up: &str) -> Verdict {
    let (shown, mode) = (path.display(), mode_of(path));
    let error = match ProcessState::open(path) {
        Ok(_) if is_open_to_all(path) => {
            return Verdict::ok(format!("{shown} works, and is open to all"));
        }
        Ok(_) => {
            let summary = format!("{shown} works, but its mode {mode:04o} shuts other users out");
            return Verdict::warning(summary, open_up);
        }
        Err(error) => error,
    };
    let errno = match &error {
        binder::Error::Open { cause, .. } => Errno::from_io_error(cause),
        _ => None,
    };
    match errno {
        Some(Errno::PERM) => check_rules(path),
        Some(Errno::ACCESS) => check_nodev(path).unwrap_or_else(|| match is_open_to_all(path) {
            false => Verdict::problem(format!("you may not open {shown} (mode {mode:04o})"), open_up),
            true => Verdict::problem(
                format!("you may not open {shown}, though its mode is {mode:04o}; a security module may forbid it"),
                "dmesg | grep -i denied (or the audit log: it names the rule)",
            ),
        }),
        _ => Verdict::problem(error.to_string(), replace(path)),
    }
}

/// No mode and no restart gets past a cgroup's device rules.
fn check_rules(path: &Path) -> Verdict {
    let major = rustix::fs::major(Node::named(path).number);
    Verdict::problem(
        format!(
            "the device rules of this container or unit forbid {} (major {major})",
            path.display()
        ),
        format!(
            "binderctl doctor (on the host, where it prints the rule for a container; a unit needs 'DeviceAllow={}')",
            path.display()
        ),
    )
}

/// No mode opens a device on such a mount.
fn check_nodev(path: &Path) -> Option<Verdict> {
    let real = path.canonicalize().ok()?;
    let mount = mounts::holding(std::process::id(), &real);
    let flags = rustix::fs::statvfs(&real).ok()?.f_flag;
    flags.contains(StatVfsMountFlags::NODEV).then(|| {
        Verdict::problem(
            format!("{} is on a mount with nodev", path.display()),
            format!("mount -o remount,bind,dev {}", quoted(mount)),
        )
    })
}

pub(super) fn check_mounts(driver: &Driver, kernel: &Kernel, mounts: &[Mount]) -> Verdict {
    if !driver.has_binderfs {
        return Verdict::warning(
            format!(
                "{} has no binderfs, which redroid's containers mount",
                driver.module
            ),
            driver::next_step(Some(driver), kernel),
        );
    }
    if mounts.is_empty() {
        return Verdict::ok("binderfs is available; Waydroid and redroid mount their own");
    }
    let paths = mounts.iter().map(|mount| mount.path().to_string_lossy());
    let paths = paths.collect::<Vec<_>>().join(", ");
    Verdict::ok(format!("binderfs is mounted on {paths}"))
}
