//! Following a device from one service manager to the next.
//!
//! The driver tells of a manager's death, and not of the next one's arrival. So while there is none,
//! one thread looks for it on behalf of all listeners.

use std::{collections::BTreeMap, mem, sync::Arc, thread};

use super::{POLL_INTERVAL, ServiceManager};
use crate::{Binder, Error, ProcessState, Result, Subscription, contain_panic, lock};

type Listener = Arc<dyn Fn(&ServiceManager) + Send + Sync>;

/// Whatever it holds is dropped outside its lock.
#[derive(Default)]
pub struct Succession {
    listeners: BTreeMap<u64, Listener>,
    last_id: u64,
    deaths: u64,
    watch: Option<Subscription>,
    is_looking: bool,
}

impl ServiceManager {
    /// Runs `listener` each time that the manager has died and another has taken the device over,
    /// knowing none of the old one's services. It runs on a thread of its own.
    pub fn on_restart(
        &self,
        listener: impl Fn(&ServiceManager) + Send + Sync + 'static,
    ) -> Result<Subscription> {
        let process = self.process;
        process.refuse_if_forked()?;
        let mut succession = lock(&process.succession);
        succession.last_id += 1;
        let (id, is_followed) = (
            succession.last_id,
            succession.watch.is_some() || succession.is_looking,
        );
        succession.listeners.insert(id, Arc::new(listener));
        drop(succession);
        let subscription = Subscription::new(move || process.stop_following(id));
        match if is_followed { Ok(()) } else { self.watch() } {
            Err(Error::Dead) => process.look_for_manager(),
            watched => watched?,
        }
        Ok(subscription)
    }

    /// Like [`add_service`](Self::add_service), and publishes it again with each later manager, for
    /// as long as the subscription is kept.
    pub fn keep_published(&self, name: &str, service: impl AsRef<Binder>) -> Result<Subscription> {
        let (own_name, object) = (name.to_owned(), service.as_ref().clone());
        let subscription = self.on_restart(move |manager| {
            if let Err(error) = manager.add_service(&own_name, &object) {
                log::error!("cannot publish {own_name:?} again: {error}");
            }
        })?;
        self.add_service(name, service).map(|()| subscription)
    }

    fn watch(&self) -> Result<()> {
        let (process, deaths) = (self.process, lock(&self.process.succession).deaths);
        let mut watch = Some(self.remote.on_death(move || process.look_for_manager())?);
        let mut succession = lock(&process.succession);
        if succession.deaths == deaths && succession.watch.is_none() {
            succession.watch = watch.take();
        }
        drop(succession);
        Ok(())
    }
}

impl ProcessState {
    fn stop_following(&self, id: u64) {
        if !self.is_forked() {
            let mut succession = lock(&self.succession);
            let listener = succession.listeners.remove(&id);
            let is_last = succession.listeners.is_empty();
            let watch = succession.watch.take_if(|_| is_last);
            drop((succession, listener, watch));
        }
    }

    fn look_for_manager(&'static self) {
        let mut succession = lock(&self.succession);
        succession.deaths += 1;
        let spent = succession.watch.take();
        if !mem::replace(&mut succession.is_looking, true) {
            let thread = thread::Builder::new().name("binder-lookout".into());
            if let Err(error) = thread.spawn(|| while !self.greet_manager() {}) {
                log::error!("cannot look for the next service manager: {error}");
                succession.is_looking = false;
            }
        }
        drop((succession, spent));
    }

    /// Says whether this thread's part is over.
    fn greet_manager(&'static self) -> bool {
        thread::sleep(POLL_INTERVAL);
        let manager = self.service_manager();
        let mut succession = lock(&self.succession);
        succession.is_looking = manager.is_err() && !succession.listeners.is_empty();
        let Some(manager) = manager.ok().filter(|_| !succession.listeners.is_empty()) else {
            return !succession.is_looking;
        };
        drop(succession);
        if manager.watch().is_err() {
            self.look_for_manager();
            return true;
        }
        let listeners = Vec::from_iter(lock(&self.succession).listeners.values().cloned());
        for listener in listeners {
            let manager = &manager;
            contain_panic("a restart listener", move || listener(manager));
        }
        true
    }
}
