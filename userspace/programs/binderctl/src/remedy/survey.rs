//! Which devices there are and who is meant to use each, and so how each gets its manager.

use std::{cell::OnceCell, path::Path};

use binder::{Dialect, Partition};

use super::{
    containers::restart,
    devices, installation,
    obstacles::{self, Access},
    quoted,
};
use crate::machine::{
    android,
    containers::{self, Container, Runtime},
    modules, mounts,
    nodes::{self, Node},
    processes::{self, Pid},
};

const OWN_MANAGER: &str = "Android brings its own manager, and any other would lock that out";

pub struct Survey {
    here: Vec<Node>,
    tenants: Vec<Tenant>,
}

/// A running container that has Android in it, or was given something for a Binder device.
pub struct Tenant {
    pub container: Container,
    pub first: Pid,
    pub is_android: bool,
    nodes: Vec<Node>,
    access: OnceCell<Access>,
}

impl Tenant {
    /// `here` are the host's devices.
    fn new(container: Container, first: Pid, here: &[Node]) -> Option<Self> {
        let is_android = android::runs_in(&container, first);
        let mut nodes = nodes::seen_by(first);
        // Many a container sees the host's devices with all of `/dev`, and has no use for them.
        nodes.retain(|node| {
            here.iter().all(|it| it.number != node.number)
                || mounts::is_mount_point(first, node.own_path())
                || (node.is_androids() && (is_android || !node.is_inherited()))
        });
        let usual = Path::new(nodes::USUAL);
        let is_dead_link = Path::new(&format!("/proc/{first}/root{}", nodes::USUAL)).is_symlink()
            && Node::seen_by(first, usual).is_none();
        let wants_one = is_android || is_dead_link || mounts::is_mount_point(first, usual);
        (wants_one || !nodes.is_empty()).then(|| Self {
            container,
            first,
            is_android,
            nodes,
            access: OnceCell::new(),
        })
    }

    /// The device that its programs use unless they are told another.
    pub fn usual(&self) -> Option<&Node> {
        let mut nodes = self.nodes.iter();
        nodes.find(|node| node.own_path() == Path::new(nodes::USUAL))
    }

    pub fn access(&self) -> &Access {
        self.access.get_or_init(|| {
            // Other programs may be told any device.
            match self.is_android || self.usual().is_some() || self.nodes.is_empty() {
                true => obstacles::look_into(&self.container, self.first),
                false => Access::Unknown,
            }
        })
    }
}

impl Survey {
    pub fn take() -> Self {
        let (here, running) = (nodes::here(), Container::running().into_iter());
        let tenants = running.filter_map(|(container, first)| Tenant::new(container, first, &here));
        Self {
            tenants: tenants.collect(),
            here,
        }
    }

    pub fn tenants(&self) -> &[Tenant] {
        &self.tenants
    }

    /// Waydroid's container, if that runs.
    pub fn waydroid(&self) -> Option<&Tenant> {
        self.tenants.iter().find(|it| it.container.is_waydroid())
    }

    /// Whether containers are likely to be what this machine has Binder for.
    pub fn hosts_containers(&self) -> bool {
        containers::has_runtime() || !self.tenants.is_empty()
    }

    /// Our own file for the device, or else a container's.
    pub fn node(&self, number: u64) -> Option<&Node> {
        let theirs = self.tenants.iter().flat_map(|tenant| &tenant.nodes);
        let mut all = self.here.iter().chain(theirs);
        all.find(|node| node.number == number)
    }

    /// The running container that has the device. Waydroid's has the first claim to its own.
    pub fn tenant(&self, number: u64) -> Option<&Tenant> {
        let mut all = self.waydroid().into_iter().chain(&self.tenants);
        all.find(|tenant| tenant.nodes.iter().any(|node| node.number == number))
    }

    /// What makes the container that the device is for start its own manager, and a note on that.
    fn start_container(&self, number: u64) -> Option<(String, &'static str)> {
        let is_waydroids = binder_waydroid::uses(number);
        let running = self.tenant(number);
        Some(match running.or(self.waydroid().filter(|_| is_waydroids)) {
            Some(Tenant {
                container, first, ..
            }) => (
                restart(container, *first),
                match container.runtime {
                    Runtime::Kubernetes => "Kubernetes then starts the container again; ",
                    _ => "",
                },
            ),
            None if is_waydroids => ("waydroid session start".into(), "as your desktop's user; "),
            None => return None,
        })
    }

    /// For a command of ours that found no manager. On a host of containers, it was likely meant for one of those.
    pub fn start_manager(&self, node: &Node) -> String {
        let is_idle = node.path == Path::new(nodes::USUAL)
            && self.start_container(node.number).is_none()
            && nodes::in_use()
                .iter()
                .all(|(_, it)| it.number != node.number);
        match self
            .tenants
            .iter()
            .find(|it| is_idle && it.usual().is_some())
        {
            Some(tenant) => format!(
                "binderctl list --container {} (each container has its own devices, and the host needs no manager for them)",
                quoted(&tenant.container.name)
            ),
            None => self.give_manager(node),
        }
    }

    /// For a device without a context manager.
    pub fn give_manager(&self, node: &Node) -> String {
        if let Some(Access::Blocked(obstacle)) = self.tenant(node.number).map(Tenant::access) {
            return obstacle.remedy.clone();
        }
        if let Some((command, note)) = self.start_container(node.number) {
            return format!("{command} ({note}{OWN_MANAGER})");
        }
        let is_in_unknown_container = node.inside.as_ref().is_some_and(|&(_, pid)| {
            processes::pid_namespace(pid) != processes::pid_namespace(std::process::id())
        });
        if is_in_unknown_container || android::is_root_of(std::process::id()) {
            return format!("restart its container ({OWN_MANAGER})");
        }
        // The unit waits for udev, which hears of no device in binderfs.
        let is_the_units = node.path == Path::new(nodes::USUAL) && !node.is_in_binderfs();
        let name = node.driver_name().unwrap_or_default();
        let command = if name.contains("hwbinder") {
            return "start Android's hwservicemanager (ours does not speak HIDL)".to_owned();
        } else if is_the_units && processes::we_see_all_pids() {
            "systemctl start servicemanager".to_owned()
        } else if name.contains("vnd") {
            let vendor = Dialect::new(Dialect::default().version(), Partition::Vendor);
            format!(
                "servicemanager --device {} --android {vendor}",
                quoted(&node.path)
            )
        } else {
            format!("servicemanager --device {}", quoted(&node.path))
        };
        format!("{command} (unless the device is for a container; then start only that)")
    }

    /// For a container's manager that was refused because another has the device.
    pub fn separate(&self, number: u64) -> String {
        let inherits = |node: &Node| node.number == number && node.is_inherited();
        let mut all = self.tenants.iter().flat_map(|tenant| &tenant.nodes);
        let ours = modules::ours().filter(|_| all.any(inherits));
        ours.map_or_else(devices::separate, installation::of_drop_in)
    }

    /// For a device that is kept from its manager: by a process, by the user that it remembers, or both.
    pub fn free(&self, node: &Node, holder: Option<Pid>, is_other_user: bool) -> String {
        let stop = holder.map(stop);
        let start = self
            .start_container(node.number)
            .map(|(command, _)| command);
        // A container's own binderfs goes with it.
        let renew = (is_other_user && node.inside.is_none()).then(|| devices::renew(node));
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
}

fn stop(pid: Pid) -> String {
    let is_unit = |(_, path): &(String, String)| path.ends_with("/servicemanager.service");
    if processes::cgroups(pid).iter().any(is_unit) {
        "systemctl disable --now servicemanager".to_owned()
    } else {
        format!("kill {pid}")
    }
}
