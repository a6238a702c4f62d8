//! Waiting for a service, through any number of managers.

use std::{
    sync::mpsc,
    time::{Duration, Instant},
};

use super::{POLL_INTERVAL, ServiceManager};
use crate::{Binder, Error, FromBinder, Method, Poller, Result};

struct Wait<'a> {
    manager: &'a ServiceManager,
    name: &'a str,
    deadline: Option<Instant>,
    /// Set if no other thread would hear the manager.
    poller: Option<Poller>,
}

impl ServiceManager {
    /// Waits until there is a service of this name. The service manager sends word, except Android
    /// 10's, which is polled. If it dies, the wait goes on with the next. In a process with no other
    /// serving thread, this one serves calls while it waits.
    pub fn wait_for_service<T: FromBinder>(&self, name: &str) -> Result<T> {
        self.wait_for_service_timeout(name, Duration::MAX)
    }

    /// Like [`wait_for_service`](Self::wait_for_service), but gives up with [`Error::NotFound`], or
    /// with [`Error::NoContextManager`] if the device has no manager then.
    pub fn wait_for_service_timeout<T: FromBinder>(
        &self,
        name: &str,
        timeout: Duration,
    ) -> Result<T> {
        let mut wait = Wait {
            manager: self,
            name,
            deadline: Instant::now().checked_add(timeout),
            poller: None,
        };
        loop {
            let found = wait.on_present_manager().and_then(Binder::cast);
            match found {
                Err(error) if error.is_absence() || matches!(error, Error::NotFound(_)) => {
                    if wait.left() == Some(Duration::ZERO) {
                        return Err(error);
                    }
                }
                found => return found,
            }
            wait.pause()?;
        }
    }

    /// A manager that knows accessors may announce one in its service's place.
    pub(crate) fn behind_announced(&self, name: &str, announced: Binder) -> Result<Binder> {
        let version = self.remote.as_ref().dialect().version();
        match version.code(Method::GetService2) {
            Some(_) => Ok(self.find_or_start(name)?.unwrap_or(announced)),
            None => Ok(announced),
        }
    }
}

impl Wait<'_> {
    fn left(&self) -> Option<Duration> {
        Some(self.deadline?.saturating_duration_since(Instant::now()))
    }

    fn pause(&self) -> Result<()> {
        let pause = self
            .left()
            .map_or(POLL_INTERVAL, |left| left.min(POLL_INTERVAL));
        match &self.poller {
            Some(poller) => drop(poller.wait_and_handle(Some(pause))?),
            None => std::thread::sleep(pause),
        }
        Ok(())
    }

    fn on_present_manager(&mut self) -> Result<Binder> {
        let (manager, name) = (self.manager, self.name);
        let not_found = || Error::NotFound(name.to_owned());
        if let Some(service) = manager.find_or_start(name)? {
            return Ok(service);
        }
        if self.poller.is_none() {
            self.poller = manager.process.thread().poller_if_alone()?;
        }
        let (events, next_event) = mpsc::channel();
        // First, so that it cannot be of a later manager than the one that is to send word.
        let deaths = events.clone();
        let _watching = manager
            .remote
            .on_death(move || drop(deaths.send(Err(Error::Dead))))?;
        let found = events.clone();
        let _listening =
            match manager.on_registration_here(name, move |it| drop(found.send(Ok(it)))) {
                Err(Error::Unsupported { .. }) => return Err(not_found()),
                listening => listening?,
            };
        loop {
            let left = self.left();
            let event = match (&self.poller, left) {
                (Some(poller), _) => poller
                    .wait_and_handle(left)
                    .map(|_| next_event.try_recv().ok())?,
                (None, Some(left)) => next_event.recv_timeout(left).ok(),
                (None, None) => next_event.recv().ok(),
            };
            match event {
                Some(event) => return manager.behind_announced(name, event?),
                None if left == Some(Duration::ZERO) => return Err(not_found()),
                None => {}
            }
        }
    }
}
