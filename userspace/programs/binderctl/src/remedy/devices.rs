//! The commands that make devices in the host's `/dev`.

use std::{fs, path::Path};

use super::quoted;
use crate::machine::{modules, nodes};

/// Beside another driver, the usual place may hold that one's binderfs.
pub fn own_mount() -> &'static str {
    match modules::ours().and(modules::other()) {
        Some(_) => "/dev/rbinderfs",
        None => "/dev/binderfs",
    }
}

/// The command that makes `/dev/NAME` for each name, in place of whatever is there.
pub fn provide(names: &[String]) -> String {
    steps_to_provide(names).join(" && ")
}

pub(super) fn steps_to_provide(names: &[String]) -> Vec<String> {
    let (mut steps, mut added, mut linked) = (Vec::new(), Vec::new(), Vec::new());
    for name in names {
        let path = Path::new("/dev").join(name);
        let word = quoted(&path);
        if path.is_symlink() || (path.exists() && !path.is_dir()) {
            steps.push(format!("rm {word}"));
        } else if path.join(nodes::CONTROL).exists() {
            steps.push(format!("umount {word} && rmdir {word}"));
        } else if path.is_dir() {
            steps.push(format!("rmdir {word}"));
        }
        // A name may lead into a mount of binderfs.
        let (mount, last) = match name.rsplit_once('/') {
            Some((folder, last)) => (format!("/dev/{folder}"), last),
            None => (own_mount().to_owned(), name.as_str()),
        };
        if last != name {
            steps.push(format!(
                "binderctl device add --mount {} {}",
                quoted(mount),
                quoted(last)
            ));
        } else if let Some(step) = of_static_node(name) {
            steps.push(step);
        } else {
            let node = format!("{mount}/{name}");
            added.extend((!Path::new(&node).exists()).then(|| quoted(name)));
            linked.push(quoted(node));
        }
    }
    if !added.is_empty() {
        steps.push(format!(
            "binderctl device add --mount {} {}",
            own_mount(),
            added.join(" ")
        ));
    }
    steps.extend((!linked.is_empty()).then(|| format!("ln -s {} /dev/", linked.join(" "))));
    steps
}

/// `None` unless the driver has a device of that name outside binderfs.
fn of_static_node(name: &str) -> Option<String> {
    let event = fs::read_to_string(format!("/sys/class/misc/{name}/uevent")).ok()?;
    let field = |key| event.lines().find_map(|line| line.strip_prefix(key));
    let (node, path) = (field("DEVNAME=")?, quoted(format!("/dev/{name}")));
    let make = |path| {
        Some(format!(
            "mknod -m 666 {path} c {} {}",
            field("MAJOR=")?,
            field("MINOR=")?
        ))
    };
    let link = format!("ln -s {} {path}", quoted(node));
    match Path::new("/dev").join(node) {
        _ if node == name => make(path),
        real if real.exists() => Some(link),
        real => Some(format!(
            "mkdir -p {} && {} && {link}",
            quoted(real.parent()?),
            make(quoted(&real))?
        )),
    }
}

/// For the second of two containers on one device.
pub(super) fn separate() -> String {
    let (mount, suffix) = (own_mount(), unused_suffix("binder"));
    format!(
        "binderctl device add --mount {mount} binder-{suffix} hwbinder-{suffix} vndbinder-{suffix} \
         (then start the refused one with these as its /dev/binder, /dev/hwbinder and /dev/vndbinder)"
    )
}

/// A device never forgets its manager's user, so this puts a new one in its place.
pub(super) fn renew(node: &nodes::Node) -> String {
    let real = node.path.canonicalize().unwrap_or(node.path.clone());
    let name = real.file_name().unwrap_or_default().to_string_lossy();
    let mount = real
        .parent()
        .filter(|mount| mount.join(nodes::CONTROL).exists());
    if let Some(mount) = mount.filter(|&mount| node.is_in_binderfs() && mount != Path::new("/dev"))
    {
        let device = format!("--mount {} {}", quoted(mount), quoted(&*name));
        return format!("binderctl device remove {device} && binderctl device add {device}");
    }
    let (mount, name) = (own_mount(), format!("{name}-{}", unused_suffix(&name)));
    format!(
        "binderctl device add --mount {mount} {} && mount --bind {} {}",
        quoted(&name),
        quoted(format!("{mount}/{name}")),
        quoted(&node.path)
    )
}

fn unused_suffix(name: &str) -> u32 {
    let is_free = |suffix: &u32| !Path::new(&format!("{}/{name}-{suffix}", own_mount())).exists();
    (2..u32::MAX).find(is_free).unwrap_or_default()
}
