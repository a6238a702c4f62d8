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
mod failure;
mod inspect;
mod limits;
mod locking;
mod node;
mod parameters;
mod plain;
mod process;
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
    _inspect: inspect::Registration,
    _shrinker: Shrinker,
    _epilogue: sys::device::Epilogue,
    _registry: registry::Registration,
}

impl sys::Driver for Binder {
    type Open = process::Process;
    type Mount = binderfs::Mount;
    type Reclaimer = allocation::IdlePages;
}

impl kernel::Module for Binder {
    fn init(_: &'static ThisModule) -> Result<Self> {
        parameters::check()?;
        sys::wait::learn_hand_over();
        let registry = registry::Registration::new();
        // Made before anything that can be opened, so that a failure drops it after those.
        let epilogue = sys::device::Epilogue;
        Ok(Self {
            _shrinker: Shrinker::register()?,
            _inspect: inspect::Registration::new()?,
            _devices: register_devices()?,
            _binderfs: binderfs::Registration::new()?,
            _epilogue: epilogue,
            _registry: registry,
        })
    }
}

fn register_devices() -> Result<KVec<(MiscDevice, Listed)>> {
    let mut devices = KVec::new();
    for name in parameters::device_names() {
        let context = Listed::new(name, 0)?;
        let device = MiscDevice::register(name, (*context).clone()).inspect_err(|error| {
            let name = kernel::str::BStr::from_bytes(name);
            pr_err!("cannot make /dev/{name} ({error:?}); is another Binder driver loaded?\n");
        })?;
        let (major, minor) = device.number();
        context.history.set_device_number(major, minor);
        devices.push((device, context), GFP_KERNEL)?;
    }
    Ok(devices)
}
