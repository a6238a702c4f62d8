//! This process's hold on an object of another.

use std::sync::{Mutex, OnceLock};

use super::{attachments::Attachments, listeners::Listeners};
use crate::{
    IPCThreadState, Parcel, ProcessState, Result, android::SharedDialect, parcel::Stability,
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
pub struct Proxy {
    pub process: &'static ProcessState,
    pub handle: u32,
    pub peer: Peer,
    pub dialect: SharedDialect,
    stability: OnceLock<Stability>,
    pub(super) listeners: Mutex<Listeners>,
    pub(super) attachments: Attachments,
}

impl Proxy {
    pub fn new(process: &'static ProcessState, handle: u32, peer: Peer) -> Self {
        Self {
            process,
            handle,
            peer,
            dialect: SharedDialect::new(process.dialects.spoken.get()),
            stability: OnceLock::new(),
            listeners: Mutex::default(),
            attachments: Attachments::default(),
        }
    }

    /// Sends a parcel that was started in another dialect than this object's.
    #[cold]
    pub(super) fn convert_and<T>(
        &self,
        data: &Parcel,
        send: fn(&IPCThreadState, u32, u32, &Parcel) -> Result<T>,
        code: u32,
    ) -> Result<T> {
        let (thread, dialect) = (self.process.thread(), self.dialect.get());
        data.check_values_for(dialect)?;
        if data.dialect().writes_like(dialect) {
            return send(&thread, self.handle, code, data);
        }
        send(&thread, self.handle, code, &data.converted(dialect)?)
    }

    #[inline]
    pub(super) fn stability(&self) -> Option<Stability> {
        self.stability.get().copied()
    }

    pub(super) fn note_stability(&self, stability: Stability) {
        self.stability.get_or_init(|| stability);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        if !self.process.is_forked() {
            self.process.forget_proxy(self);
            self.process.thread().release(self.handle);
        }
    }
}
