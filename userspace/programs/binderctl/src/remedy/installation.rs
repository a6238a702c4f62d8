//! The next step towards a module for the running kernel. The commands are Debian's, with a note for others.

use std::{fs, path::Path};

use super::quoted;
use crate::machine::{android, modules};

/// What `modprobe` runs to load the module, and the rules that have udev keep its links.
const LOADER: &str = "/usr/lib/rust-binder/load";
const LINK_RULES: &str = "packaging/files/links.rules";
const DKMS_KEY: &str = "/var/lib/dkms/mok.pub";

/// `wanted` says what any distribution's kernel must be.
pub fn of_kernel(wanted: &str) -> String {
    let flavour = if cfg!(target_arch = "aarch64") {
        "arm64"
    } else {
        "amd64"
    };
    format!(
        "apt install linux-image-{flavour} linux-headers-{flavour} && reboot \
         (on Debian 13; elsewhere, install {wanted})"
    )
}

pub fn of_headers(release: &str) -> String {
    format!(
        "apt install linux-headers-{release} \
         (or your distribution's headers for this kernel; rust_binder is built from them)"
    )
}

pub fn of_module(release: &str) -> String {
    let has_headers = Path::new(&format!("/lib/modules/{release}/build/Makefile")).exists();
    match version_for_dkms() {
        Some(version) if has_headers => {
            format!("dkms install rust-binder/{version} (if it cannot, it says why)")
        }
        Some(_) => of_headers(release),
        // `make install` will not mix with the packages.
        None if Path::new("/var/lib/dpkg/info/rust-binder-tools.list").exists() => {
            "apt install ./build/rust-binder-dkms_*.deb (in rust_binder's source, after 'make deb')"
                .to_owned()
        }
        None => "make install (in rust_binder's source; or install the package rust-binder-dkms)"
            .to_owned(),
    }
}

fn version_for_dkms() -> Option<String> {
    let folders = fs::read_dir("/usr/src").ok()?.flatten();
    folders
        .filter(|folder| folder.path().join("dkms.conf").exists())
        .find_map(|folder| {
            let name = folder.file_name().into_string().ok()?;
            Some(name.strip_prefix("rust-binder-")?.to_owned())
        })
}

/// `None` unless the kernel will refuse what DKMS signs, and shim can change that.
pub fn of_key() -> Option<String> {
    let says =
        |path: &str, word: &str| fs::read_to_string(path).is_ok_and(|text| text.contains(word));
    let checks_signatures = says("/sys/module/module/parameters/sig_enforce", "Y")
        || says("/sys/kernel/security/lockdown", "[integrity]")
        || says("/sys/kernel/security/lockdown", "[confidentiality]");
    let key = fs::read(DKMS_KEY).ok().filter(|key| !key.is_empty())?;
    // The first is whole however long the list, but only root may read it.
    let enrolled = fs::read("/sys/firmware/efi/mok-variables/MokListRT")
        .or_else(|_| {
            fs::read("/sys/firmware/efi/efivars/MokListRT-605dab50-e046-4300-abb6-3dd810dd8b23")
        })
        .ok()?;
    (checks_signatures && !enrolled.windows(key.len()).any(|it| it == key)).then(|| {
        format!(
            "mokutil --import {DKMS_KEY} && reboot (Secure Boot does not know DKMS's key yet: make up a \
             password, and give it again after 'Enroll MOK' when the machine starts)"
        )
    })
}

pub fn is_installed(release: &str, module: &str) -> bool {
    let index = fs::read_to_string(format!("/lib/modules/{release}/modules.dep"));
    index.is_ok_and(|modules| modules.contains(&format!("/{module}.ko")))
}

/// Towards a driver that has Android's three devices, and only links under their names in `/dev`.
pub fn of_drop_in(module: &str) -> String {
    let mut names = modules::device_names(module);
    let lacking = android::DEVICES
        .into_iter()
        .filter(|&it| names.iter().all(|name| name != it));
    names.extend(Vec::from_iter(lacking.map(str::to_owned)));
    let devices = quoted(format!("devices={}", names.join(",")));
    let release = rustix::system::uname()
        .release()
        .to_string_lossy()
        .into_owned();
    if modules::is_built_in(module) {
        return format!(
            "add {module}.links=1 and {module}.{devices} to the kernel's command line, install {LINK_RULES}, and reboot"
        );
    }
    if !is_installed(&release, module) || !Path::new(LOADER).exists() {
        return of_module(&release);
    }
    let selinux = match modules::parameter(module, "ignore_selinux").trim() {
        "Y" => " ignore_selinux=1",
        _ => "",
    };
    format!(
        "modprobe -r {module} && modprobe {module} {devices}{selinux} (first stop the containers, and all else that uses Binder)"
    )
}
