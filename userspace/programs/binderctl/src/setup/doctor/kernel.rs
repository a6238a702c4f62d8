//! Whether the running kernel can take the module.

use std::{fs, io};

use flate2::read::GzDecoder;

use super::{Verdict, driver::Driver};
use crate::remedy::installation;

const OLDEST: [u32; 2] = [6, 1];

pub struct Kernel {
    pub release: String,
    config: Option<String>,
}

impl Kernel {
    pub fn running() -> Self {
        let release = rustix::system::uname()
            .release()
            .to_string_lossy()
            .into_owned();
        let own = fs::File::open("/proc/config.gz").map(GzDecoder::new);
        let config = own
            .and_then(io::read_to_string)
            .or_else(|_| fs::read_to_string(format!("/boot/config-{release}")))
            .or_else(|_| fs::read_to_string(format!("/lib/modules/{release}/config")))
            .or_else(|_| fs::read_to_string(format!("/lib/modules/{release}/build/.config")))
            .ok();
        Self { release, config }
    }

    /// Whether `CONFIG_{option}=y`; `None` if the configuration is not to be had.
    pub fn has(&self, option: &str) -> Option<bool> {
        let setting = format!("CONFIG_{option}=y");
        Some(self.config.as_ref()?.lines().any(|line| line == setting))
    }

    pub fn has_binder_built_in(&self) -> bool {
        ["ANDROID_BINDER_IPC", "ANDROID_BINDER_IPC_RUST"]
            .iter()
            .any(|option| self.has(option) == Some(true))
    }

    /// What our module is called here: Linux's own Rust driver has its usual name.
    pub fn module_name(&self) -> &'static str {
        let config = self.config.as_deref().unwrap_or_default();
        match config.contains("\nCONFIG_ANDROID_BINDER_IPC_RUST=") {
            true => "rbinder",
            false => "rust_binder",
        }
    }

    pub(super) fn check(&self, driver: Option<&Driver>) -> Verdict {
        let release = &self.release;
        if driver.is_some_and(|driver| driver.is_ours) {
            return Verdict::ok(format!("Linux {release}"));
        }
        match (self.obstacle(), driver) {
            (Some((reason, remedy)), None) => Verdict::problem(reason, remedy),
            (Some((reason, remedy)), Some(_)) => Verdict::warning(reason, remedy),
            (None, _) if self.config.is_some() => {
                Verdict::ok(format!("Linux {release} can take rust_binder"))
            }
            (None, _) => Verdict::warning(
                format!(
                    "Linux {release} is recent enough, but its configuration is not to be found"
                ),
                installation::of_headers(release),
            ),
        }
    }

    /// Why the module cannot be built or loaded, and the remedy.
    pub fn obstacle(&self) -> Option<(String, String)> {
        let release = &self.release;
        let numbers = release.split(|c: char| !c.is_ascii_digit());
        if numbers
            .map_while(|number| number.parse::<u32>().ok())
            .lt(OLDEST)
        {
            let [major, minor] = OLDEST;
            return Some((
                format!("Linux {release} is too old for rust_binder"),
                installation::of_kernel(&format!("Linux {major}.{minor} or later")),
            ));
        }
        (self.has("MODULES") == Some(false)).then(|| {
            (
                format!("Linux {release} was built without CONFIG_MODULES"),
                installation::of_kernel("a kernel with CONFIG_MODULES=y"),
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reason(release: &str) -> Option<String> {
        let kernel = Kernel {
            release: release.to_owned(),
            config: None,
        };
        kernel.obstacle().map(|(reason, _)| reason)
    }

    #[test]
    fn releases_compare_as_numbers() {
        for old in ["6.0.19", "5.15-rc1", "5.4.0-200-generic"] {
            assert!(reason(old).unwrap().contains("too old"), "{old}");
        }
        for recent in [
            "6.1",
            "6.1.0-rc1",
            "6.12.48+deb13-amd64",
            "7.10.1-arch1-1",
            "8.0.0",
            "10.0.0",
        ] {
            assert_eq!(reason(recent), None, "{recent}");
        }
    }
}
