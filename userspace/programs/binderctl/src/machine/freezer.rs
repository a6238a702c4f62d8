//! The cgroup freezer, which stops a process without the driver's knowledge.

use std::{
    fs,
    path::{Path, PathBuf},
};

use super::{
    containers::Container,
    mounts,
    processes::{self, Pid},
};

/// A cgroup that has been told to freeze.
#[derive(Clone, Debug)]
pub struct Freezer {
    pub cgroup: String,
    /// The file that thaws it, and what to write there.
    pub switch: (PathBuf, &'static str),
    /// The container, if this is its own cgroup and not one that it has made inside.
    pub container: Option<Container>,
}

impl Freezer {
    /// The outermost that holds a process.
    pub fn holding(pid: Pid) -> Option<Self> {
        let cgroups = processes::cgroups(pid);
        cgroups.iter().find_map(|(controllers, path)| {
            let (root, state, switch) = if controllers.is_empty() {
                (mounts::cgroup2()?, "cgroup.freeze", ("cgroup.freeze", "0"))
            } else if controllers.split(',').any(|name| name == "freezer") {
                let switch = ("freezer.state", "THAWED");
                (
                    mounts::old_hierarchy("freezer")?,
                    "freezer.self_freezing",
                    switch,
                )
            } else {
                return None;
            };
            let folder = |cgroup: &Path| root.join(cgroup.strip_prefix("/").unwrap_or(cgroup));
            let is_frozen = |cgroup: &&Path| {
                fs::read(folder(cgroup).join(state)).is_ok_and(|text| text.starts_with(b"1"))
            };
            let frozen = Path::new(path).ancestors().filter(is_frozen).last()?;
            let owner = |cgroup: &Path| Container::owning(cgroup.to_str()?);
            // Podman keeps the processes one level further down.
            let scope = frozen.parent().filter(|_| frozen.ends_with("container"));
            let above = scope.unwrap_or(frozen).parent();
            Some(Self {
                cgroup: frozen.to_string_lossy().into_owned(),
                switch: (folder(frozen).join(switch.0), switch.1),
                container: owner(frozen).filter(|_| above.and_then(owner).is_none()),
            })
        })
    }
}
