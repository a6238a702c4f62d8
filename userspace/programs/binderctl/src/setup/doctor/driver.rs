//! Which Binder driver runs, or why none does.

use std::fs;

use super::{Verdict, kernel::Kernel};
use crate::{machine::modules, setup::binderfs};

const INSTALL: &str = "install rust-binder-dkms or run 'make install'; \
    if you have, 'dkms autoinstall' says why it passed this kernel over";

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
    let remedy = if kernel.obstacle().is_some() {
        "change the kernel first, as above".to_owned()
    } else if is_installed(kernel) {
        load_command(driver, kernel)
    } else {
        INSTALL.to_owned()
    };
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

fn is_installed(kernel: &Kernel) -> bool {
    let index = format!("/lib/modules/{}/modules.dep", kernel.release);
    let file = format!("/{}.ko", kernel.module_name());
    fs::read_to_string(index).is_ok_and(|modules| modules.contains(&file))
}

fn load_command(other: Option<&Driver>, kernel: &Kernel) -> String {
    let says =
        |path: &str, word: &str| fs::read_to_string(path).is_ok_and(|text| text.contains(word));
    let wants_signature = says("/sys/module/module/parameters/sig_enforce", "Y")
        || says("/sys/kernel/security/lockdown", "[integrity]")
        || says("/sys/kernel/security/lockdown", "[confidentiality]");
    let if_refused = if wants_signature {
        "this kernel checks signatures, so first enrol DKMS's key: mokutil --import /var/lib/dkms/mok.pub"
    } else {
        "if that fails, dmesg says why"
    };
    let ours = kernel.module_name();
    match other.filter(|_| !kernel.has_binder_built_in()) {
        Some(other) => format!(
            "reboot ({} cannot be unloaded; then run 'modprobe {ours}'; {if_refused})",
            other.module
        ),
        None => format!("modprobe {ours} ({if_refused})"),
    }
}
