//! Publishing and finding services, on the device or on sockets, whichever the run is for.

use std::{
    collections::BTreeMap,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use binder::{Binder, Error, FromBinder, Result, WeakBinder, rpc};

use super::{buffer_size, manager, process, start_manager};

static ON_SOCKETS: AtomicBool = AtomicBool::new(false);
static HAS_POOL: AtomicBool = AtomicBool::new(true);
/// By process and name, so that a service is found as the same object each time.
static ROOTS: Mutex<BTreeMap<(u32, String), WeakBinder>> = Mutex::new(BTreeMap::new());

pub fn use_sockets() {
    ON_SOCKETS.store(true, Relaxed);
}

pub fn on_sockets() -> bool {
    ON_SOCKETS.load(Relaxed)
}

/// Each test is a process group.
pub fn address_of(name: &str) -> String {
    format!(
        "unix:@binder-tests-{}-{name}",
        rustix::process::getpgrp().as_raw_pid()
    )
}

/// With the limit of a device on a message, and room for as many long polls as a test makes.
fn options() -> rpc::Options {
    let options = rpc::Options::new()
        .max_message_size(buffer_size())
        .max_calls(400);
    match HAS_POOL.load(Relaxed) {
        true => options,
        false => options.callback_threads(0),
    }
}

/// Starts what services are found by.
pub fn start_directory() {
    if !on_sockets() {
        start_manager();
    }
}

/// From now on, only a thread that waits for a reply serves calls.
pub fn do_without_pool() -> Result<()> {
    HAS_POOL.store(false, Relaxed);
    match on_sockets() {
        true => Ok(()),
        false => process().set_max_threads(0),
    }
}

pub fn publish(name: &str, service: impl AsRef<Binder>) -> Result<()> {
    if !on_sockets() {
        return manager().add_service(name, service);
    }
    let listener = rpc::Listener::bind(address_of(name))?;
    options().serve(listener, service).map(std::mem::forget)
}

pub async fn publish_async(name: &str, service: impl AsRef<Binder>) -> Result<()> {
    match on_sockets() {
        true => publish(name, service),
        false => {
            process()
                .service_manager_async()
                .await?
                .add_service(name, service)
                .await
        }
    }
}

pub fn find(name: &str) -> Binder {
    if !on_sockets() {
        return manager().get_service(name).unwrap();
    }
    let (mut roots, key) = (ROOTS.lock().unwrap(), (std::process::id(), name.to_owned()));
    let known = roots.get(&key).and_then(WeakBinder::upgrade);
    let root = known.unwrap_or_else(|| options().connect(address_of(name)).unwrap());
    roots.insert(key, root.downgrade());
    root
}

pub async fn find_async<T: FromBinder + Send + 'static>(name: &str) -> Result<T> {
    if !on_sockets() {
        return process()
            .service_manager_async()
            .await?
            .get_service(name)
            .await;
    }
    rpc::connect_async(address_of(name))
        .await
        .map_err(|error| match error {
            Error::Socket { .. } => Error::NotFound(name.into()),
            other => other,
        })
}

/// How the threads that serve callbacks are named.
pub fn pool_thread_prefix() -> &'static str {
    if on_sockets() {
        "binder-socket"
    } else {
        "Binder:"
    }
}
