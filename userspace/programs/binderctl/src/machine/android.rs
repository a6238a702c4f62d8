//! What Android expects of the place where it runs.

use std::{fs, path::Path};

use super::{containers::Container, nodes, processes::Pid};

/// The devices that it opens in `/dev`.
pub const DEVICES: [&str; 3] = ["binder", "hwbinder", "vndbinder"];

/// Whether a process has Android's files at its root.
pub fn is_root_of(pid: Pid) -> bool {
    let manager = nodes::resolve_for(pid, Path::new("/system/bin/servicemanager"));
    manager.is_some_and(|path| path.exists())
}

pub fn runs_in(container: &Container, pid: Pid) -> bool {
    container.is_waydroid() || is_root_of(pid)
}

/// Something that the kernel lacks, without which Android stops or hangs after its manager has started.
pub struct Lack {
    pub what: &'static str,
    /// What the kernel must be built with, and started with.
    pub option: &'static str,
    pub parameter: &'static str,
}

pub fn lacks() -> Vec<Lack> {
    let pressure = fs::read("/proc/pressure/memory").is_err().then_some(Lack {
        what: "has no /proc/pressure (PSI), so Android's lmkd exits and its init gives up",
        option: "PSI",
        parameter: "psi=1",
    });
    let is_off = fs::read("/sys/module/ipv6/parameters/disable").is_ok_and(|it| it != b"0\n");
    let ipv6 = is_off.then_some(Lack {
        what: "has IPv6 turned off, which Android's network services need",
        option: "IPV6",
        parameter: "ipv6.disable=0",
    });
    pressure.into_iter().chain(ipv6).collect()
}
