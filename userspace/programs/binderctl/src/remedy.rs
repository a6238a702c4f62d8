//! The remedies that several commands give. Each is a command line, and then a note in brackets.

use std::{collections::BTreeMap, path::Path};

use crate::machine::{
    containers::{Container, Runtime},
    freezer::Freezer,
    modules,
    nodes::{self, Node},
    processes::{self, Pid},
};
use crate::name::Name;

/// A word for a command line. Names come from containers, and root will paste them.
pub fn quoted(word: impl AsRef<Path>) -> String {
    let word = Name::from_bytes(word.as_ref().as_os_str().as_encoded_bytes()).to_string();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-:,@=+".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

pub fn thaw(freezer: &Freezer) -> String {
    let Some(container) = &freezer.container else {
        let (file, word) = &freezer.switch;
        return format!("echo {word} >{}", quoted(file));
    };
    let name = quoted(&container.name);
    match container.runtime {
        _ if container.is_waydroid() => {
            "waydroid container unfreeze (Waydroid freezes Android while it shows no window)".into()
        }
        Runtime::Lxc => format!("lxc-unfreeze -n {name}"),
        Runtime::Docker => format!("docker unpause {name}"),
        Runtime::Podman => format!("podman unpause {name}"),
    }
}

fn restart(container: &Container) -> String {
    let name = quoted(&container.name);
    match container.runtime {
        _ if container.is_waydroid() => "waydroid container restart".into(),
        Runtime::Lxc => format!("lxc-stop -k -n {name} && lxc-start -n {name}"),
        Runtime::Docker => format!("docker restart {name}"),
        Runtime::Podman => format!("podman restart {name}"),
    }
}

/// Which devices there are, and who is meant to use each.
pub struct Survey {
    here: Vec<Node>,
    containers: BTreeMap<Container, Vec<Node>>,
    waydroid: Option<(Container, Pid)>,
}

impl Survey {
    pub fn take() -> Self {
        let running = Vec::from_iter(Container::running());
        Self {
            waydroid: running.iter().find(|(it, _)| it.is_waydroid()).cloned(),
            here: nodes::here(),
            containers: running
                .into_iter()
                .map(|(it, pid)| (it, nodes::seen_by(pid)))
                .collect(),
        }
    }

    /// A process of Waydroid's container, if that runs.
    pub fn waydroid(&self) -> Option<Pid> {
        self.waydroid.as_ref().map(|&(_, pid)| pid)
    }

    /// Our own file for the device, or else a container's.
    pub fn node(&self, number: u64) -> Option<&Node> {
        let mut all = self.here.iter().chain(self.containers.values().flatten());
        all.find(|node| node.number == number)
    }

    /// The device that each container's programs use unless they are told another.
    pub fn usual_in_containers(&self) -> impl Iterator<Item = &Node> {
        let all = self.containers.values().flatten();
        all.filter(|node| {
            node.own_path() == Path::new(nodes::USUAL) && self.tenant(node.number).is_some()
        })
    }

    /// A running container that the device was given to.
    fn tenant(&self, number: u64) -> Option<&Container> {
        let has = |nodes: &[Node], number| nodes.iter().any(|node| node.number == number);
        // A privileged container gets a copy of every node in `/dev`, whatever it is for.
        let is_copied = |nodes: &[Node]| {
            let copy = |node: &Node| {
                let original = Node::at(node.own_path());
                original.is_some_and(|it| it.number == number) && !node.is_mounted()
            };
            nodes.iter().any(|node| node.number == number && copy(node))
        };
        let mut all = self.containers.iter();
        let found = all.find(|(_, nodes)| has(nodes, number) && !is_copied(nodes));
        found.map(|(container, _)| container)
    }

    /// What makes the container that the device is for start its own manager.
    fn start_container(&self, number: u64) -> Option<String> {
        let running = self.waydroid.as_ref().map(|(container, _)| container);
        match self.tenant(number) {
            Some(container) => Some(restart(container)),
            None if !binder_waydroid::uses(number) => None,
            None => Some(running.map_or("waydroid session start".into(), restart)),
        }
    }

    /// For a device without a context manager.
    pub fn start_manager(&self, node: &Node) -> String {
        if let Some(command) = self.start_container(node.number) {
            let user = if command.contains("session") {
                "as your desktop's user; "
            } else {
                ""
            };
            return format!(
                "{command} ({user}Android brings its own manager, and any other would lock that out)"
            );
        }
        // The unit waits for udev, which hears of no device in binderfs.
        let is_the_units = node.path == Path::new(nodes::USUAL) && !node.is_in_binderfs();
        let command = if is_the_units && processes::we_see_all_pids() {
            "systemctl start servicemanager".to_owned()
        } else {
            format!("servicemanager --device {}", quoted(&node.path))
        };
        format!("{command} (unless the device is for a container; then start only that)")
    }

    /// For a device that is kept from its manager: by a process, by the user that it remembers, or both.
    pub fn free(&self, node: &Node, holder: Option<Pid>, is_other_user: bool) -> String {
        let (stop, start) = (holder.map(stop), self.start_container(node.number));
        // A container's own binderfs goes with it.
        let renew = (is_other_user && node.inside.is_none()).then(|| self.renew(node));
        let note = match &start {
            Some(command) => format!("then {command}"),
            None => "then start the refused one again".to_owned(),
        };
        match Vec::from_iter(stop.into_iter().chain(renew)).join(" && ") {
            commands if commands.is_empty() => start
                .unwrap_or("binderctl doctor (on the host, where it can see the holder)".into()),
            commands => format!("{commands} ({note})"),
        }
    }

    /// A device never forgets its manager's user, so this puts a new one in its place.
    fn renew(&self, node: &Node) -> String {
        let real = node.path.canonicalize().unwrap_or(node.path.clone());
        let name = real.file_name().unwrap_or_default().to_string_lossy();
        let mount = real
            .parent()
            .filter(|mount| mount.join(nodes::CONTROL).exists());
        if let Some(mount) =
            mount.filter(|&mount| node.is_in_binderfs() && mount != Path::new("/dev"))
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
}

/// For the second of two containers on one device.
pub fn separate() -> String {
    let (mount, suffix) = (own_mount(), unused_suffix("binder"));
    format!(
        "binderctl device add --mount {mount} binder-{suffix} hwbinder-{suffix} vndbinder-{suffix} \
         (then start the refused one with these as its /dev/binder, /dev/hwbinder and /dev/vndbinder)"
    )
}

fn stop(pid: Pid) -> String {
    let is_unit = |(_, path): &(String, String)| path.ends_with("/servicemanager.service");
    if processes::cgroups(pid).iter().any(is_unit) {
        "systemctl disable --now servicemanager".to_owned()
    } else {
        format!("kill {pid}")
    }
}

/// Beside another driver, the usual place may hold that one's binderfs.
pub fn own_mount() -> &'static str {
    match modules::ours().and(modules::other()) {
        Some(_) => "/dev/rbinderfs",
        None => "/dev/binderfs",
    }
}

fn unused_suffix(name: &str) -> u32 {
    let is_free = |suffix: &u32| !Path::new(&format!("{}/{name}-{suffix}", own_mount())).exists();
    (2..u32::MAX).find(is_free).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::quoted;

    #[test]
    fn a_name_stays_one_word() {
        assert_eq!(quoted("/dev/anbox-binder"), "/dev/anbox-binder");
        assert_eq!(quoted("a b;'$c\n"), r"'a b;'\''$c\n'");
    }
}
