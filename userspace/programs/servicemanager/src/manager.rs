//! `IServiceManager`: checks each request against the policy, then applies it to the registry.

use std::{
    cell::OnceCell,
    sync::{Arc, Mutex, MutexGuard},
};

use binder::{
    Binder, Caller, Error, Exception, Result, Status, Strong,
    service_manager::{
        CallerContext, ConnectionInfo, IClientCallback, IServiceCallback, IServiceManager,
        ServiceDebugInfo, dump_priority,
    },
};

use crate::{
    accounts, lock,
    policy::{Action, Policy},
    registry::{Held, Registry, Service, is_valid_name},
    starter::Demand,
};

pub struct Manager {
    policy: Arc<Policy>,
    demand: Mutex<Demand>,
    /// Keeps one user from exhausting this process's memory and handles.
    max_per_user: usize,
    registry: Arc<Mutex<Registry>>,
}

/// The present caller, and what the policy lets it do.
struct Client<'a> {
    policy: &'a Policy,
    caller: Caller,
    groups: OnceCell<Vec<u32>>,
}

impl Client<'_> {
    fn may(&self, action: Action, name: &str) -> bool {
        let groups = || {
            self.groups
                .get_or_init(|| accounts::groups_of(self.caller.pid(), self.caller.uid()))
                .as_slice()
        };
        // This process registers itself, whichever user it runs as.
        self.caller.pid() == Some(std::process::id())
            || self.policy.allows(action, name, self.caller.uid(), groups)
    }

    fn require(&self, action: Action, name: &str) -> Result<()> {
        if self.may(action, name) {
            return Ok(());
        }
        let uid = self.caller.uid();
        Err(refusal(
            Exception::SECURITY,
            format!("the policy does not let uid {uid} {action} {name:.127}"),
        ))
    }

    fn sees(&self, name: &str, service: &Service) -> bool {
        service.is_visible_to(self.caller.uid()) && self.may(Action::Find, name)
    }

    /// The service of this name, which the caller itself must have published as `object`.
    fn own_service<'r>(
        &self,
        registry: &'r mut Registry,
        name: &str,
        object: &Binder,
        if_absent: Exception,
    ) -> Result<&'r mut Service> {
        self.require(Action::Add, name)?;
        match registry.services.get_mut(name) {
            Some(service) if service.held.owner != self.caller => Err(refusal(
                Exception::UNSUPPORTED_OPERATION,
                format!("only the process that published {name} may do this"),
            )),
            Some(service) if service.held.object == *object => Ok(service),
            _ => Err(refusal(
                if_absent,
                format!("this object is not published as {name:.127}"),
            )),
        }
    }
}

fn refusal(exception: Exception, message: String) -> Error {
    log::info!("refused: {}", message.escape_debug());
    Status::new(exception, message).into()
}

fn require_valid_name(name: &str) -> Result<()> {
    if is_valid_name(name) {
        return Ok(());
    }
    let rule = "a service name has 1 to 127 ASCII letters, digits, or any of _ - . /";
    Err(refusal(Exception::ILLEGAL_ARGUMENT, rule.to_owned()))
}

impl Manager {
    pub fn new(policy: Arc<Policy>, demand: Demand, max_per_user: usize) -> Self {
        Self {
            policy,
            demand: Mutex::new(demand),
            max_per_user,
            registry: Arc::default(),
        }
    }

    fn registry(&self) -> MutexGuard<'_, Registry> {
        lock(&self.registry)
    }

    pub fn is_lazy(&self, name: &str) -> bool {
        self.registry().services.get(name).is_some_and(|service| {
            service.dump_priority & dump_priority::LAZY != 0 || !service.client_callbacks.is_empty()
        })
    }

    /// Whether [`check`](Self::check) has anything to look at.
    pub fn needs_checks(&self) -> bool {
        self.registry().has_lazy_services_in_use() || lock(&self.demand).is_waiting()
    }

    /// Looks for lazy services whose clients have gone, and for those that have not come.
    pub fn check(&self) {
        let mut registry = self.registry();
        registry.check_clients();
        lock(&self.demand).repeat(|name| registry.has_listeners(name));
    }

    fn client(&self) -> Client<'_> {
        Client {
            policy: &self.policy,
            caller: Caller::current(),
            groups: OnceCell::new(),
        }
    }

    fn require_room(&self) -> Result<()> {
        let (uid, most) = (Caller::current().uid(), self.max_per_user);
        if uid != 0 && self.registry().count_held_for(uid) >= most {
            let message = format!("uid {uid} has {most} services and listeners already");
            return Err(refusal(Exception::ILLEGAL_STATE, message));
        }
        Ok(())
    }

    /// Takes hold of a caller's object, to be forgotten under `name` when its process dies.
    fn hold<T: AsRef<Binder> + Clone>(&self, name: &str, object: &T) -> Result<Held<T>> {
        let (registry, name, dead) = (
            self.registry.clone(),
            name.to_owned(),
            object.as_ref().clone(),
        );
        let death = object
            .as_ref()
            .on_death(move || lock(&registry).forget(&name, &dead))?;
        Ok(Held {
            object: object.clone(),
            owner: Caller::current(),
            _death: death,
        })
    }

    fn visible_services<T>(&self, describe: impl Fn(&String, &Service) -> Option<T>) -> Vec<T> {
        let (client, registry) = (self.client(), self.registry());
        let visible = registry
            .services
            .iter()
            .filter(|(name, service)| client.sees(name, service));
        visible
            .filter_map(|(name, service)| describe(name, service))
            .collect()
    }
}

// The policy stands in for Android's VINTF manifest. There is no APEX, so nothing is updatable.
impl IServiceManager for Manager {
    fn get_service(&self, name: &str) -> Result<Option<Binder>> {
        if self.policy.unit_of(name).is_some()
            && !self.registry().services.contains_key(name)
            && self.client().may(Action::Find, name)
        {
            lock(&self.demand).request(name);
        }
        self.check_service(name)
    }

    fn check_service(&self, name: &str) -> Result<Option<Binder>> {
        let (client, mut registry) = (self.client(), self.registry());
        let service = registry.services.get_mut(name);
        Ok(service
            .filter(|service| client.sees(name, service))
            .map(Service::hand_out))
    }

    fn add_service(
        &self,
        name: &str,
        service: &Binder,
        allow_isolated: bool,
        dump_priority: i32,
    ) -> Result<()> {
        let client = self.client();
        require_valid_name(name)?;
        client.require(Action::Add, name)?;
        let uid = client.caller.uid();
        let owner = self
            .registry()
            .services
            .get(name)
            .map(|service| service.held.owner.uid());
        match owner {
            None => self.require_room()?,
            Some(owner) if uid == 0 || uid == owner => {}
            Some(owner) => {
                let message =
                    format!("{name} belongs to uid {owner}, so uid {uid} may not replace it");
                return Err(refusal(Exception::SECURITY, message));
            }
        }
        let held = self.hold(name, service)?;
        log::info!("uid {uid} added {name}");
        let service = Service {
            held,
            allow_isolated,
            dump_priority,
            client_callbacks: Vec::new(),
            has_clients: false,
            was_just_handed_out: false,
        };
        self.registry().add(name, service);
        lock(&self.demand).note_arrival(name);
        Ok(())
    }

    fn list_services(&self, dump_priority: i32) -> Result<Vec<String>> {
        Ok(self.visible_services(|name, service| {
            (service.dump_priority & dump_priority != 0).then(|| name.clone())
        }))
    }

    fn register_for_notifications(
        &self,
        name: &str,
        callback: &Strong<dyn IServiceCallback>,
    ) -> Result<()> {
        require_valid_name(name)?;
        self.client().require(Action::Find, name)?;
        self.require_room()?;
        let listener = self.hold(name, callback)?;
        self.registry().add_listener(name, listener);
        Ok(())
    }

    fn unregister_for_notifications(
        &self,
        name: &str,
        callback: &Strong<dyn IServiceCallback>,
    ) -> Result<()> {
        self.client().require(Action::Find, name)?;
        if self.registry().remove_listener(name, callback) {
            return Ok(());
        }
        Err(refusal(
            Exception::ILLEGAL_STATE,
            format!("this callback does not listen for {name:.127}"),
        ))
    }

    fn is_declared(&self, name: &str) -> Result<bool> {
        self.client().require(Action::Find, name)?;
        Ok(self.policy.declared().any(|declared| declared == name))
    }

    fn get_declared_instances(&self, interface: &str) -> Result<Vec<String>> {
        let client = self.client();
        let instance = |name: &str| {
            let instance = name.strip_prefix(interface)?.strip_prefix('/')?;
            client.may(Action::Find, name).then(|| instance.to_owned())
        };
        Ok(self.policy.declared().filter_map(instance).collect())
    }

    fn updatable_via_apex(&self, name: &str) -> Result<Option<String>> {
        self.client().require(Action::Find, name).map(|()| None)
    }

    fn get_updatable_names(&self, _: &str) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    fn get_connection_info(&self, name: &str) -> Result<Option<ConnectionInfo>> {
        self.client().require(Action::Find, name).map(|()| None)
    }

    fn register_client_callback(
        &self,
        name: &str,
        service: &Binder,
        callback: &Strong<dyn IClientCallback>,
    ) -> Result<()> {
        self.require_room()?;
        let callback = self.hold(name, callback)?;
        let (client, mut registry) = (self.client(), self.registry());
        client
            .own_service(&mut registry, name, service, Exception::ILLEGAL_ARGUMENT)?
            .add_client_callback(callback);
        Ok(())
    }

    fn try_unregister_service(&self, name: &str, service: &Binder) -> Result<()> {
        let (client, mut registry) = (self.client(), self.registry());
        let service = client.own_service(&mut registry, name, service, Exception::ILLEGAL_STATE)?;
        // Besides our own hold, a lazy service has the notice that it is acting on.
        let in_use = match service.client_callbacks.len() {
            0 => service.has_holders_beyond(1),
            _ => service.has_clients || service.has_holders_beyond(2),
        };
        if in_use {
            service.set_has_clients(true);
            return Err(refusal(
                Exception::ILLEGAL_STATE,
                format!("{name} has clients"),
            ));
        }
        registry.withdraw(name);
        Ok(())
    }

    fn check_service_access(
        &self,
        asker: &CallerContext,
        name: &str,
        permission: &str,
    ) -> Result<bool> {
        let action = match permission {
            "find" => Action::Find,
            "add" => Action::Add,
            // Anyone may, and sees only what it may find.
            "list" => return Ok(true),
            _ => return Ok(false),
        };
        let groups = accounts::groups_of(Some(asker.pid), asker.uid);
        let is_hidden =
            |service: &Service| permission == "find" && !service.is_visible_to(asker.uid);
        Ok(self.policy.allows(action, name, asker.uid, || &groups)
            && !self.registry().services.get(name).is_some_and(is_hidden))
    }

    fn get_service_debug_info(&self) -> Result<Vec<ServiceDebugInfo>> {
        Ok(self.visible_services(|name, service| {
            Some(ServiceDebugInfo::new(
                name.clone(),
                service.held.owner.pid().unwrap_or(0),
            ))
        }))
    }
}
