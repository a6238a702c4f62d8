//! Which Binder drivers the kernel has, by their names in `/sys/module`.

use std::path::Path;

/// Linux's own Rust driver is called `rust_binder` too, but lacks this parameter.
fn is_ours(module: &str) -> bool {
    Path::new(&format!("/sys/module/{module}/parameters/ignore_selinux")).exists()
}

pub fn ours() -> Option<&'static str> {
    ["rust_binder", "rbinder"]
        .into_iter()
        .find(|module| is_ours(module))
}

pub fn other() -> Option<&'static str> {
    ["rust_binder", "binder_linux", "binder"]
        .into_iter()
        .find(|module| Path::new("/sys/module").join(module).exists() && !is_ours(module))
}
