//! Which Binder driver runs, or why none does.

use super::{Verdict, kernel::Kernel};
use crate::{
    machine::{android, modules},
    remedy::{installation, quoted},
    setup::binderfs,
};

pub struct Driver {
    /// Its name in `/sys/module`.
    pub module: &'static str,
    pub is_ours: bool,
    pub has_binderfs: bool,
}

impl Driver {
    /// Ours, if it is one of two.
    pub fn loaded() -> Option<Self> {
        let ours = modules::ours();
        Some(Self {
            module: ours.or_else(modules::other)?,
            is_ours: ours.is_some(),
            has_binderfs: binderfs::is_available(),
        })
    }

    /// The nodes that it should have made in `/dev`. Other drivers make none if they have binderfs.
    pub fn static_names(&self) -> Vec<String> {
        if self.has_binderfs && !self.is_ours {
            return Vec::new();
        }
        modules::device_names(self.module)
    }
}

pub(super) fn check(driver: Option<&Driver>, kernel: &Kernel) -> Verdict {
    let remedy = next_step(driver, kernel);
    match driver {
        Some(driver) if driver.is_ours => Verdict::ok(match modules::other() {
            None => "rust_binder is loaded".to_owned(),
            Some(other) => {
                format!("rust_binder is loaded beside the kernel's own driver ({other})")
            }
        }),
        Some(Driver { module, .. }) if kernel.has_binder_built_in() => Verdict::warning(
            format!(
                "the kernel's own Binder driver ({module}) is built in, and ours is not loaded beside it"
            ),
            remedy,
        ),
        Some(Driver { module, .. }) => Verdict::warning(
            format!("the kernel's own Binder driver ({module}) is loaded, not ours"),
            remedy,
        ),
        None if is_installed(kernel) => {
            Verdict::problem("rust_binder is installed, but not loaded", remedy)
        }
        None => Verdict::problem("rust_binder is not installed for this kernel", remedy),
    }
}

pub fn is_installed(kernel: &Kernel) -> bool {
    installation::is_installed(&kernel.release, kernel.module_name())
}

/// What `modprobe` must be given for a configured Waydroid to find its devices: nothing, or `devices=`.
fn parameters(kernel: &Kernel) -> String {
    let mut names = binder_waydroid::configured_names()
        .ok()
        .flatten()
        .unwrap_or_default();
    names.retain(|name| !android::DEVICES.contains(&name.as_str()) && !name.contains('/'));
    // Beside a built-in driver, the names may be that one's.
    if names.is_empty() || kernel.has_binder_built_in() {
        return String::new();
    }
    names.extend(android::DEVICES.map(str::to_owned));
    format!(" {}", quoted(format!("devices={}", names.join(","))))
}

/// Towards a machine that runs our driver.
pub fn next_step(other: Option<&Driver>, kernel: &Kernel) -> String {
    if let Some((_, remedy)) = kernel.obstacle() {
        return remedy;
    }
    if !is_installed(kernel) {
        return installation::of_module(&kernel.release);
    }
    let ours = format!("{}{}", kernel.module_name(), parameters(kernel));
    installation::of_key().unwrap_or_else(|| {
        match other.filter(|_| !kernel.has_binder_built_in()) {
            Some(other) => format!(
                "reboot ({} cannot be unloaded; then run 'modprobe {ours}')",
                other.module
            ),
            None => format!("modprobe {ours} (if that fails, dmesg says why)"),
        }
    })
}
