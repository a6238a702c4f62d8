//! References whose calls give up.

use std::time::Duration;

use super::Proxy;
use crate::{
    Binder, Parcel, Reply, Result,
    deadline::{Timeout, time_left},
};

impl Binder {
    /// Another reference to the same object, each of whose calls fails with
    /// [`Error::TimedOut`](crate::Error::TimedOut) if it has no reply within `timeout`.
    /// `Duration::MAX` means never. A local object is still called directly.
    ///
    /// Such a call is made by another thread, which also runs the callbacks that come during it.
    /// The service is not told that its caller has given up. Its late reply is discarded.
    #[must_use]
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self(self.0.clone(), Timeout::new(timeout))
    }

    /// What [`with_timeout`](Self::with_timeout) gave this reference.
    pub fn timeout(&self) -> Option<Duration> {
        self.1.get()
    }

    #[cold]
    pub(super) fn transact_in_time(
        &self,
        proxy: &Proxy,
        code: u32,
        data: &Parcel,
    ) -> Result<Reply> {
        let limits = [self.timeout(), time_left()].into_iter().flatten();
        let timeout = limits.fold(Duration::MAX, Duration::min);
        proxy
            .link
            .call_within(self.with_timeout(Duration::MAX), timeout, code, data)
    }
}
