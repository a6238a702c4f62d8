// SPDX-License-Identifier: GPL-2.0

//! An open device, and its mapping.

use super::{task::ThreadGroup, wait::WaitQueue};
use kernel::sync::{aref::ARef, Arc};
use kernel::{cred::Credential, fs::File, machine, prelude::*};
use mapping::{Fault, NewArea, Outcome};
use std::sync::OnceLock;

/// Where in its file each buffer is mapped.
const FIRST_PAGE: usize = 5;

pub(crate) trait DeviceFile: Sized {
    type Device;

    fn open(device: &Arc<Self::Device>, opener: &Credential) -> Result<Arc<Self>>;
    fn ioctl(this: &Arc<Self>, ioctl: &Ioctl<'_>, request: u32, argument: u64) -> Result;
    fn is_readable(this: &Arc<Self>) -> Result<bool>;
    fn flush(&self);
    fn release(&self);
    fn may_map(&self) -> bool;
    fn map(&self, area: &NewArea<'_>) -> Result;
    fn fault(&self, fault: Fault<'_>) -> Outcome;
    fn unmapped(&self);
    #[allow(
        dead_code,
        reason = "`Process` has a method of this name, which comes first"
    )]
    fn file(&self) -> &OpenFile;
    fn wait_queue(&self) -> &WaitQueue;
}

pub(crate) struct OpenFile {
    opener: ThreadGroup,
    mapping: OnceLock<usize>,
}

impl OpenFile {
    pub(crate) fn new() -> Self {
        Self {
            opener: ThreadGroup::current(),
            mapping: OnceLock::new(),
        }
    }

    pub(crate) fn opener(&self) -> &ThreadGroup {
        &self.opener
    }

    pub(crate) fn show_in(&self, mapping: usize) {
        self.mapping.set(mapping).expect("a buffer is mapped twice");
    }

    #[track_caller]
    pub(crate) fn unmap(&self, first: usize, count: usize) {
        if let Some(&mapping) = self.mapping.get() {
            machine::with(|machine| {
                machine
                    .memory
                    .unmap(mapping, first - FIRST_PAGE..first - FIRST_PAGE + count)
            });
        }
        machine::switch();
    }
}

/// Whether it may wait.
pub(crate) struct Ioctl<'a>(pub(crate) &'a bool);

impl Ioctl<'_> {
    pub(crate) fn is_nonblocking(&self) -> bool {
        !self.0
    }

    pub(crate) fn share(&self, descriptor: u32) -> Option<ARef<File>> {
        machine::with(|machine| {
            Some(
                machine
                    .process_mut()
                    .descriptors
                    .get(&descriptor)?
                    .as_ref()?
                    .into(),
            )
        })
    }

    #[track_caller]
    pub(crate) fn close(&self, descriptor: u32) {
        let closed = machine::with(|machine| machine.process_mut().descriptors.remove(&descriptor));
        assert!(closed.flatten().is_some(), "a descriptor is closed twice");
        machine::switch();
    }
}

pub(crate) mod mapping {
    use super::{machine, OpenFile, FIRST_PAGE};
    use std::ops::Range;

    pub(crate) struct NewArea<'a>(pub(crate) &'a Range<usize>);

    impl NewArea<'_> {
        pub(crate) fn start(&self) -> usize {
            self.0.start
        }

        pub(crate) fn size(&self) -> usize {
            self.0.len()
        }

        pub(crate) fn page_offset(&self) -> usize {
            FIRST_PAGE
        }

        pub(crate) fn is_in(&self, process: &usize) -> bool {
            machine::with(|machine| machine.me().process == *process)
        }
    }

    pub(crate) struct Fault<'a>(pub(crate) &'a OpenFile, pub(crate) usize);

    /// Whether the page is mapped.
    pub(crate) struct Outcome(pub(crate) bool);

    impl Fault<'_> {
        pub(crate) fn page_offset(&self) -> usize {
            FIRST_PAGE + self.1
        }

        pub(crate) fn refuse(self) -> Outcome {
            Outcome(false)
        }

        pub(crate) fn out_of_memory(self) -> Outcome {
            Outcome(false)
        }

        /// # Safety
        ///
        /// None here, where the machine knows every page.
        pub(crate) unsafe fn insert(self, pages: &mut [*mut u8]) -> Outcome {
            let mapping = *self.0.mapping.get().expect("a fault before the mapping");
            for (step, &page) in pages.iter().enumerate() {
                machine::with(|machine| machine.memory.map(mapping, self.1 + step, page));
            }
            Outcome(true)
        }
    }
}
