//! Calls, services and notices for Tokio.

mod manager;
mod notices;

use std::{
    future::Future,
    io::{self, Write},
    time::Duration,
};

use tokio::runtime::Handle;

pub use self::manager::AsyncServiceManager;
use crate::{
    Binder, Caller, Error, FromBinder, Handler, Parcel, Reader, Reply, Result, StatusCode, parking,
    thread::{Errand, Lane},
};

impl Binder {
    /// [`transact`](Self::transact), without blocking this thread. Dropping the future gives the
    /// call up, as a [timeout](Self::with_timeout) does. A timeout needs the runtime's timers.
    pub async fn transact_async(&self, code: u32, data: Parcel) -> Result<Reply> {
        self.elsewhere(move |object| object.transact(code, &data))
            .await
    }

    /// [`transact_oneway`](Self::transact_oneway), without blocking this thread on a local object.
    pub async fn transact_oneway_async(&self, code: u32, data: Parcel) -> Result<()> {
        if !self.is_local() {
            // The driver takes or refuses it at once.
            return self.transact_oneway(code, &data);
        }
        self.elsewhere(move |object| object.transact_oneway(code, &data))
            .await
    }

    /// [`ping`](Self::ping), without blocking this thread.
    pub async fn ping_async(&self) -> Result<()> {
        self.elsewhere(|object| object.ping()).await
    }

    /// [`cast`](Self::cast), without blocking this thread.
    pub async fn cast_async<T: FromBinder + Send + 'static>(self) -> Result<T> {
        // With its timeout, which the result keeps.
        let object = self.clone();
        self.elsewhere(|_| object.cast()).await
    }

    async fn elsewhere<T: Send + 'static>(
        &self,
        work: impl FnOnce(Binder) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let patient = self.with_timeout(Duration::MAX);
        let Some((process, handle)) = self.process().zip(self.handle()) else {
            let caller = Caller::current();
            let done = tokio::task::spawn_blocking(move || caller.scope(|| work(patient))).await;
            return done.unwrap_or_else(|_| Err(StatusCode::UNKNOWN_ERROR.into()));
        };
        let start = || Errand::start(process, Lane::Handle(handle), || work(patient));
        match self.timeout() {
            None => start()?.await,
            Some(Duration::ZERO) => Err(Error::TimedOut),
            Some(timeout) => tokio::time::timeout(timeout, start()?)
                .await
                .unwrap_or(Err(Error::TimedOut)),
        }
    }
}

/// Runs a service's method on the thread that took the call. The driver wants the reply from that
/// thread, so it could do nothing else meanwhile, and it knows the [`Caller`].
pub fn block_on<F: Future>(method: F) -> F::Output {
    parking::block_until(None, method).expect("it has no deadline")
}

/// Lends a service the runtime that it was made in.
pub struct InRuntime<H> {
    handler: H,
    runtime: Option<Handle>,
}

impl<H> InRuntime<H> {
    pub fn new(handler: H) -> Self {
        let runtime = Handle::try_current().ok();
        Self { handler, runtime }
    }
}

impl<H: Handler> Handler for InRuntime<H> {
    fn descriptor(&self) -> &str {
        self.handler.descriptor()
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        let _entered = self.runtime.as_ref().map(Handle::enter);
        self.handler.on_transact(code, data, reply)
    }

    fn on_dump(&self, out: &mut dyn Write, arguments: &[String]) -> io::Result<()> {
        self.handler.on_dump(out, arguments)
    }
}
