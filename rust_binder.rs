// SPDX-License-Identifier: GPL-2.0

//! Android's Binder IPC driver. `docs/architecture.md` is the map to its parts.

#![deny(unsafe_code)]
// Nothing that userspace does may panic.
#![warn(
    clippy::arithmetic_side_effects,
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used
)]

mod allocation;
mod binderfs;
mod context;
mod defs;
mod file;
mod inspect;
mod limits;
mod locking;
mod node;
mod parameters;
mod parts;
mod plain;
mod process;
mod records;
mod registry;
#[allow(unsafe_code)]
mod sys;
mod thread;
mod transaction;

use context::Listed;
use kernel::prelude::*;
use sys::{misc::MiscDevice, shrinker::Shrinker};

module! {
    type: Binder,
    name: "rust_binder",
    description: "Android Binder IPC driver",
    license: "GPL",
    alias: ["binder_linux", "rbinder"],
}

/// The fields are dropped in this order.
struct Binder {
    _binderfs: binderfs::Registration,
    _devices: KVec<(MiscDevice, Listed)>,
    #[cfg(CONFIG_DEBUG_FS)]
    _logs: Option<inspect::debugfs::Logs>,
    #[cfg(CONFIG_NET)]
    _reports: Option<sys::inspect::netlink::Family>,
    _shrinker: Shrinker,
    _births: sys::births::Watch,
    _barrier: sys::device::UnloadBarrier,
    _registries: Registries,
}

impl sys::Driver for Binder {
    type Open = process::Process;
    type Mount = binderfs::Mount;
    type Reclaimer = process::reclaim::IdlePages;
    type Heirs = parts::priority::Heirs;
}

impl kernel::Module for Binder {
    fn init(_: &'static ThisModule) -> Result<Self> {
        parameters::check()?;
        sys::wait::learn_hand_over();
        let registries = Registries::new();
        // Made before anything that can be opened, so that a failure drops it after those.
        let barrier = sys::device::UnloadBarrier;
        Ok(Self {
            _births: sys::births::Watch::begin(),
            _shrinker: Shrinker::register()?,
            #[cfg(CONFIG_DEBUG_FS)]
            _logs: inspect::debugfs::register(),
            #[cfg(CONFIG_NET)]
            _reports: records::netlink::register(),
            _devices: register_devices()?,
            _binderfs: binderfs::Registration::new()?,
            _barrier: barrier,
            _registries: registries,
        })
    }
}

/// Sets the registries up while they have no other user, and frees them on unload.
struct Registries;

impl Registries {
    fn new() -> Self {
        Self::clear();
        Self
    }

    fn clear() {
        context::CONTEXTS.clear();
        process::PROCESSES.clear();
        parts::loan::BORROWERS.clear();
    }
}

impl Drop for Registries {
    fn drop(&mut self) {
        registry::report_leaks();
        Self::clear();
    }
}

fn register_devices() -> Result<KVec<(MiscDevice, Listed)>> {
    let mut devices = KVec::new();
    for name in parameters::device_names() {
        let context = Listed::new(name, 0)?;
        let folder = parameters::folder_of(name);
        let device =
            MiscDevice::register(folder, name, (*context).clone()).inspect_err(|error| {
                let name = kernel::str::BStr::from_bytes(name);
                pr_err!("cannot make /dev/{name} ({error:?}); is another Binder driver loaded?\n");
            })?;
        let (major, minor) = device.number();
        context.history().set_device_number(major, minor);
        devices.push((device, context), GFP_KERNEL)?;
    }
    Ok(devices)
}
