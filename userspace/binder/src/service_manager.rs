//! Publishing and finding services by name.

mod client;
mod found;
mod probe;
mod protocol;
mod request;

use std::{
    sync::{Mutex, mpsc},
    time::{Duration, Instant},
};

pub(crate) use self::probe::probe;
pub use self::{
    protocol::{
        ConnectionInfo, DIALECT_QUERY, IClientCallback, IServiceCallback, IServiceManager,
        ServiceDebugInfo, dump_priority,
    },
    request::Request,
};
use crate::{
    Binder, Error, FromBinder, Method, Poller, ProcessState, Result, Strong, Subscription, lock,
};

/// How often to ask a manager that cannot send word of a service.
const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// A device's service manager, ours or that of Android 10 to 16, from [`ProcessState::service_manager`].
#[derive(Clone, Debug)]
pub struct ServiceManager {
    process: &'static ProcessState,
    remote: Strong<dyn IServiceManager>,
}

impl ServiceManager {
    pub(crate) fn new(process: &'static ProcessState) -> Result<Self> {
        let remote = Strong::assume(process.context_manager()?)?;
        process.dialect()?;
        Ok(Self { process, remote })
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
        // Asked first, so that a failure leaves nothing published.
        let (version, method) = (
            self.process.dialect()?.version(),
            Method::RegisterClientCallback,
        );
        version
            .code(method)
            .ok_or(Error::Unsupported { version, method })?;
        let lazy = version
            .code(Method::GetService2)
            .map_or(0, |_| dump_priority::LAZY);
        self.remote
            .add_service(name, service.as_ref(), false, dump_priority::DEFAULT | lazy)?;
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

    /// Waits until there is a service of this name. The service manager sends word, except Android
    /// 10's, which is polled. In a process with no other serving thread, this one serves calls while it waits.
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

    /// Those services with the processes that published them. From Android 12.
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
        let mut _listening = match listen() {
            Err(Error::Unsupported { .. }) => return self.poll(name, deadline, poller),
            listening => listening?,
        };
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
                Some(None) => {
                    self.process.forget_manager();
                    _listening = listen()?;
                }
                None if left == Some(Duration::ZERO) => {
                    return Err(Error::NotFound(name.to_owned()));
                }
                None => {}
            }
        }
    }

    fn poll(
        &self,
        name: &str,
        deadline: Option<Instant>,
        poller: Option<Poller>,
    ) -> Result<Binder> {
        loop {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            let pause = left.map_or(POLL_INTERVAL, |left| left.min(POLL_INTERVAL));
            match &poller {
                Some(poller) => drop(poller.wait_and_handle(Some(pause))?),
                None => std::thread::sleep(pause),
            }
            match self.remote.get_service(name)? {
                Some(service) => return Ok(service),
                None if pause.is_zero() => return Err(Error::NotFound(name.to_owned())),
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
