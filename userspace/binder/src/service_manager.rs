//! Publishing and finding services by name.

mod client;
mod found;
mod probe;
mod protocol;
mod request;
mod succession;
mod waiting;

use std::{sync::Mutex, time::Duration};

pub(crate) use self::{probe::probe, succession::Succession};
pub use self::{
    protocol::{
        CallerContext, ConnectionInfo, DIALECT_QUERY, IClientCallback, IServiceCallback,
        IServiceManager, ServiceDebugInfo, dump_priority,
    },
    request::Request,
};
use crate::{Binder, Error, FromBinder, Method, ProcessState, Result, Strong, Subscription, lock};

/// How often to look for a manager, or to ask one that cannot send word of a service.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// A device's service manager, ours or that of Android 10 to 17, from [`ProcessState::service_manager`].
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
        self.or_accessor(
            self.remote.check_service(name)?,
            Method::CheckService2,
            name,
        )
    }

    /// The service of this name, or [`Error::NotFound`].
    pub fn get_service<T: FromBinder>(&self, name: &str) -> Result<T> {
        self.find_or_start(name)?
            .ok_or_else(|| Error::NotFound(name.to_owned()))?
            .cast()
    }

    pub(crate) fn find_or_start(&self, name: &str) -> Result<Option<Binder>> {
        self.or_accessor(self.remote.get_service(name)?, Method::GetService2, name)
    }

    fn or_accessor(
        &self,
        found: Option<Binder>,
        with_union: Method,
        name: &str,
    ) -> Result<Option<Binder>> {
        let manager: &Binder = self.remote.as_ref();
        match found {
            None if !manager.is_local() => {
                client::Client(manager.clone()).look_for_accessor(with_union, name)
            }
            found => Ok(found),
        }
    }

    /// Runs `listener` with the service that has this name now, and with each that gets it later,
    /// also from a later manager.
    pub fn on_registration(
        &self,
        name: &str,
        listener: impl Fn(Binder) + Send + Sync + 'static,
    ) -> Result<Subscription> {
        let callback = RegistrationListener(listener).into_service();
        let (own_name, again) = (name.to_owned(), callback.clone());
        let following = self.on_restart(move |Self { remote, .. }| {
            // This manager has it already, if it came while the first request was being made.
            drop(remote.unregister_for_notifications(&own_name, &again));
            if let Err(error) = remote.register_for_notifications(&own_name, &again) {
                log::error!("cannot listen for {own_name:?} again: {error}");
            }
        })?;
        Ok(following.and(self.register(name, callback)?))
    }

    /// Like [`on_registration`](Self::on_registration), with the present manager only.
    pub(crate) fn on_registration_here(
        &self,
        name: &str,
        listener: impl Fn(Binder) + Send + Sync + 'static,
    ) -> Result<Subscription> {
        self.register(name, RegistrationListener(listener).into_service())
    }

    fn register(&self, name: &str, callback: Strong<dyn IServiceCallback>) -> Result<Subscription> {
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
