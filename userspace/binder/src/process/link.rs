//! Reaching an object through the driver.

use std::{any::Any, time::Duration};

use super::ProcessState;
#[cfg(feature = "tokio")]
use crate::asynchronous::{Pending, Task};
use crate::{
    Binder, Error, Parcel, Reply, Result,
    driver::abi,
    errand::Errand,
    object::{Link, Notice, Proxy},
    thread::Lane,
};

/// Stands for the process that an object is likely to live in, which the driver does not tell: the
/// one that handed it over. What the service manager hands over may live anywhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Peer {
    Process(u32),
    /// That of the proxy with this serial number.
    OwnerOf(u32),
    /// That of the service whose name has this hash.
    Named(u32),
}

impl Peer {
    pub const MANAGER: Self = Self::OwnerOf(0);
}

/// Owns one strong reference to its handle.
pub struct DeviceLink {
    pub process: &'static ProcessState,
    pub handle: u32,
    pub peer: Peer,
}

impl DeviceLink {
    fn lane(&self, code: u32) -> Lane {
        Lane::new(self.peer, self.handle, code)
    }

    /// Handle 0 outlives each manager, and a listener is to hear of the present one.
    fn follow_manager(&self, proxy: &Proxy) -> Result<()> {
        let process = self.process;
        let is_requested = || process.has_requested(0, Notice::Death);
        if proxy.is_watched(is_requested) {
            return Ok(());
        }
        // With no manager the driver would ignore the request, so there is a look before and after.
        if process.manager_is_dead() {
            return Err(Error::Dead);
        }
        proxy.watch_anew(is_requested, || process.follow_manager())?;
        if process.manager_is_dead() {
            process.forget_manager();
            proxy.announce_death();
        }
        Ok(())
    }
}

impl Link for DeviceLink {
    fn call(&self, code: u32, data: &Parcel) -> Result<Reply> {
        self.process.thread().call(self.handle, code, data)
    }

    fn call_oneway(&self, code: u32, data: &Parcel) -> Result<()> {
        self.process.thread().call_oneway(self.handle, code, data)
    }

    fn call_within(
        &self,
        object: Binder,
        timeout: Duration,
        code: u32,
        data: &Parcel,
    ) -> Result<Reply> {
        let (process, peer) = (self.process, self.peer);
        if process.thread().is_already_timed() {
            return object.transact(code, data);
        }
        let (size, data) = (data.as_bytes().len(), data.clone());
        let work = move || {
            process
                .thread()
                .fetch(peer, || object.transact(code, &data))
        };
        Errand::run_within(timeout, work, |job| {
            process.send_courier(self.lane(code), size, job)
        })
    }

    #[cfg(feature = "tokio")]
    fn start_call(&self, object: Binder, code: u32, mut data: Parcel) -> Result<Pending<Reply>> {
        let (process, peer, size) = (self.process, self.peer, data.as_bytes().len());
        let work = move || {
            data.seal_blobs()?;
            process
                .thread()
                .fetch(peer, || object.transact(code, &data))
        };
        Errand::start(work, |job| process.send_courier(self.lane(code), size, job))
            .map(Pending::Errand)
    }

    #[cfg(feature = "tokio")]
    fn start_oneway(
        &self,
        object: Binder,
        code: u32,
        mut data: Parcel,
    ) -> Result<Option<Pending<()>>> {
        if !data.has_unsealed_blobs() {
            // The driver takes or refuses it at once.
            match object.transact_oneway(code, &data) {
                Err(Error::BufferFull { .. }) => {}
                result => return result.map(|()| None),
            }
        }
        let (process, peer, size) = (self.process, self.peer, data.as_bytes().len());
        let work = move || {
            data.seal_blobs()?;
            process
                .thread()
                .persist(peer, || object.transact_oneway(code, &data))
        };
        let errand = Errand::start(work, |job| process.send_courier(self.lane(code), size, job))?;
        Ok(Some(Pending::Errand(errand)))
    }

    #[cfg(feature = "tokio")]
    fn start_task(&self, code: u32, task: Task) -> Result<Pending<Box<dyn Any + Send>>> {
        let process = self.process;
        let work = move || process.thread().already_timed(task);
        Errand::start(work, |job| process.send_courier(self.lane(code), 0, job))
            .map(Pending::Errand)
    }

    fn prepare_notices(&self, proxy: &Proxy) -> Result<()> {
        self.process.start_pool_if_unserved()?;
        match self.handle {
            0 => self.follow_manager(proxy),
            _ => Ok(()),
        }
    }

    fn request_notice(&self, notice: Notice) -> Result<()> {
        self.process.request_notice(self.handle, notice)
    }

    fn is_forked(&self) -> bool {
        self.process.is_forked()
    }

    fn release(&self, proxy: &Proxy) {
        self.process.forget_proxy(self.handle, proxy);
        self.process.thread().release(self.handle);
    }

    fn describe(&self) -> String {
        format!("handle {}", self.handle)
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}

impl Binder {
    /// The number by which this process knows a remote object, as the driver's logs show it. An
    /// object behind a socket has none.
    pub fn handle(&self) -> Option<u32> {
        self.on_device().map(|link| link.handle)
    }

    /// How many processes hold a remote object, plus the buffers in its owner that do. Only the
    /// context manager may ask. `None` for a local object, or one behind a socket.
    pub fn holder_count(&self) -> Result<Option<u32>> {
        let Some(DeviceLink {
            process, handle, ..
        }) = self.on_device()
        else {
            return Ok(None);
        };
        process.refuse_if_forked()?;
        let count = process.device.strong_count(*handle);
        count.map(Some).map_err(Error::os)
    }

    pub(crate) fn on_device(&self) -> Option<&DeviceLink> {
        self.link()
    }

    pub(crate) fn process(&self) -> Option<&'static ProcessState> {
        self.on_device().map(|link| link.process)
    }

    /// A parcel with an object that is behind a socket is refused before the driver sees it.
    pub(crate) fn flatten(&self) -> abi::FlatObject {
        let (kind, flags, value) = match self.local() {
            Some(local) => (abi::TYPE_BINDER, local.flags_for_sending(), local.id),
            None => (
                abi::TYPE_HANDLE,
                0,
                self.handle().unwrap_or(u32::MAX).into(),
            ),
        };
        abi::FlatObject {
            kind,
            flags,
            value,
            cookie: 0,
        }
    }
}
