//! Reaching an object through a session.

use std::{any::Any, sync::Arc, time::Duration};

use super::{Session, couriers::is_already_timed};
#[cfg(feature = "tokio")]
use crate::asynchronous::{Pending, Task};
use crate::{
    Binder, Parcel, Reply, Result,
    caller::Origin,
    errand::Errand,
    lock,
    object::{Link, Notice, Proxy},
    time_left,
};

/// How long a plain one-way call waits for a peer that takes nothing.
const PATIENCE: Duration = Duration::from_secs(1);

pub struct SocketLink {
    pub session: Arc<Session>,
    pub address: u64,
}

impl SocketLink {
    pub fn proxy(session: &Arc<Session>, address: u64) -> Proxy {
        let link = Self {
            session: session.clone(),
            address,
        };
        Proxy::new(link, session.format.dialect)
    }

    fn run_within(&self, timeout: Duration, code: u32, data: &Parcel) -> Result<Reply> {
        self.session.refuse_if_forked()?;
        // The caller may drop its own before the call is sent.
        let object = lock(&self.session.objects)
            .proxy(self.address, 0, || Self::proxy(&self.session, self.address));
        self.call_within(object, timeout, code, data)
    }

    #[cfg(feature = "tokio")]
    fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Pending<T>> {
        Errand::start(work, |job| self.session.send_courier(job)).map(Pending::boxed)
    }
}

impl Link for SocketLink {
    fn call(&self, code: u32, data: &Parcel) -> Result<Reply> {
        match time_left() {
            Some(timeout) => self.run_within(timeout, code, data),
            None => self
                .session
                .call(self.address, code, data)
                .map(Reply::local),
        }
    }

    fn call_oneway(&self, code: u32, data: &Parcel) -> Result<()> {
        self.session.call_oneway(self.address, code, data, PATIENCE)
    }

    fn call_within(
        &self,
        object: Binder,
        timeout: Duration,
        code: u32,
        data: &Parcel,
    ) -> Result<Reply> {
        if is_already_timed() {
            return self
                .session
                .call(self.address, code, data)
                .map(Reply::local);
        }
        let data = data.clone();
        Errand::run_within(
            timeout,
            move || object.transact(code, &data),
            |job| self.session.send_courier(job),
        )
    }

    #[cfg(feature = "tokio")]
    fn start_call(&self, object: Binder, code: u32, mut data: Parcel) -> Result<Pending<Reply>> {
        self.start(move || {
            data.seal_blobs()?;
            object.transact(code, &data)
        })
    }

    #[cfg(feature = "tokio")]
    fn start_oneway(
        &self,
        object: Binder,
        code: u32,
        mut data: Parcel,
    ) -> Result<Option<Pending<()>>> {
        use std::time::Instant;

        use crate::Error;

        const LONGEST_WAIT: Duration = Duration::from_secs(5);
        // An object may have to wait for the connections that its callbacks need.
        if !data.has_objects() && data.dialect() == object.dialect() {
            match self
                .session
                .call_oneway(self.address, code, &data, Duration::ZERO)
            {
                Err(Error::BufferFull { .. }) => {}
                result => return result.map(|()| None),
            }
        }
        let session = self.session.clone();
        let persist = move || {
            data.seal_blobs()?;
            let (mut confirmations, mut quiet_since) = (0, Instant::now());
            loop {
                let result = object.transact_oneway(code, &data);
                if std::mem::replace(&mut confirmations, lock(&session.objects).confirmations)
                    != confirmations
                {
                    quiet_since = Instant::now();
                }
                if !matches!(result, Err(Error::BufferFull { .. }))
                    || quiet_since.elapsed() >= LONGEST_WAIT
                {
                    return result;
                }
                std::thread::sleep(Duration::from_millis(20));
            }
        };
        self.start(persist).map(Some)
    }

    #[cfg(feature = "tokio")]
    fn start_task(&self, _: u32, task: Task) -> Result<Pending<Box<dyn Any + Send>>> {
        self.start(task)
    }

    fn prepare_notices(&self, _: &Proxy) -> Result<()> {
        Ok(())
    }

    fn request_notice(&self, notice: Notice) -> Result<()> {
        match notice {
            Notice::Death => self.session.watch_for_hang_up(),
            Notice::Freeze => Ok(()),
        }
    }

    fn is_forked(&self) -> bool {
        self.session.generation.is_past()
    }

    fn release(&self, proxy: &Proxy) {
        let mut objects = lock(&self.session.objects);
        let is_deferred = objects.forget(self.address, proxy);
        drop(objects);
        match is_deferred {
            true => self.session.rouse_keeper(),
            false => self.session.pay_or_close(),
        }
    }

    fn describe(&self) -> String {
        format!("socket {}", self.address >> 32)
    }

    fn as_any(&self) -> &dyn Any {
        self
    }
}

impl Origin for Session {
    fn has_ended(&self) -> bool {
        self.has_hung_up()
    }

    #[cfg(feature = "tokio")]
    fn stand_in(self: Arc<Self>) -> Binder {
        use crate::rpc::wire::SESSION;

        lock(&self.objects).proxy(SESSION, 0, || SocketLink::proxy(&self, SESSION))
    }

    #[cfg(feature = "tokio")]
    fn note_wait(&self, alarm: &Arc<crate::parking::Alarm>) {
        let mut waits = lock(&self.waits);
        waits.retain(|it| it.strong_count() != 0);
        waits.push(Arc::downgrade(alarm));
    }
}
