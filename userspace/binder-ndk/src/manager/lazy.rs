//! Services that end their process when none of them has a client.

use std::sync::{LazyLock, Mutex};

use binder::{
    Binder, Error, Method, Strong,
    service_manager::{IClientCallback, dump_priority},
};

use super::{known_dialect, manager};
use crate::{
    boundary::{Cookie, Text, complain, fatal, lock, present, status_of},
    codes::{Failure, STATUS_UNKNOWN_ERROR, binder_status_t},
    object::Lent,
};

/// Locked for the whole of a decision, with the program's callback, and before `SERVICES`.
static POLICY: Mutex<Policy> = Mutex::new(Policy {
    persists: false,
    callback: None,
    last_told: None,
});
static SERVICES: Mutex<Vec<Service>> = Mutex::new(Vec::new());
static WATCHER: LazyLock<Strong<dyn IClientCallback>> = LazyLock::new(|| Watcher.into_service());

struct Policy {
    persists: bool,
    callback: Option<(extern "C" fn(bool, Cookie) -> bool, Cookie)>,
    last_told: Option<bool>,
}

struct Service {
    name: String,
    object: Binder,
    is_published: bool,
    has_clients: bool,
}

impl Service {
    fn publish(&mut self) -> binder::Result<()> {
        let manager = manager()?.interface();
        let version = known_dialect().version();
        // Asked first, so that a failure leaves nothing published.
        if version.code(Method::RegisterClientCallback).is_none() {
            let why = format!("the service manager of Android {version} has no lazy services");
            return Err(Error::Io(std::io::Error::other(why)));
        }
        let lazy = version
            .code(Method::GetService2)
            .map_or(0, |_| dump_priority::LAZY);
        manager.add_service(
            &self.name,
            &self.object,
            false,
            dump_priority::DEFAULT | lazy,
        )?;
        // Each time, since a manager may forget the callback of a service that was withdrawn.
        manager.register_client_callback(&self.name, &self.object, &WATCHER)?;
        self.is_published = true;
        Ok(())
    }

    /// A refusal means that a client has just come.
    fn withdraw(&mut self) -> bool {
        let withdrawn = manager().and_then(|it| {
            it.interface()
                .try_unregister_service(&self.name, &self.object)
        });
        self.is_published = withdrawn.is_err();
        withdrawn.is_ok()
    }
}

impl Policy {
    fn exit_if_unused(&mut self) {
        let has_clients = lock(&SERVICES).iter().any(|it| it.has_clients);
        if self.persists || lock(&SERVICES).is_empty() {
            return;
        }
        let is_handled = self.callback.is_some_and(|(callback, context)| {
            self.last_told.replace(has_clients) != Some(has_clients)
                && callback(has_clients, context)
        });
        if !is_handled && !has_clients {
            if AServiceManager_tryUnregister() {
                std::process::exit(0);
            }
            AServiceManager_reRegister();
        }
    }
}

struct Watcher;

impl IClientCallback for Watcher {
    fn on_clients(&self, object: &Binder, has_clients: bool) -> binder::Result<()> {
        let mut policy = lock(&POLICY);
        for service in lock(&SERVICES).iter_mut().filter(|it| it.object == *object) {
            service.has_clients = has_clients;
        }
        policy.exit_if_unused();
        Ok(())
    }
}

/// Publishes a service. Once none of the process's lazy services has a client left, they are
/// withdrawn and the process exits with 0. Android 10 has none.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_registerLazyService(binder: Lent, name: Text) -> binder_status_t {
    status_of(|| {
        let mut service = Service {
            object: present(binder)?.binder().clone(),
            name: present(name.get())?.into_owned(),
            is_published: false,
            has_clients: false,
        };
        // A notice may come before the manager's answer does.
        let mut services = lock(&SERVICES);
        service.publish().map_err(|error| {
            complain(format_args!("cannot add {:?}: {error}", service.name));
            Failure::of(STATUS_UNKNOWN_ERROR)
        })?;
        let replaced = services.iter().position(|it| it.name == service.name);
        let replaced = replaced.map(|index| services.swap_remove(index));
        service.has_clients = replaced
            .as_ref()
            .is_some_and(|it| it.has_clients && it.object == service.object);
        services.push(service);
        // The end of the one that was replaced runs the program's code.
        drop(services);
        Ok(())
    })
}

/// While this is set, the process stays without clients. Clearing it may end the process at once.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_forceLazyServicesPersist(persist: bool) {
    let mut policy = lock(&POLICY);
    policy.persists = persist;
    policy.exit_if_unused();
}

/// Has a function told when the lazy services gain their first client or lose their last. If it
/// returns true, the process does not exit by itself. Of the lazy functions it may call the next two.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_setActiveServicesCallback(
    callback: Option<extern "C" fn(has_clients: bool, context: Cookie) -> bool>,
    context: Cookie,
) {
    lock(&POLICY).callback = callback.map(|callback| (callback, context));
}

/// Withdraws the lazy services until one has a client, and says whether all are withdrawn.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_tryUnregister() -> bool {
    let mut services = lock(&SERVICES);
    services
        .iter_mut()
        .all(|it| !it.is_published || it.withdraw())
}

/// Publishes again those that were withdrawn. If it cannot, it ends the process, so that whatever
/// started the process can do so anew.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_reRegister() {
    for service in lock(&SERVICES).iter_mut().filter(|it| !it.is_published) {
        let published = service.publish();
        published.unwrap_or_else(|error| fatal("AServiceManager_reRegister", error));
    }
}
