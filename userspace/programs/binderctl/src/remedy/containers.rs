//! How each runtime is told to do something to a container.

use super::{devices, quoted};
use crate::machine::{
    containers::{Container, Runtime},
    freezer::Freezer,
    limits::OnThreads,
    processes::Pid,
};
use crate::name::Name;

/// A command of Docker's or Podman's on the container. A user's containers are hidden from root's.
fn order(container: &Container, verb: &str, rest: &str) -> String {
    let program = match container.runtime {
        Runtime::Docker => "docker",
        _ => "podman",
    };
    let command = format!("{program} {verb} {}{rest}", quoted(&container.name));
    match container.owner {
        owner if owner == 0 || owner == rustix::process::geteuid().as_raw() => command,
        owner => format!("runuser -l \"$(id -nu {owner})\" -c {}", quoted(command)),
    }
}

pub fn thaw(freezer: &Freezer) -> String {
    match &freezer.container {
        Some(container) if container.is_waydroid() => {
            "waydroid container unfreeze (Waydroid freezes Android while it shows no window)".into()
        }
        Some(container) if container.runtime == Runtime::Lxc => {
            format!("lxc-unfreeze -n {}", quoted(&container.name))
        }
        Some(container) if container.runtime != Runtime::Kubernetes => {
            order(container, "unpause", "")
        }
        _ => format!("echo {} >{}", freezer.switch.1, quoted(&freezer.switch.0)),
    }
}

/// `first` is its first process.
pub fn restart(container: &Container, first: Pid) -> String {
    let name = quoted(&container.name);
    match container.runtime {
        _ if container.is_waydroid() => "waydroid container restart".into(),
        Runtime::Lxc => format!("lxc-stop -k -n {name} && lxc-start -n {name}"),
        Runtime::Docker | Runtime::Podman => order(container, "restart", ""),
        // The kubelet starts it again. Deleting the pod would lose one that no controller owns.
        Runtime::Kubernetes => format!("kill -KILL {first}"),
    }
}

pub(super) fn lxc_config(container: &Container) -> Option<String> {
    let folder = match container.is_waydroid() {
        true => "/var/lib/waydroid/lxc",
        false => "/var/lib/lxc",
    };
    (container.runtime == Runtime::Lxc).then(|| format!("{folder}/{}/config", container.name))
}

/// For what only a new container can have. Removing the old one would lose its data.
pub fn run_anew(container: &Container, first: Pid, need: Need) -> String {
    let options = match (container.runtime, need) {
        (Runtime::Kubernetes, _) => {
            return "give the pod's container 'securityContext: {privileged: true}'".into();
        }
        (Runtime::Lxc, _) => return reconfigure(container, first, need),
        (_, Need::Privilege) => "with --privileged".to_owned(),
        (_, Need::Rule(major)) => format!("with --device-cgroup-rule 'c {major}:* rw'"),
        (_, Need::Mount(major)) => {
            format!("with -v in place of --device, and with --device-cgroup-rule 'c {major}:* rw'")
        }
    };
    format!(
        "{} (then run it anew {options})",
        order(container, "stop", "")
    )
}

/// LXC reads a container's configuration at each start.
fn reconfigure(container: &Container, first: Pid, need: Need) -> String {
    let device = format!("{}-binder", container.name);
    let (mut steps, line) = match need {
        Need::Rule(major) => (
            Vec::new(),
            format!("lxc.cgroup2.devices.allow = c {major}:* rw"),
        ),
        Need::Privilege | Need::Mount(_) => (
            devices::steps_to_provide(std::slice::from_ref(&device)),
            format!("lxc.mount.entry = /dev/{device} dev/binder none bind,create=file 0 0"),
        ),
    };
    let config = lxc_config(container).unwrap_or_default();
    steps.push(format!("echo {} >>{}", quoted(line), quoted(config)));
    steps.push(restart(container, first));
    steps.join(" && ")
}

/// What a container must be given. The numbers are a device's major.
#[derive(Clone, Copy)]
pub enum Need {
    Privilege,
    Rule(u32),
    Mount(u32),
}

/// Where the Android in a container tells what goes wrong.
pub fn android_log(container: &Container, first: Pid) -> String {
    match container.runtime {
        _ if container.is_waydroid() => "waydroid logcat".into(),
        Runtime::Docker | Runtime::Podman => order(container, "exec", " logcat -d"),
        Runtime::Lxc | Runtime::Kubernetes => {
            format!("nsenter -t {first} -a /system/bin/logcat -d")
        }
    }
}

/// The limit in words, and what raises it. The driver asks for no other thread until the one that
/// failed has come, so the process must start again.
pub fn more_threads(limit: &OnThreads) -> (String, String) {
    let (cgroup, file, value) = match limit {
        OnThreads::Cgroup {
            cgroup,
            file,
            value,
        } => (cgroup, file, value),
        OnThreads::User(value) => {
            return (
                format!(
                    "its user has reached the limit of {value} processes and threads (ulimit -u)"
                ),
                format!("start it again after 'ulimit -u {}'", raised(*value)),
            );
        }
    };
    let (more, last) = (
        raised(*value),
        cgroup.rsplit('/').next().unwrap_or_default(),
    );
    let command = match Container::owning(cgroup) {
        Some(it) if matches!(it.runtime, Runtime::Docker | Runtime::Podman) => {
            order(&it, &format!("update --pids-limit {more}"), "")
        }
        None if cgroup.starts_with("/system.slice/") && last.ends_with(".service") => {
            format!("systemctl set-property {} TasksMax={more}", quoted(last))
        }
        _ => format!("echo {more} >{}", quoted(file)),
    };
    (
        format!(
            "the cgroup {} has reached its limit of {value} tasks (pids.max)",
            Name::from(cgroup.as_str())
        ),
        format!("{command} (then start the process again)"),
    )
}

pub fn raised(limit: u64) -> u64 {
    limit.saturating_mul(2).max(1024)
}
