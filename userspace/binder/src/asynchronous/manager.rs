//! Publishing and finding services from async code.

use tokio::sync::mpsc;

use crate::{
    Binder, Error, FromBinder, ProcessState, Result, ServiceManager, Subscription,
    errand::Errand,
    service_manager::POLL_INTERVAL,
    thread::{Lane, Trip},
};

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
            manager: self.ask_manager(|| self.service_manager())?.await?,
        })
    }

    fn ask_manager<T: Send + 'static>(
        &'static self,
        work: impl FnOnce() -> Result<T> + Send + 'static,
    ) -> Result<Errand<T, Trip>> {
        Errand::start(work, |job| self.send_courier(Lane::of_manager(), 0, job))
    }
}

impl AsyncServiceManager {
    /// Runs `work` on another thread, for what only [`ServiceManager`] has.
    pub async fn run<T: Send + 'static>(
        &self,
        work: impl FnOnce(&ServiceManager) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let manager = self.manager.clone();
        self.process.ask_manager(move || work(&manager))?.await
    }

    /// Publishes a service until this process ends or the name is given to another.
    pub async fn add_service(&self, name: &str, service: impl AsRef<Binder>) -> Result<()> {
        let (name, service) = (name.to_owned(), service.as_ref().clone());
        self.run(move |manager| manager.add_service(&name, service))
            .await
    }

    /// See [`ServiceManager::keep_published`].
    pub async fn keep_published(
        &self,
        name: &str,
        service: impl AsRef<Binder>,
    ) -> Result<Subscription> {
        let (name, service) = (name.to_owned(), service.as_ref().clone());
        self.run(move |manager| manager.keep_published(&name, service))
            .await
    }

    /// The service of this name, or [`Error::NotFound`].
    pub async fn get_service<T: FromBinder + Send + 'static>(&self, name: &str) -> Result<T> {
        let name = name.to_owned();
        let service: Binder = self.run(move |it| it.get_service(&name)).await?;
        service.cast_async().await
    }

    /// Waits until there is a service of this name, with the next manager if this one dies. Android
    /// 10's is polled, which needs the runtime's timers.
    pub async fn wait_for_service<T: FromBinder + Send + 'static>(&self, name: &str) -> Result<T> {
        match self.get_service(name).await {
            Err(error) if error.is_absence() || matches!(error, Error::NotFound(_)) => {}
            found => return found,
        }
        // `None` is a new manager.
        let (events, mut next_event) = mpsc::unbounded_channel();
        let restarts = events.clone();
        let _following = self
            .manager
            .on_restart(move |_| drop(restarts.send(None)))?;
        loop {
            let _listening = match self.listen(name.to_owned(), events.clone()).await {
                Ok(listening) => Some(listening),
                Err(error) if error.is_absence() => None,
                Err(Error::Unsupported { .. }) => {
                    tokio::time::sleep(POLL_INTERVAL).await;
                    drop(events.send(None));
                    None
                }
                Err(other) => return Err(other),
            };
            while let Some(Some(service)) = next_event.recv().await {
                let name = name.to_owned();
                let found = self.run(move |it| it.behind_announced(&name, service));
                match async { found.await?.cast_async().await }.await {
                    Err(error) if error.is_absence() => {}
                    found => return found,
                }
            }
        }
    }

    /// Has `events` sent the service that has the name now, and each later one.
    async fn listen(
        &self,
        name: String,
        events: mpsc::UnboundedSender<Option<Binder>>,
    ) -> Result<Listening> {
        let process = self.process;
        self.run(move |manager| {
            // This starts a lazy one.
            if let Some(service) = manager.find_or_start(&name)? {
                drop(events.send(Some(service)));
            }
            let listener = move |service| drop(events.send(Some(service)));
            let subscription = Some(manager.on_registration_here(&name, listener)?);
            Ok(Listening(process, subscription))
        })
        .await
    }
}

/// Ending this subscription takes a call, which the thread that drops it must not wait for.
struct Listening(&'static ProcessState, Option<Subscription>);

impl Drop for Listening {
    fn drop(&mut self) {
        let subscription = self.1.take();
        let errand = self.0.ask_manager(|| {
            drop(subscription);
            Ok(())
        });
        errand.into_iter().for_each(Errand::detach);
    }
}
