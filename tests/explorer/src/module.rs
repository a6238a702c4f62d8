// SPDX-License-Identifier: GPL-2.0

//! What `rust_binder.rs` and the C tables of operations are in the kernel.

use crate::context::{Listed, CONTEXTS};
use crate::parts::{loan::BORROWERS, priority::Heirs};
use crate::process::{reclaim::IdlePages, Process, PROCESSES};
use crate::sys::births::{self, Births};
use crate::sys::device::{DeviceFile, Ioctl};
use crate::sys::filesystem::Directory;
use crate::sys::mapping::{Fault, NewArea};
use crate::sys::shrinker::{Offers, Reclaim};
use kernel::fs::{Device, Module};
use kernel::{cred::Credential, machine::TaskKey, prelude::*, sync::Arc};
use std::rc::Rc;

const MOUNT: u64 = 1;

/// The fields are dropped in this order.
struct Binder {
    device: Listed,
    logs: Directory<'static>,
    _registries: Registries,
}

struct Registries;

impl Drop for Registries {
    fn drop(&mut self) {
        crate::registry::report_leaks();
        assert!(
            BORROWERS.iter().next().is_none(),
            "a task is remembered after its last loan"
        );
        CONTEXTS.clear();
        PROCESSES.clear();
        BORROWERS.clear();
    }
}

pub fn load() -> Rc<dyn Module> {
    let logs = Directory::default();
    crate::inspect::add_logs(&logs, MOUNT).expect("no logs");
    Rc::new(Binder {
        device: Listed::new(b"binder", MOUNT).expect("no device"),
        logs,
        _registries: Registries,
    })
}

impl Module for Binder {
    fn open(&self) -> Result<Rc<dyn Device>> {
        Ok(Rc::new(Open(Process::open(&self.device, &Credential)?)))
    }

    fn read_log(&self, name: &str) -> Result<String> {
        self.logs.read(name)
    }

    fn count_idle_pages(&self, cgroup: u64) -> usize {
        IdlePages::count(&Offers::of(cgroup))
    }

    fn free_idle_pages(&self, cgroup: u64, wanted: usize) -> usize {
        IdlePages::scan(&Offers::of(cgroup), wanted)
    }

    fn announce_birth(&self, child: TaskKey) {
        if let Some(parent) = births::parent() {
            Heirs::born(&child, parent);
        }
    }
}

struct Open(Arc<Process>);

impl Device for Open {
    fn ioctl(&self, request: u32, argument: u64, is_blocking: bool) -> Result {
        Process::ioctl(&self.0, &Ioctl(&is_blocking), request, argument)
    }

    fn is_readable(&self) -> Result<bool> {
        Process::is_readable(&self.0)
    }

    fn wait_queue(&self) -> usize {
        self.0.wait_queue().key()
    }

    fn flush(&self) {
        self.0.flush();
    }

    fn release(&self) {
        self.0.release();
    }

    fn map(&self, mapping: usize, address: u64, size: usize) -> Result {
        if !self.0.may_map() {
            return Err(EINVAL);
        }
        self.0
            .map(&NewArea(&(address as usize..address as usize + size)))?;
        self.0.file().show_in(mapping);
        Ok(())
    }

    fn fault(&self, page: usize) -> bool {
        self.0.fault(Fault(self.0.file(), page)).0
    }

    fn unmapped(&self) {
        self.0.unmapped();
    }
}
