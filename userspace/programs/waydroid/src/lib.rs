//! Which Binder devices Waydroid is set up to use.

use std::{
    fs, io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use configparser::ini::Ini;

/// What Waydroid's own programs on the host go by.
pub const CONFIG: &str = "/var/lib/waydroid/waydroid.cfg";
/// What LXC gives the container.
pub const NODES: &str = "/var/lib/waydroid/lxc/waydroid/config_nodes";
/// The name of its container.
pub const CONTAINER: &str = "waydroid";
/// Android's context managers run as its user `system`.
pub const MANAGER_UID: u32 = 1000;
/// The keys of [`CONFIG`], and the devices' names in the container.
pub const ROLES: [&str; 3] = ["binder", "vndbinder", "hwbinder"];

/// What is wrong with [`CONFIG`].
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("cannot read {CONFIG}: {0}")]
    Unreadable(io::Error),
    #[error("{CONFIG} {0}")]
    Broken(String),
}

/// The name in `/dev` for each of [`ROLES`]; `None` if Waydroid is not set up.
pub fn configured_names() -> Result<Option<Vec<String>>, Error> {
    let text = match fs::read(CONFIG) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        result => result.map_err(Error::Unreadable)?,
    };
    let mut config = Ini::new();
    config
        .read(String::from_utf8_lossy(&text).into_owned())
        .map_err(|error| Error::Broken(format!("is malformed: {error}")))?;
    let mut names = Vec::new();
    for role in ROLES {
        let name = config.get("waydroid", role).filter(|name| !name.is_empty());
        let name = name.ok_or_else(|| Error::Broken(format!("names no {role} device")))?;
        if names.contains(&name) {
            return Err(Error::Broken(format!("names {name} twice")));
        }
        names.push(name);
    }
    Ok(Some(names))
}

/// The devices that [`CONFIG`] names, in the order of [`ROLES`].
pub fn configured_devices() -> Vec<PathBuf> {
    let names = configured_names().ok().flatten().unwrap_or_default();
    let devices = names.iter().map(|name| Path::new("/dev").join(name));
    devices.collect()
}

/// The host's device that [`NODES`] gives the container for a role.
pub fn bound_device(role: &str) -> Option<PathBuf> {
    bound_in(&String::from_utf8_lossy(&fs::read(NODES).ok()?), role)
}

/// The same for any configuration of LXC's.
pub fn bound_in(nodes: &str, role: &str) -> Option<PathBuf> {
    // A later mount hides an earlier one.
    nodes.lines().rev().find_map(|line| {
        let (key, value) = line.split_once('=')?;
        let mut fields = value.split_whitespace();
        let (source, target) = (fields.next()?, fields.next()?);
        let is_wanted = key.trim() == "lxc.mount.entry" && target.strip_prefix("dev/")? == role;
        is_wanted.then(|| source.into())
    })
}

/// Whether either file names the device with this number.
pub fn uses(number: u64) -> bool {
    let bound = ROLES.into_iter().filter_map(bound_device);
    let mut devices = configured_devices().into_iter().chain(bound);
    devices.any(|path| fs::metadata(path).is_ok_and(|file| number != 0 && file.rdev() == number))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_entry_that_is_no_comment_counts() {
        let nodes = "lxc.mount.entry = /dev/a dev/binder none bind 0 0\n\
            lxc.mount.entry=/dev/b dev/binder none bind 0 0\r\n\
            lxc.mount.entry = /dev/c dev/hwbinder none bind 0 0\n\
            # lxc.mount.entry = /dev/d dev/binder none bind 0 0\n";
        assert_eq!(bound_in(nodes, "binder"), Some("/dev/b".into()));
        assert_eq!(bound_in(nodes, "vndbinder"), None);
    }
}
