//! Publishing and finding services from async code.

use std::time::Duration;

use tokio::sync::mpsc;

use crate::{
    Binder, Error, FromBinder, ProcessState, Result, ServiceManager, Subscription,
    thread::{Errand, Lane},
};

/// How often to ask a manager that cannot send word of a service.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

const MANAGER: Lane = Lane::Handle(0);

/// A [`ServiceManager`] that never blocks the calling thread, from
/// [`ProcessState::service_manager_async`]. Any of its futures may be dropped.
#[derive(Clone, Debug)]
pub struct AsyncServiceManager {
    process: &'static ProcessState,
    manager: ServiceManager,
}

impl ProcessState {
    /// [`service_manager`](Self::service_manager), for async code.
    pub async fn service_manager_async(&'static self) -> Result<AsyncServiceManager> {
        Ok(AsyncServiceManager {
            process: self,
            manager: Errand::start(self, MANAGER, || self.service_manager())?.await?,
        })
    }
}

impl AsyncServiceManager {
    /// Runs `work` on another thread, for what only [`ServiceManager`] has.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&ServiceManager) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let manager = self.manager.clone();
        Errand::start(self.process, MANAGER, move || work(&manager))?.await
    }

    /// Publishes a service until this process ends or the name is given to another.
    pub async fn add_service(&self, name: &str, service: impl AsRef<Binder>) -> Result<()> {
        let (name, service) = (name.to_owned(), service.as_ref().clone());
        self.run(move |manager| manager.add_service(&name, service))
            .await
    }

    /// The service of this name, or [`Error::NotFound`].
    pub async fn get_service<T: FromBinder + Send + 'static>(&self, name: &str) -> Result<T> {
        let name = name.to_owned();
        let service: Binder = self.run(move |it| it.get_service(&name)).await?;
        service.cast_async().await
    }

    /// Waits until there is a service of this name. Android 10's manager is polled, which needs the
    /// runtime's timers.
    pub async fn wait_for_service<T: FromBinder + Send + 'static>(&self, name: &str) -> Result<T> {
        loop {
            match self.get_service(name).await {
                Err(Error::NotFound(_)) => {}
                found => return found,
            }
            match self.next_registration(name.to_owned()).await {
                Ok(Some(service)) => return service.cast_async().await,
                // The next look-up succeeds only if another manager has taken over.
                Ok(None) => self.process.forget_manager(),
                Err(Error::Unsupported { .. }) => tokio::time::sleep(POLL_INTERVAL).await,
                Err(other) => return Err(other),
            }
        }
    }

    /// `None` if the manager dies first.
    async fn next_registration(&self, name: String) -> Result<Option<Binder>> {
        let (events, mut next_event) = mpsc::unbounded_channel();
        let (process, deaths) = (self.process, events.clone());
        let _listening = self
            .run(move |manager| {
                let listener = move |service| drop(events.send(Some(service)));
                let subscription = Some(manager.on_registration(&name, listener)?);
                Ok(Listening(process, subscription))
            })
            .await?;
        // This fails if an earlier manager on the device has died, which is no reason to give up.
        let _watching = self
            .manager
            .interface()
            .on_death(move || drop(deaths.send(None)));
        Ok(next_event.recv().await.flatten())
    }
}

/// Ending this subscription takes a call, which the thread that drops it must not wait for.
struct Listening(&'static ProcessState, Option<Subscription>);

impl Drop for Listening {
    fn drop(&mut self) {
        let subscription = self.1.take();
        drop(Errand::start(self.0, Lane::Express, || {
            drop(subscription);
            Ok(())
        }));
    }
}
