//! Whether the devices are there and open, and where binderfs is mounted.

use std::{fs, io::ErrorKind, os::unix::fs::MetadataExt, path::Path};

use binder::ProcessState;
use rustix::fs::StatVfsMountFlags;

use super::{
    AS_ROOT, Verdict,
    driver::{self, Driver},
    kernel::Kernel,
};
use crate::{
    machine::mounts,
    remedy::{self, quoted},
    setup::binderfs::Mount,
};

const USUAL_NAMES: [&str; 3] = ["binder", "hwbinder", "vndbinder"];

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
        USUAL_NAMES
            .map(str::to_owned)
            .into_iter()
            .filter(|it| !expected.contains(it)),
    );
    let mut verdicts = Vec::new();
    for name in &names {
        let path = Path::new("/dev").join(name);
        if let Some(verdict) = check_impostor(name) {
            verdicts.push(verdict);
        } else if expected.contains(name) && !path.exists() {
            verdicts.push(Verdict::problem(
                format!("{} is missing", path.display()),
                provide(name),
            ));
        } else if expected.contains(name) || (path.exists() && !path.is_symlink()) {
            verdicts.push(check_node(&path));
        }
    }
    for mount in mounts {
        match mount.devices() {
            Ok(devices) => verdicts.extend(devices.iter().map(|device| check_node(&device.path))),
            Err(error) => verdicts.push(Verdict::warning(format!("{error:#}"), AS_ROOT)),
        }
    }
    if verdicts.is_empty() {
        let remedy = if driver.has_binderfs {
            provide("binder")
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

/// A folder or a dead link in a device's place. `docker run -v` makes a folder of a path that is missing.
pub(super) fn check_impostor(name: &str) -> Option<Verdict> {
    let path = Path::new("/dev").join(name);
    let (shown, word) = (path.display(), quoted(&path));
    let (what, clear) = if path.is_symlink() {
        (!path.exists()).then(|| ("is a link to nothing", format!("rm {word}")))?
    } else if Mount::at(&path).is_some() {
        (
            "is a folder with binderfs mounted on it, not a device",
            format!("umount {word} && rmdir {word}"),
        )
    } else {
        path.is_dir()
            .then(|| ("is a folder, not a device", format!("rmdir {word}")))?
    };
    Some(Verdict::problem(
        format!("{shown} {what}"),
        format!("{clear} && {}", provide(name)),
    ))
}

/// For a file that does not work as a Binder device.
fn replace(path: &Path) -> String {
    let word = quoted(path);
    match path
        .strip_prefix("/dev")
        .ok()
        .and_then(Path::to_str)
        .filter(|name| !name.contains('/'))
    {
        _ if mounts::is_mount_point(std::process::id(), path) => format!("umount {word}"),
        Some(name) => format!("rm {word} && {}", provide(name)),
        None => "dmesg (it may say why)".to_owned(),
    }
}

/// The command that makes `/dev/NAME`.
fn provide(name: &str) -> String {
    let path = quoted(format!("/dev/{name}"));
    if let Ok(number) = fs::read_to_string(format!("/sys/class/misc/{name}/dev")) {
        return format!("mknod -m 666 {path} c {}", number.trim().replace(':', " "));
    }
    let mount = remedy::own_mount();
    let node = format!("{mount}/{name}");
    let link = format!("ln -s {} {path}", quoted(&node));
    match Path::new(&node).exists() {
        true => link,
        false => format!(
            "binderctl device add --mount {mount} {} && {link}",
            quoted(name)
        ),
    }
}

pub(super) fn check_node(path: &Path) -> Verdict {
    let shown = path.display();
    let mode = fs::metadata(path).map_or(0, |metadata| metadata.mode() & 0o777);
    let mut open_up = format!("chmod 666 {}", quoted(path));
    if path.parent() == Some(Path::new("/dev")) && !path.is_symlink() {
        open_up += " (the udev rules of rust-binder-tools do that at each load)";
    }
    match ProcessState::open(path) {
        Ok(_) if mode & 0o066 == 0o066 => Verdict::ok(format!("{shown} works, and is open to all")),
        Ok(_) => Verdict::warning(
            format!("{shown} works, but its mode {mode:04o} shuts other users out"),
            open_up,
        ),
        Err(binder::Error::Open { cause, .. }) if cause.kind() == ErrorKind::PermissionDenied => {
            check_nodev(path).unwrap_or_else(|| {
                Verdict::problem(
                    format!("you may not open {shown} (mode {mode:04o})"),
                    open_up,
                )
            })
        }
        Err(error) => Verdict::problem(error.to_string(), replace(path)),
    }
}

/// No mode opens a device on such a mount.
fn check_nodev(path: &Path) -> Option<Verdict> {
    let real = path.canonicalize().ok()?;
    let mount = Mount::at(real.parent()?)?;
    let flags = rustix::fs::statvfs(&real).ok()?.f_flag;
    flags.contains(StatVfsMountFlags::NODEV).then(|| {
        Verdict::problem(
            format!("{} is on a mount with nodev", path.display()),
            format!("mount -o remount,bind,dev {}", quoted(mount.path())),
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
