//! Hearing of services as they are published.

use std::{
    ffi::c_char,
    sync::{Arc, Mutex},
};

use binder::Subscription;

use super::manager;
use crate::{
    boundary::{Cookie, Text, c_string, complain, lock, required},
    object::Given,
};

/// Hears of a service, on a serving thread, and owns a reference to it.
pub type AServiceManager_onRegister =
    Option<extern "C" fn(name: *const c_char, service: Given, cookie: Cookie)>;

/// Keeps a listener registered.
pub struct AServiceManager_NotificationRegistration {
    /// Locked while the listener runs.
    is_wanted: Arc<Mutex<bool>>,
    _subscription: Subscription,
}

/// Has a function told of the service that has this name now, and of each that gets it later. It is
/// null if the manager refuses.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_registerForServiceNotifications(
    name: Text,
    on_register: AServiceManager_onRegister,
    cookie: Cookie,
) -> Option<Box<AServiceManager_NotificationRegistration>> {
    let function = "AServiceManager_registerForServiceNotifications";
    let (name, on_register) = required(name.get().zip(on_register), function);
    let is_wanted = Arc::new(Mutex::new(true));
    let (c_name, gate) = (c_string(&name), is_wanted.clone());
    let listener = move |service| {
        let is_wanted = lock(&gate);
        if *is_wanted {
            on_register(c_name.as_ptr(), Some(service).into(), cookie);
        }
    };
    let subscription = manager()
        .and_then(|manager| manager.on_registration(&name, listener))
        .map_err(|error| complain(format_args!("cannot listen for {name:?}: {error}")));
    Some(Box::new(AServiceManager_NotificationRegistration {
        is_wanted,
        _subscription: subscription.ok()?,
    }))
}

/// Stops a listener. It waits for one that is running, so the listener itself must not call it.
#[unsafe(no_mangle)]
pub extern "C" fn AServiceManager_NotificationRegistration_delete(
    registration: Option<Box<AServiceManager_NotificationRegistration>>,
) {
    let registration = required(
        registration,
        "AServiceManager_NotificationRegistration_delete",
    );
    *lock(&registration.is_wanted) = false;
}
