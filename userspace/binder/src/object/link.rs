//! The seam between an object and whatever carries its calls.

use std::{any::Any, time::Duration};

use super::Proxy;
#[cfg(feature = "tokio")]
use crate::asynchronous::{Pending, Task};
use crate::{Binder, Parcel, Reply, Result};

#[derive(Clone, Copy, PartialEq)]
pub enum Notice {
    Death,
    Freeze,
}

/// The way to one remote object. Parcels come in the dialect of its proxy.
///
/// Where a method gets `object`, that is a reference without a timeout to the proxy that owns the
/// link, for another thread to make the call with.
pub trait Link: Send + Sync + 'static {
    /// Gives up when the thread's [`time_left`](crate::time_left) is over.
    fn call(&self, code: u32, data: &Parcel) -> Result<Reply>;

    fn call_oneway(&self, code: u32, data: &Parcel) -> Result<()>;

    fn call_within(
        &self,
        object: Binder,
        timeout: Duration,
        code: u32,
        data: &Parcel,
    ) -> Result<Reply>;

    #[cfg(feature = "tokio")]
    fn start_call(&self, object: Binder, code: u32, data: Parcel) -> Result<Pending<Reply>>;

    /// `None` if it has been sent at once.
    #[cfg(feature = "tokio")]
    fn start_oneway(&self, object: Binder, code: u32, data: Parcel) -> Result<Option<Pending<()>>>;

    /// Runs blocking calls elsewhere. Their timeouts are left to whoever awaits them.
    #[cfg(feature = "tokio")]
    fn start_task(&self, code: u32, task: Task) -> Result<Pending<Box<dyn Any + Send>>>;

    /// Comes before each new listener, with no lock held.
    fn prepare_notices(&self, proxy: &Proxy) -> Result<()>;

    /// Comes under the lock of the proxy's listeners.
    fn request_notice(&self, notice: Notice) -> Result<()>;

    /// Whether this is a forked child, in which another thread may have left any lock taken.
    fn is_forked(&self) -> bool;

    /// The proxy is being dropped.
    fn release(&self, proxy: &Proxy);

    fn describe(&self) -> String;

    /// Lets a transport know its own links.
    fn as_any(&self) -> &dyn Any;
}
