//! Publishing and finding services by name.

mod protocol;

use std::{
    sync::{Mutex, mpsc},
    time::{Duration, Instant},
};

pub use self::protocol::{
    ConnectionInfo, IClientCallback, IServiceCallback, IServiceManager, ServiceDebugInfo,
    dump_priority,
};
use crate::{Binder, Error, FromBinder, ProcessState, Result, Strong, Subscription, lock};

/// A device's service manager, ours or Android 14's, from [`ProcessState::service_manager`].
#[derive(Clone, Debug)]
pub struct ServiceManager {
    process: &'static ProcessState,
    remote: Strong<dyn IServiceManager>,
}

impl ServiceManager {
    pub(crate) fn new(process: &'static ProcessState) -> Result<Self> {
        Ok(Self {
            process,
            remote: Strong::assume(process.context_manager()?)?,
        })
    }

    /// The whole interface, with dump priorities and access for isolated processes.
    pub fn interface(&self) -> &Strong<dyn IServiceManager> {
        &self.remote
    }

    /// Publishes a service until this process ends or the name is given to another.
    pub fn add_service(&self, name: &str, service: impl AsRef<Binder>) -> Result<()> {
        self.remote
            .add_service(name, service.as_ref(), false, dump_priority::DEFAULT)
    }

    /// Publishes a service until it has been used and is unused again. Then withdraws it and runs
    /// `on_idle`, which typically ends the process.
    pub fn add_lazy_service(
        &self,
        name: &str,
        service: impl AsRef<Binder>,
        on_idle: impl FnOnce() + Send + 'static,
    ) -> Result<()> {
        self.add_service(name, &service)?;
        let (manager, on_idle) = (self.remote.clone(), Mutex::new(Some(on_idle)));
        let watcher = IdleWatcher {
            manager,
            name: name.to_owned(),
            on_idle,
        };
        self.remote
            .register_client_callback(name, service.as_ref(), &watcher.into_service())
    }

    /// The service of this name, if there is one now.
    pub fn check_service(&self, name: &str) -> Result<Option<Binder>> {
        self.remote.check_service(name)
    }

    /// The service of this name, or [`Error::NotFound`].
    pub fn get_service<T: FromBinder>(&self, name: &str) -> Result<T> {
        self.remote
            .get_service(name)?
            .ok_or_else(|| Error::NotFound(name.to_owned()))?
            .cast()
    }

    /// Waits until there is a service of this name. The service manager sends word; nothing polls.
    /// In a process with no other serving thread, this one serves calls while it waits.
    pub fn wait_for_service<T: FromBinder>(&self, name: &str) -> Result<T> {
        self.wait(name, None)?.cast()
    }

    /// Like [`wait_for_service`](Self::wait_for_service), but gives up with [`Error::NotFound`].
    pub fn wait_for_service_timeout<T: FromBinder>(
        &self,
        name: &str,
        timeout: Duration,
    ) -> Result<T> {
        self.wait(name, Instant::now().checked_add(timeout))?.cast()
    }

    /// Runs `listener` with the service that has this name now, and with each that gets it later.
    pub fn on_registration(
        &self,
        name: &str,
        listener: impl Fn(Binder) + Send + Sync + 'static,
    ) -> Result<Subscription> {
        let callback = RegistrationListener(listener).into_service();
        self.remote.register_for_notifications(name, &callback)?;
        let (manager, name) = (self.remote.clone(), name.to_owned());
        Ok(Subscription::new(move || {
            if let Err(error) = manager.unregister_for_notifications(&name, &callback) {
                log::debug!("cannot stop listening for {name:?}: {error}");
            }
        }))
    }

    /// The names of all services that this process may find, sorted.
    pub fn list(&self) -> Result<Vec<String>> {
        self.remote.list_services(dump_priority::ALL)
    }

    /// Those services with the processes that published them.
    pub fn debug_info(&self) -> Result<Vec<ServiceDebugInfo>> {
        self.remote.get_service_debug_info()
    }

    fn wait(&self, name: &str, deadline: Option<Instant>) -> Result<Binder> {
        if let Some(service) = self.remote.get_service(name)? {
            return Ok(service);
        }
        let poller = self.process.thread().poller_if_alone()?;
        // `None` is the service manager's death.
        let (events, next_event) = mpsc::channel::<Option<Binder>>();
        let listen = || {
            let events = events.clone();
            self.on_registration(name, move |service| drop(events.send(Some(service))))
        };
        let mut _listening = listen()?;
        let deaths = events.clone();
        // This fails if an earlier manager on the device has died, which is no reason to give up.
        let _watching = self
            .remote
            .as_ref()
            .on_death(move || drop(deaths.send(None)));

        loop {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            let event = match (&poller, left) {
                (Some(poller), _) => poller
                    .wait_and_handle(left)
                    .map(|_| next_event.try_recv().ok())?,
                (None, Some(left)) => next_event.recv_timeout(left).ok(),
                (None, None) => next_event.recv().ok(),
            };
            match event {
                Some(Some(service)) => return Ok(service),
                // Succeeds only if another manager has taken over.
                Some(None) => _listening = listen()?,
                None if left == Some(Duration::ZERO) => {
                    return Err(Error::NotFound(name.to_owned()));
                }
                None => {}
            }
        }
    }
}

struct RegistrationListener<F>(F);

impl<F: Fn(Binder) + Send + Sync + 'static> IServiceCallback for RegistrationListener<F> {
    fn on_registration(&self, _: &str, service: &Binder) -> Result<()> {
        self.0(service.clone());
        Ok(())
    }
}

struct IdleWatcher<F> {
    manager: Strong<dyn IServiceManager>,
    name: String,
    on_idle: Mutex<Option<F>>,
}

impl<F: FnOnce() + Send + 'static> IClientCallback for IdleWatcher<F> {
    fn on_clients(&self, service: &Binder, has_clients: bool) -> Result<()> {
        // A refusal means that a client has just come, and another notice will follow its leaving.
        if !has_clients
            && self
                .manager
                .try_unregister_service(&self.name, service)
                .is_ok()
        {
            let on_idle = lock(&self.on_idle).take();
            on_idle.into_iter().for_each(|on_idle| on_idle());
        }
        Ok(())
    }
}
