//! Publishing and finding services by name.

mod lazy;
mod notices;

use std::{
    ffi::c_char,
    sync::{Mutex, OnceLock, mpsc},
    thread,
    time::{Duration, Instant},
};

use binder::{Binder, Dialect, Error, ServiceManager, service_manager::dump_priority};

use crate::{
    boundary::{Cookie, Text, c_string, complain, lock, required},
    codes::*,
    object::{Given, Lent},
    process::process,
};

/// How a service is added.
pub type AServiceManager_AddServiceFlag = u32;

/// Android's isolated processes may find it too.
pub const ADD_SERVICE_ALLOW_ISOLATED: AServiceManager_AddServiceFlag = 1;

const PATIENCE: Duration = Duration::from_secs(5);
/// A notice comes sooner, but only to a process that has a thread free to hear it.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

static DIALECT: Mutex<Option<Dialect>> = Mutex::new(None);

/// What the device spoke when it was last asked, for a parcel that must not open it.
pub fn known_dialect() -> Dialect {
    lock(&DIALECT).unwrap_or_default()
}

/// Waits for the device to have a manager, as Android's library does.
fn manager() -> binder::Result<&'static ServiceManager> {
    static FOUND: OnceLock<ServiceManager> = OnceLock::new();
    let (process, mut has_complained) = (process()?, false);
    let manager = loop {
        if let Some(manager) = FOUND.get() {
            break manager;
        }
        match process.service_manager() {
            Err(Error::NoContextManager) => {
                if !std::mem::replace(&mut has_complained, true) {
                    let device = process.path().display();
                    complain(format_args!("waiting for a servicemanager on {device}"));
                }
                thread::sleep(POLL_INTERVAL);
            }
            found => drop(FOUND.set(found?)),
        }
    };
    let dialect = process.dialect()?;
    *lock(&DIALECT) = Some(dialect);
    Ok(manager)
}

/// A question about a name. One that the manager's version does not have is answered with nothing.
fn ask<T: Default>(
    name: Text,
    question: impl FnOnce(&ServiceManager, &str) -> binder::Result<T>,
) -> T {
    let Some(name) = name.get() else {
        return T::default();
    };
    match manager().and_then(|manager| question(manager, &name)) {
        Ok(answer) => return answer,
        Err(Error::Unsupported { .. }) => {}
        Err(error) => complain(format_args!("cannot ask about {name:?}: {error}")),
    }
    T::default()
}

/// The crate's own wait would serve calls on this thread, which a C program does not expect.
fn wait(
    manager: &ServiceManager,
    name: &str,
    deadline: Option<Instant>,
) -> binder::Result<Option<Binder>> {
    loop {
        match wait_on_present(manager, name, deadline) {
            Err(Error::Dead | Error::NoContextManager) if is_before(deadline) => {
                thread::sleep(POLL_INTERVAL)
            }
            found => return found,
        }
    }
}

fn is_before(deadline: Option<Instant>) -> bool {
    deadline.is_none_or(|deadline| Instant::now() < deadline)
}

fn wait_on_present(
    manager: &ServiceManager,
    name: &str,
    deadline: Option<Instant>,
) -> binder::Result<Option<Binder>> {
    match manager.get_service(name) {
        Err(Error::NotFound(_)) => {}
        found => return found.map(Some),
    }
    let (sender, notices) = mpsc::channel();
    let listener = sender.clone();
    let _listening = match manager.on_registration(name, move |it| drop(listener.send(it))) {
        Err(Error::Unsupported { .. }) => None,
        listening => Some(listening?),
    };
    while is_before(deadline) {
        if let Ok(service) = notices.recv_timeout(POLL_INTERVAL) {
            return Ok(Some(service));
        }
        if let Some(service) = manager.check_service(name)? {
            return Ok(Some(service));
        }
    }
    Ok(None)
}

/// Publishes a service until this process ends or the name is given to another.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_addService(binder: Lent, name: Text) -> binder_exception_t {
    add(binder, name, false)
}

/// The same, with flags.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_addServiceWithFlags(
    binder: Lent,
    name: Text,
    flags: AServiceManager_AddServiceFlag,
) -> binder_exception_t {
    add(binder, name, flags & ADD_SERVICE_ALLOW_ISOLATED != 0)
}

fn add(binder: Lent, name: Text, allow_isolated: bool) -> binder_exception_t {
    let Some((service, name)) = binder.zip(name.get()) else {
        return EX_ILLEGAL_ARGUMENT;
    };
    let added = manager().and_then(|manager| {
        let manager = manager.interface();
        manager.add_service(
            &name,
            service.binder(),
            allow_isolated,
            dump_priority::DEFAULT,
        )
    });
    let Err(error) = added else {
        return EX_NONE;
    };
    complain(format_args!("cannot add {name:?}: {error}"));
    match error {
        Error::Status(status) => known_exception(status.exception().0),
        _ => EX_TRANSACTION_FAILED,
    }
}

/// The service of this name, or null if there is none now.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_checkService(name: Text) -> Given {
    ask(name, ServiceManager::check_service).into()
}

/// The service of this name, or null if none comes within five seconds.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_getService(name: Text) -> Given {
    ask(name, |manager, name| {
        wait(manager, name, Some(Instant::now() + PATIENCE))
    })
    .into()
}

/// Waits for the service of this name. If the manager dies, that is with the next. It is null only if one refuses.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_waitForService(name: Text) -> Given {
    ask(name, |manager, name| wait(manager, name, None)).into()
}

/// Whether Android's VINTF manifest, or our manager's policy, declares `INTERFACE/INSTANCE`.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_isDeclared(name: Text) -> bool {
    ask(name, |manager, name| manager.interface().is_declared(name))
}

/// Passes each declared instance of an interface to the callback.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_forEachDeclaredInstance(
    interface: Text,
    context: Cookie,
    callback: Option<extern "C" fn(instance: *const c_char, context: Cookie)>,
) {
    let callback = required(
        interface.c_str().and(callback),
        "AServiceManager_forEachDeclaredInstance",
    );
    for instance in ask(interface, |manager, name| {
        manager.interface().get_declared_instances(name)
    }) {
        callback(c_string(&instance).as_ptr(), context);
    }
}

fn apex_of(name: Text) -> Option<String> {
    ask(name, |manager, name| {
        manager.interface().updatable_via_apex(name)
    })
}

/// Whether an APEX package of Android can update the service.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_isUpdatableViaApex(name: Text) -> bool {
    apex_of(name).is_some()
}

/// Passes the name of that package to the callback, if there is one.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_getUpdatableApexName(
    name: Text,
    context: Cookie,
    callback: Option<extern "C" fn(apex: *const c_char, context: Cookie)>,
) {
    let callback = required(
        name.c_str().and(callback),
        "AServiceManager_getUpdatableApexName",
    );
    if let Some(apex) = apex_of(name) {
        callback(c_string(&apex).as_ptr(), context);
    }
}
