//! Which Binder driver runs, or why none does.

use std::{fs, path::Path};

use super::{Verdict, kernel::Kernel};
use crate::setup::binderfs;

const INSTALL: &str = "install rust-binder-dkms or run 'make install'; \
    if you have, 'dkms autoinstall' says why it passed this kernel over";

pub struct Driver {
    /// Its name in `/sys/module`.
    pub module: &'static str,
    pub is_ours: bool,
    pub has_binderfs: bool,
}

impl Driver {
    pub fn loaded(kernel: &Kernel) -> Option<Self> {
        let module = ["rust_binder", "binder_linux", "binder"]
            .into_iter()
            .find(|module| Path::new("/sys/module").join(module).exists())?;
        Some(Self {
            module,
            // Linux's own Rust driver goes by the same name.
            is_ours: module == "rust_binder" && kernel.has("ANDROID_BINDER_IPC_RUST") != Some(true),
            has_binderfs: binderfs::is_available(),
        })
    }

    /// The nodes that it should have made in `/dev`. Other drivers make none if they have binderfs.
    pub fn static_names(&self) -> Vec<String> {
        if self.has_binderfs && !self.is_ours {
            return Vec::new();
        }
        let parameter = format!("/sys/module/{}/parameters/devices", self.module);
        fs::read_to_string(parameter)
            .unwrap_or_default()
            .split(|c: char| c.is_whitespace() || matches!(c, ',' | '"' | '\''))
            .filter(|name| !name.is_empty())
            .map(str::to_owned)
            .collect()
    }
}

pub(super) fn check(driver: Option<&Driver>, kernel: &Kernel) -> Verdict {
    let remedy = if kernel.obstacle().is_some() {
        "change the kernel first, as above".to_owned()
    } else if is_installed(kernel) {
        load_command(driver)
    } else {
        INSTALL.to_owned()
    };
    match driver {
        Some(driver) if driver.is_ours => Verdict::ok("rust_binder is loaded"),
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
    fs::read_to_string(index).is_ok_and(|modules| modules.contains("/rust_binder.ko"))
}

fn load_command(other: Option<&Driver>) -> String {
    let unload = other.map_or(String::new(), |other| format!("rmmod {} && ", other.module));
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
    format!("{unload}modprobe rust_binder ({if_refused})")
}
