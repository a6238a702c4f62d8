//! This process's hold on an object of another.

use std::sync::{Mutex, OnceLock};

use super::{Link, attachments::Attachments, listeners::Listeners};
use crate::{Dialect, Parcel, Result, android::SharedDialect, parcel::Stability};

pub struct Proxy {
    pub link: Box<dyn Link>,
    pub dialect: SharedDialect,
    stability: OnceLock<Stability>,
    pub(super) listeners: Mutex<Listeners>,
    pub(super) attachments: Attachments,
}

impl Proxy {
    pub fn new(link: impl Link, dialect: Dialect) -> Self {
        Self {
            link: Box::new(link),
            dialect: SharedDialect::new(dialect),
            stability: OnceLock::new(),
            listeners: Mutex::default(),
            attachments: Attachments::default(),
        }
    }

    /// For a parcel that was started in another dialect than this object's.
    #[cold]
    pub(super) fn convert_and<T>(
        &self,
        data: &Parcel,
        send: fn(&dyn Link, u32, &Parcel) -> Result<T>,
        code: u32,
    ) -> Result<T> {
        let dialect = self.dialect.get();
        data.check_values_for(dialect)?;
        if data.dialect().writes_like(dialect) {
            return send(&*self.link, code, data);
        }
        send(&*self.link, code, &data.converted(dialect)?)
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
        if !self.link.is_forked() {
            self.link.release(self);
        }
    }
}
