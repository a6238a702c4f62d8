// SPDX-License-Identifier: GPL-2.0

//! Files, descriptors, and what the kernel calls in a driver.

use crate::error::{code::EMFILE, Result};
use crate::machine::{self, memory::Allocation, TaskKey};
use crate::sync::aref::ARef;
use std::rc::Rc;

/// An ordinary one, which a test knows by its number.
#[derive(Clone)]
pub struct File(pub Rc<u32>);

// SAFETY: The machine stays on one thread.
unsafe impl Send for File {}
// SAFETY: As above.
unsafe impl Sync for File {}

pub mod file {
    use super::*;

    pub mod flags {
        pub const O_CLOEXEC: u32 = 0;
    }

    pub struct FileDescriptorReservation(u32);

    impl FileDescriptorReservation {
        pub fn get_unused_fd_flags(_: u32) -> Result<Self> {
            Allocation::new()?;
            machine::with(|machine| {
                let process = machine.process_mut();
                let number = (0..process.descriptor_limit)
                    .find(|number| !process.descriptors.contains_key(number))
                    .ok_or(EMFILE)?;
                process.descriptors.insert(number, None);
                Ok(Self(number))
            })
        }

        pub fn reserved_fd(&self) -> u32 {
            self.0
        }

        pub fn fd_install(self, file: ARef<File>) {
            let file = Some(File::clone(&file));
            machine::with(|machine| machine.process_mut().descriptors.insert(self.0, file));
            std::mem::forget(self);
        }
    }

    impl Drop for FileDescriptorReservation {
        fn drop(&mut self) {
            machine::with(|machine| machine.process_mut().descriptors.remove(&self.0));
        }
    }
}

/// All that a test can reach of the driver. Dropping it unloads that.
pub trait Module {
    fn open(&self) -> Result<Rc<dyn Device>>;
    /// One of the files of `binder_logs/`.
    fn read_log(&self, name: &str) -> Result<String>;
    /// How many pages the shrinker says that a cgroup can spare.
    fn count_idle_pages(&self, cgroup: u64) -> usize;
    /// Returns how many it has freed.
    fn free_idle_pages(&self, cgroup: u64, wanted: usize) -> usize;
    fn shrink(&self, cgroup: u64) {
        self.free_idle_pages(cgroup, self.count_idle_pages(cgroup));
    }
    /// The current task has made another, which has not run yet.
    fn announce_birth(&self, child: TaskKey);
}

pub trait Device {
    fn ioctl(&self, request: u32, argument: u64, is_blocking: bool) -> Result;
    fn is_readable(&self) -> Result<bool>;
    /// What a task that polls waits on.
    fn wait_queue(&self) -> usize;
    fn flush(&self);
    fn release(&self);
    fn map(&self, mapping: usize, address: u64, size: usize) -> Result;
    /// Returns whether the page is mapped now.
    fn fault(&self, page: usize) -> bool;
    fn unmapped(&self);
}
