//! Death and freeze listeners.

use std::{
    collections::BTreeMap,
    mem,
    sync::{Arc, Mutex},
};

use super::{Notice, Proxy};
use crate::{Binder, Error, Result, contain_panic, deadline, lock};

#[derive(Default)]
pub struct Listeners {
    last_id: u64,
    is_dead: bool,
    /// `None` until the driver has said.
    is_frozen: Option<bool>,
    on_death: BTreeMap<u64, Box<dyn FnOnce() + Send>>,
    on_freeze: BTreeMap<u64, Arc<Mutex<FreezeListener>>>,
}

struct FreezeListener {
    listener: Box<dyn FnMut(bool) + Send>,
    last_told: Option<bool>,
}

/// Keeps a listener registered, and the object that it listens to alive. Drop it to stop listening.
#[must_use = "dropping a subscription removes its listener; see `detach`"]
pub struct Subscription(Option<Box<dyn FnOnce() + Send + Sync>>);

impl Subscription {
    pub(crate) fn new(cancel: impl FnOnce() + Send + Sync + 'static) -> Self {
        Self(Some(Box::new(cancel)))
    }

    /// One that ends both in turn, or detaches both.
    pub(crate) fn and(mut self, mut other: Self) -> Self {
        let cancels = [self.0.take(), other.0.take()];
        Self::new(move || cancels.into_iter().flatten().for_each(|cancel| cancel()))
    }

    /// Leaves the listener in place for as long as something else holds the object.
    pub fn detach(mut self) {
        self.0 = None;
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        if let Some(cancel) = self.0.take() {
            deadline::tidy_up(cancel);
        }
    }
}

impl std::fmt::Debug for Subscription {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Subscription")
    }
}

impl Binder {
    /// Runs `listener` on a serving thread when the object's process ends, or soon if it has.
    /// Fails with [`Error::Dead`] if this process has been told so already. A local object never
    /// dies before its listener. For the context manager, it is the death of the present one.
    pub fn on_death(&self, listener: impl FnOnce() + Send + 'static) -> Result<Subscription> {
        let Some(proxy) = self.proxy() else {
            return Ok(Subscription(None));
        };
        proxy.listen(Notice::Death, |listeners, id| {
            listeners.on_death.insert(id, Box::new(listener));
        })
    }

    /// Tells `listener` whether the object's process is frozen, first as it is and then at each
    /// change. Quick changes may be merged. A listener on a local object, or on one behind a
    /// socket, is never run.
    pub fn on_freeze(&self, listener: impl FnMut(bool) + Send + 'static) -> Result<Subscription> {
        let Some(proxy) = self.proxy() else {
            return Ok(Subscription(None));
        };
        let listener = Arc::new(Mutex::new(FreezeListener {
            listener: Box::new(listener),
            last_told: None,
        }));
        let subscription = proxy.listen(Notice::Freeze, |listeners, id| {
            listeners.on_freeze.insert(id, listener.clone());
        })?;
        // The driver gives the present state only for the first listener.
        proxy.tell_frozen(&listener);
        Ok(subscription)
    }
}

impl Proxy {
    fn listen(
        self: &Arc<Self>,
        notice: Notice,
        add: impl FnOnce(&mut Listeners, u64),
    ) -> Result<Subscription> {
        if self.link.is_forked() {
            return Err(Error::Forked);
        }
        self.link.prepare_notices(self)?;
        let mut listeners = lock(&self.listeners);
        if listeners.is_dead {
            return Err(Error::Dead);
        }
        self.link.request_notice(notice)?;
        listeners.last_id += 1;
        let (proxy, id) = (self.clone(), listeners.last_id);
        add(&mut listeners, id);
        Ok(Subscription::new(move || proxy.remove_listener(id)))
    }

    pub fn is_watched(&self, is_requested: impl Fn() -> bool) -> bool {
        let listeners = lock(&self.listeners);
        !listeners.is_dead && is_requested()
    }

    /// For a link that leads to the successor of an object that has died.
    pub fn watch_anew(
        &self,
        is_requested: impl Fn() -> bool,
        request: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let mut listeners = lock(&self.listeners);
        if listeners.is_dead || !is_requested() {
            request()?;
            listeners.is_dead = false;
        }
        Ok(())
    }

    fn remove_listener(&self, id: u64) {
        if !self.link.is_forked() {
            let mut listeners = lock(&self.listeners);
            let removed = (
                listeners.on_death.remove(&id),
                listeners.on_freeze.remove(&id),
            );
            // What a listener has captured may use this proxy when dropped.
            drop(listeners);
            drop(removed);
        }
    }

    pub fn announce_death(&self) {
        let mut listeners = lock(&self.listeners);
        listeners.is_dead = true;
        let on_death = mem::take(&mut listeners.on_death);
        drop(listeners);
        for listener in on_death.into_values() {
            contain_panic("a death listener", listener);
        }
    }

    pub fn announce_frozen(&self, is_frozen: bool) {
        let mut listeners = lock(&self.listeners);
        listeners.is_frozen = Some(is_frozen);
        let on_freeze: Vec<_> = listeners.on_freeze.values().cloned().collect();
        drop(listeners);
        on_freeze
            .iter()
            .for_each(|listener| self.tell_frozen(listener));
    }

    /// Reads the state under the listener's own lock, so that it never hears an older one last.
    fn tell_frozen(&self, listener: &Mutex<FreezeListener>) {
        let mut listener = lock(listener);
        let state = lock(&self.listeners).is_frozen;
        if let Some(is_frozen) = state.filter(|_| listener.last_told != state) {
            listener.last_told = state;
            contain_panic("a freeze listener", || (listener.listener)(is_frozen));
        }
    }
}
