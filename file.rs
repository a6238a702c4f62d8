// SPDX-License-Identifier: GPL-2.0

//! Where each operation on an open device goes.

use crate::context::Context;
use crate::defs::request;
#[cfg(CONFIG_DEBUG_FS)]
use crate::inspect::debugfs;
use crate::process::{ioctl, mapping, release, Process};
use crate::sys::device::{DeviceFile, Ioctl, OpenFile};
use crate::sys::mapping::{Fault, NewArea, Outcome};
use crate::sys::wait::WaitQueue;
use crate::thread::{write_read::write_read, CurrentThread};
use kernel::{cred::Credential, prelude::*, sync::Arc};

impl DeviceFile for Process {
    type Device = Context;

    fn open(context: &Arc<Context>, opener: &Credential) -> Result<Arc<Self>> {
        let this = Self::new(context, opener)?;
        #[cfg(CONFIG_DEBUG_FS)]
        this.set_logged(debugfs::add_process(this.pid()));
        Ok(this)
    }

    #[inline(always)]
    fn ioctl(this: &Arc<Self>, ioctl: &Ioctl<'_>, request: u32, argument: u64) -> Result {
        match request {
            request::WRITE_READ => write_read(this, ioctl, argument),
            _ => ioctl::control(this, request, argument),
        }
    }

    fn is_readable(this: &Arc<Self>) -> Result<bool> {
        CurrentThread::enter(this)?.poll()
    }

    fn flush(&self) {
        self.lock().flush();
    }

    fn release(&self) {
        let had_objects = self.lock().nodes.table().len() != 0;
        self.history().add_exit(self.id(), self.pid(), had_objects);
        release::release(self);
        #[cfg(CONFIG_DEBUG_FS)]
        if self.set_logged(false) {
            debugfs::remove_process(self.pid());
        }
    }

    fn may_map(&self) -> bool {
        self.file().opener().is_current()
    }

    fn map(&self, area: &NewArea<'_>) -> Result {
        mapping::map(self, area)
    }

    fn fault(&self, fault: Fault<'_>) -> Outcome {
        mapping::fault(self, fault)
    }

    fn unmapped(&self) {
        mapping::unmapped(self);
    }

    fn file(&self) -> &OpenFile {
        Process::file(self)
    }

    fn wait_queue(&self) -> &WaitQueue {
        self.waiters()
    }
}
