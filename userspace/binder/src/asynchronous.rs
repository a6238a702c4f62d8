//! Calls, services and notices for Tokio.

mod callers;
mod manager;
mod notices;
mod serving;

use std::{
    pin::Pin,
    task::{Context, Poll},
    time::Duration,
};

pub use self::{
    manager::AsyncServiceManager,
    serving::{InRuntime, block_on},
};
use crate::{
    Binder, Caller, Error, FromBinder, Parcel, ProcessState, Reply, Result, StatusCode,
    thread::{Errand, Lane},
};

impl Binder {
    /// [`transact`](Self::transact), without blocking this thread. Dropping the future gives the
    /// call up, as a [timeout](Self::with_timeout) does. A timeout needs the runtime's timers.
    pub async fn transact_async(&self, code: u32, mut data: Parcel) -> Result<Reply> {
        self.elsewhere(code, data.as_bytes().len(), move |object| {
            data.seal_blobs()?;
            let call = || object.transact(code, &data);
            match object.proxy() {
                Some(proxy) => proxy.process.thread().fetch(proxy.peer, call),
                None => call(),
            }
        })
        .await
    }

    /// [`transact_oneway`](Self::transact_oneway), without blocking this thread. If the receiver's
    /// buffer is full, it waits for room.
    pub async fn transact_oneway_async(&self, code: u32, mut data: Parcel) -> Result<()> {
        if !self.is_local() && !data.has_unsealed_blobs() {
            // The driver takes or refuses it at once.
            match self.transact_oneway(code, &data) {
                Err(Error::BufferFull { .. }) => {}
                result => return result,
            }
        }
        self.elsewhere(code, data.as_bytes().len(), move |object| {
            data.seal_blobs()?;
            let send = || object.transact_oneway(code, &data);
            match object.proxy() {
                Some(proxy) => proxy.process.thread().persist(proxy.peer, send),
                None => send(),
            }
        })
        .await
    }

    /// [`ping`](Self::ping), without blocking this thread.
    pub async fn ping_async(&self) -> Result<()> {
        let reply = self.transact_async(Self::PING, self.new_parcel()).await;
        reply.map(drop)
    }

    /// [`cast`](Self::cast), without blocking this thread.
    pub async fn cast_async<T: FromBinder + Send + 'static>(self) -> Result<T> {
        // With its timeout, which the result keeps.
        let object = self.clone();
        self.elsewhere(Self::INTERFACE, 0, |_| match object.process() {
            Some(process) => process.thread().already_timed(|| object.cast()),
            None => object.cast(),
        })
        .await
    }

    /// It starts at once. What it gives is small, since thousands may be waiting their turn.
    fn elsewhere<T: Send + 'static>(
        &self,
        code: u32,
        call_size: usize,
        work: impl FnOnce(Binder) -> Result<T> + Send + 'static,
    ) -> Elsewhere<T> {
        let patient = self.with_timeout(Duration::MAX);
        let Some(proxy) = self.proxy() else {
            let caller = Caller::current();
            return Elsewhere::boxed(unblocked(move || caller.scope(|| work(patient))));
        };
        let lane = Lane::new(proxy.peer, proxy.handle, code);
        let started = match self.timeout() {
            Some(Duration::ZERO) => Err(Error::TimedOut),
            _ => Errand::start(proxy.process, lane, call_size, || work(patient)),
        };
        match (started, self.timeout()) {
            (Ok(errand), None) => Elsewhere::Errand(errand),
            (started, timeout) => Elsewhere::boxed(async move {
                let limited = tokio::time::timeout(timeout.unwrap_or_default(), started?);
                limited.await.unwrap_or(Err(Error::TimedOut))
            }),
        }
    }
}

enum Elsewhere<T> {
    Errand(Errand<T>),
    Other(Pin<Box<dyn Future<Output = Result<T>> + Send>>),
}

impl<T> Elsewhere<T> {
    fn boxed(future: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        Self::Other(Box::pin(future))
    }
}

impl<T> Future for Elsewhere<T> {
    type Output = Result<T>;

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Result<T>> {
        match self.get_mut() {
            Self::Errand(errand) => Pin::new(errand).poll(context),
            Self::Other(other) => other.as_mut().poll(context),
        }
    }
}

impl ProcessState {
    /// [`shut_down`](Self::shut_down), while the runtime goes on for the methods in hand.
    pub async fn shut_down_async(&'static self, timeout: Duration) -> Result<()> {
        self.refuse_if_forked()?;
        if self.thread().is_serving() {
            return Err(Error::WouldDeadlock);
        }
        unblocked(move || self.shut_down(timeout)).await
    }
}

async fn unblocked<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.unwrap_or_else(|_| Err(StatusCode::UNKNOWN_ERROR.into()))
}
