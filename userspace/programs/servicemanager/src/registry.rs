//! The services, and those who listen for them. Every call from here is one-way, so that no client
//! can hold the registry up.

use std::collections::{BTreeMap, HashMap};

use binder::{
    Binder, Caller, Strong, Subscription,
    service_manager::{IClientCallback, IServiceCallback},
};

pub fn is_valid_name(name: &str) -> bool {
    (1..=127).contains(&name.len())
        && name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-./".contains(&byte))
}

/// An object of another process that is kept until that process dies.
pub struct Held<T> {
    pub object: T,
    pub owner: Caller,
    pub _death: Subscription,
}

pub struct Service {
    pub held: Held<Binder>,
    pub allow_isolated: bool,
    pub dump_priority: i32,
    /// A lazy service is one that has some.
    pub client_callbacks: Vec<Held<Strong<dyn IClientCallback>>>,
    /// What the callbacks were last told.
    pub has_clients: bool,
    /// Set until the next check, since the new client may not show in the driver's count yet.
    pub was_just_handed_out: bool,
}

impl Service {
    /// Android runs untrusted code under these uids, in each of its users' ranges.
    pub fn is_visible_to(&self, uid: u32) -> bool {
        self.allow_isolated || !(90_000..=99_999).contains(&(uid % 100_000))
    }

    pub fn hand_out(&mut self) -> Binder {
        self.was_just_handed_out = true;
        self.set_has_clients(true);
        self.held.object.clone()
    }

    /// Whether the driver counts more holders than `known`. If it cannot say, there may be.
    pub fn has_holders_beyond(&self, known: u32) -> bool {
        self.held
            .object
            .holder_count()
            .ok()
            .flatten()
            .is_none_or(|count| count > known)
    }

    pub fn add_client_callback(&mut self, callback: Held<Strong<dyn IClientCallback>>) {
        if self.has_clients {
            deliver(callback.object.on_clients(&self.held.object, true));
        }
        self.client_callbacks
            .retain(|it| it.object != callback.object);
        self.client_callbacks.push(callback);
    }

    pub fn set_has_clients(&mut self, has_clients: bool) {
        if std::mem::replace(&mut self.has_clients, has_clients) != has_clients {
            for callback in &self.client_callbacks {
                deliver(callback.object.on_clients(&self.held.object, has_clients));
            }
        }
    }

    fn is_lazy_and_in_use(&self) -> bool {
        self.has_clients && !self.client_callbacks.is_empty()
    }
}

#[derive(Default)]
pub struct Registry {
    pub services: BTreeMap<String, Service>,
    listeners: HashMap<String, Vec<Held<Strong<dyn IServiceCallback>>>>,
    /// Those of services that were withdrawn, for when the same process adds them again.
    idle_callbacks: HashMap<String, Vec<Held<Strong<dyn IClientCallback>>>>,
}

impl Registry {
    pub fn add(&mut self, name: &str, mut service: Service) {
        // Android's lazy services add themselves again without registering their callback again.
        let idle = self.idle_callbacks.remove(name).into_iter().flatten();
        let pid = service.held.owner.pid();
        service
            .client_callbacks
            .extend(idle.filter(|it| it.owner.pid() == pid));
        let replaced = self.services.remove(name);
        if let Some(same) = replaced.filter(|old| old.held.object == service.held.object) {
            service = Service {
                client_callbacks: same.client_callbacks,
                has_clients: same.has_clients,
                ..service
            };
        }
        for listener in self.listeners.get(name).into_iter().flatten() {
            announce(listener, name, &mut service);
        }
        self.services.insert(name.to_owned(), service);
    }

    pub fn withdraw(&mut self, name: &str) {
        let callbacks = self.services.remove(name).map(|it| it.client_callbacks);
        if let Some(callbacks) = callbacks.filter(|all| !all.is_empty()) {
            self.idle_callbacks.insert(name.to_owned(), callbacks);
        }
    }

    pub fn add_listener(&mut self, name: &str, listener: Held<Strong<dyn IServiceCallback>>) {
        if let Some(service) = self.services.get_mut(name) {
            announce(&listener, name, service);
        }
        self.listeners
            .entry(name.to_owned())
            .or_default()
            .push(listener);
    }

    pub fn has_listeners(&self, name: &str) -> bool {
        self.listeners.contains_key(name)
    }

    /// Whether there was such a listener.
    pub fn remove_listener(&mut self, name: &str, callback: &Strong<dyn IServiceCallback>) -> bool {
        let Some(listeners) = self.listeners.get_mut(name) else {
            return false;
        };
        let before = listeners.len();
        listeners.retain(|listener| listener.object != *callback);
        let removed = listeners.len() < before;
        if listeners.is_empty() {
            self.listeners.remove(name);
        }
        removed
    }

    /// Drops every mention, under one name, of an object whose process has died.
    pub fn forget(&mut self, name: &str, dead: &Binder) {
        match self.services.get_mut(name) {
            Some(service) if service.held.object == *dead => {
                log::info!("{name} has died");
                self.services.remove(name);
            }
            Some(service) => service
                .client_callbacks
                .retain(|it| it.object.as_ref() != dead),
            None => {}
        }
        let idle = self.idle_callbacks.get(name);
        if idle.is_some_and(|all| all.iter().any(|it| it.object.as_ref() == dead)) {
            self.idle_callbacks.remove(name);
        }
        if let Ok(callback) = Strong::assume(dead.clone()) {
            self.remove_listener(name, &callback);
        }
    }

    /// How many services, listeners and callbacks a user has registered.
    pub fn count_held_for(&self, uid: u32) -> usize {
        let services = self.services.values().flat_map(|service| {
            service
                .client_callbacks
                .iter()
                .map(|it| &it.owner)
                .chain([&service.held.owner])
        });
        let listeners = self
            .listeners
            .values()
            .flatten()
            .map(|listener| &listener.owner);
        let idle = self.idle_callbacks.values().flatten().map(|it| &it.owner);
        services
            .chain(listeners)
            .chain(idle)
            .filter(|owner| owner.uid() == uid)
            .count()
    }

    pub fn has_lazy_services_in_use(&self) -> bool {
        self.services.values().any(Service::is_lazy_and_in_use)
    }

    /// Tells lazy services whose last client has gone.
    pub fn check_clients(&mut self) {
        const OURSELVES: u32 = 1;
        for service in self
            .services
            .values_mut()
            .filter(|service| service.is_lazy_and_in_use())
        {
            if !std::mem::take(&mut service.was_just_handed_out) {
                service.set_has_clients(service.has_holders_beyond(OURSELVES));
            }
        }
    }
}

fn announce(listener: &Held<Strong<dyn IServiceCallback>>, name: &str, service: &mut Service) {
    if service.is_visible_to(listener.owner.uid()) {
        deliver(listener.object.on_registration(name, &service.hand_out()));
    }
}

/// A listener that is dead or full loses its notice, and harms nobody else.
fn deliver(result: binder::Result<()>) {
    result.unwrap_or_else(|error| log::info!("a notice was not delivered: {error}"));
}
