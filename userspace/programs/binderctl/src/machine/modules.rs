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

pub fn is_built_in(module: &str) -> bool {
    !Path::new(&format!("/sys/module/{module}/refcnt")).exists()
}

pub fn parameter(module: &str, name: &str) -> String {
    std::fs::read_to_string(format!("/sys/module/{module}/parameters/{name}")).unwrap_or_default()
}

/// The names in a loaded module's `devices=`.
pub fn device_names(module: &str) -> Vec<String> {
    parameter(module, "devices")
        .split(|c: char| c.is_whitespace() || matches!(c, ',' | '"' | '\''))
        .filter(|name| !name.is_empty())
        .map(str::to_owned)
        .collect()
}

pub const NONE_LOADED: &str = "no Binder driver is loaded; 'binderctl doctor' says how to load one";

pub fn none_is_loaded() -> bool {
    // Without sysfs there is no telling.
    Path::new("/sys/module").exists() && ours().or_else(other).is_none()
}
