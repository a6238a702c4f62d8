// SPDX-License-Identifier: GPL-2.0

//! What the module's parameters mean.

use crate::{limits, sys};
use kernel::{prelude::*, str::BStr};

/// The devices that Android's init links to in its own binderfs.
const ANDROIDS: [&[u8]; 3] = [b"binder", b"hwbinder", b"vndbinder"];

/// The names in `devices=`.
pub(crate) fn device_names() -> impl Iterator<Item = &'static [u8]> {
    split(sys::parameters::devices())
}

/// The same; but the default beside a built-in driver only keeps out of that one's way in `/dev`.
pub(crate) fn names_in_mounts() -> impl Iterator<Item = &'static [u8]> {
    split(match sys::parameters::devices() {
        b"rbinder,rhwbinder,rvndbinder" => b"binder,hwbinder,vndbinder",
        chosen => chosen,
    })
}

/// What a container's mount gets besides. Waydroid asks for its own names only, and once it has
/// loaded the module, redroid's `modprobe` changes nothing.
pub(crate) fn more_names_in_containers() -> impl Iterator<Item = &'static [u8]> {
    ANDROIDS.into_iter().filter(|&usual| {
        device_names().any(|name| name.strip_prefix(b"anbox-") == Some(usual))
            && device_names().all(|name| name != usual)
    })
}

/// Where below `/dev` a name's node goes. A privileged container gets a copy of every node, and
/// one under a name of Android's would keep it from its own device. Links are not copied.
pub(crate) fn folder_of(name: &[u8]) -> &'static [u8] {
    match sys::parameters::links() && ANDROIDS.contains(&name) {
        true => b"rust_binder/",
        false => b"",
    }
}

/// Waydroid passes quotes around the names, and people write spaces.
fn split(names: &[u8]) -> impl Iterator<Item = &[u8]> {
    names
        .split(|byte| b",\"'".contains(byte) || byte.is_ascii_whitespace())
        .filter(|name| !name.is_empty())
}

/// Says in the log why the module cannot load with these parameters, if it cannot.
pub(crate) fn check() -> Result {
    if device_names().nth(limits::DEVICES).is_some() {
        pr_err!("devices= takes at most {} names\n", limits::DEVICES);
        return Err(EINVAL);
    }
    for (position, name) in device_names().enumerate() {
        let flaw = if name.len() > limits::DEVICE_NAME {
            "is too long"
        } else if name.contains(&b'/') {
            "has a slash in it"
        } else if matches!(
            name,
            b"." | b".." | b"binder-control" | b"binder_logs" | b"features"
        ) {
            "is reserved"
        } else if device_names().take(position).any(|earlier| earlier == name) {
            "is there twice"
        } else {
            continue;
        };
        pr_err!(
            "the name \"{}\" in devices= {flaw}\n",
            BStr::from_bytes(name)
        );
        return Err(EINVAL);
    }
    check_selinux()
}

fn check_selinux() -> Result {
    if cfg!(security_hooks) || !cfg!(CONFIG_SECURITY_SELINUX) {
        return Ok(());
    }
    if !sys::parameters::ignore_selinux() {
        pr_err!(
            "this kernel has SELinux but does not export its Binder hooks, so its policy for Binder \
             would not be enforced; to accept that, load with ignore_selinux=1\n"
        );
        return Err(EPERM);
    }
    pr_warn!("SELinux policy for Binder is not enforced, as ignore_selinux=1 allows\n");
    Ok(())
}
