//! Calls, services and notices for Tokio.

mod callers;
mod manager;
mod notices;
mod serving;

use std::{
    any::Any,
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
    errand::Errand, thread::Trip,
};

impl Binder {
    /// [`transact`](Self::transact), without blocking this thread. Dropping the future gives the
    /// call up, as a [timeout](Self::with_timeout) does. A timeout needs the runtime's timers.
    pub async fn transact_async(&self, code: u32, mut data: Parcel) -> Result<Reply> {
        let patient = self.with_timeout(Duration::MAX);
        match self.proxy() {
            Some(proxy) => self.in_time(|| proxy.link.start_call(patient, code, data)),
            None => Pending::local(move || {
                data.seal_blobs()?;
                patient.transact(code, &data)
            }),
        }
        .await
    }

    /// [`transact_oneway`](Self::transact_oneway), without blocking this thread. If the receiver's
    /// buffer is full, it waits for room.
    pub async fn transact_oneway_async(&self, code: u32, mut data: Parcel) -> Result<()> {
        let patient = self.with_timeout(Duration::MAX);
        match self.proxy() {
            Some(proxy) => match proxy.link.start_oneway(patient, code, data)? {
                Some(pending) => self.in_time(|| Ok(pending)),
                None => return Ok(()),
            },
            None => Pending::local(move || {
                data.seal_blobs()?;
                patient.transact_oneway(code, &data)
            }),
        }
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
        let task: Task = Box::new(move || Ok(Box::new(object.cast::<T>()?)));
        let cast = match self.proxy() {
            Some(proxy) => self.in_time(|| proxy.link.start_task(Self::INTERFACE, task)),
            None => Pending::local(task),
        };
        Ok(*cast.await?.downcast().expect("the task has boxed a `T`"))
    }

    /// Has what `start` starts give up at this reference's timeout.
    fn in_time<T: Send + 'static>(&self, start: impl FnOnce() -> Result<Pending<T>>) -> Pending<T> {
        let started = match self.timeout() {
            Some(Duration::ZERO) => Err(Error::TimedOut),
            _ => start(),
        };
        match (started, self.timeout()) {
            (Ok(pending), None) => pending,
            (started, timeout) => Pending::boxed(async move {
                let limited = tokio::time::timeout(timeout.unwrap_or_default(), started?);
                limited.await.unwrap_or(Err(Error::TimedOut))
            }),
        }
    }
}

pub type Task = Box<dyn FnOnce() -> Result<Box<dyn Any + Send>> + Send>;

/// What another thread is doing. It is small, since thousands may be waiting their turn.
pub enum Pending<T> {
    /// The driver's, which is spared the box.
    Errand(Errand<T, Trip>),
    Other(Pin<Box<dyn Future<Output = Result<T>> + Send>>),
}

impl<T: Send + 'static> Pending<T> {
    pub fn boxed(future: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        Self::Other(Box::pin(future))
    }

    /// A call to a local object.
    fn local(work: impl FnOnce() -> Result<T> + Send + 'static) -> Self {
        let caller = Caller::current();
        Self::boxed(unblocked(move || caller.scope(work)))
    }
}

impl<T> Future for Pending<T> {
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

pub async fn unblocked<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let done = tokio::task::spawn_blocking(work).await;
    done.unwrap_or_else(|_| Err(StatusCode::UNKNOWN_ERROR.into()))
}
