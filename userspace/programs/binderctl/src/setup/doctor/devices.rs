//! Whether the devices are there and open, and where binderfs is mounted.

use std::{
    fs,
    io::ErrorKind,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use binder::ProcessState;

use super::{Verdict, driver::Driver};
use crate::setup::binderfs::Mount;

pub(super) fn check(driver: &Driver, mounts: &[Mount]) -> Vec<Verdict> {
    let names = driver.static_names();
    let mut verdicts: Vec<Verdict> = names.iter().map(|name| check_static(name)).collect();
    for mount in mounts {
        match mount.devices() {
            Ok(devices) => verdicts.extend(devices.iter().map(|device| check_node(&device.path))),
            Err(error) => verdicts.push(Verdict::warning(format!("{error:#}"), "run this as root")),
        }
    }
    if verdicts.is_empty() {
        let remedy = if driver.has_binderfs {
            "binderctl device add binder".to_owned()
        } else {
            format!("load {} again with devices=binder", driver.module)
        };
        verdicts.push(Verdict::warning("there is no device", remedy));
    }
    verdicts
}

fn check_static(name: &str) -> Verdict {
    let path = PathBuf::from(format!("/dev/{name}"));
    if path.exists() {
        return check_node(&path);
    }
    let remedy = match fs::read_to_string(format!("/sys/class/misc/{name}/dev")) {
        Ok(number) => format!(
            "mknod -m 666 {} c {}",
            path.display(),
            number.trim().replace(':', " ")
        ),
        Err(_) => "unload the module and load it again".to_owned(),
    };
    Verdict::problem(format!("{} is missing", path.display()), remedy)
}

pub(super) fn check_node(path: &Path) -> Verdict {
    let shown = path.display();
    let mode = fs::metadata(path).map_or(0, |metadata| metadata.mode() & 0o777);
    let mut open_up = format!("chmod 666 {shown}");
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
            Verdict::problem(
                format!("you may not open {shown} (mode {mode:04o})"),
                open_up,
            )
        }
        Err(error) => Verdict::problem(
            error.to_string(),
            format!("remove {shown}, then load the module again or add the device again"),
        ),
    }
}

pub(super) fn check_mounts(driver: &Driver, mounts: &[Mount]) -> Verdict {
    if !driver.has_binderfs {
        return Verdict::warning(
            format!(
                "{} has no binderfs, which redroid's containers mount",
                driver.module
            ),
            "use rust_binder",
        );
    }
    if mounts.is_empty() {
        return Verdict::ok("binderfs is available; Waydroid and redroid mount their own");
    }
    let paths = mounts.iter().map(|mount| mount.path().to_string_lossy());
    let paths = paths.collect::<Vec<_>>().join(", ");
    Verdict::ok(format!("binderfs is mounted on {paths}"))
}
