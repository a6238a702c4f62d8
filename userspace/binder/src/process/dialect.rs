//! Which Android a device speaks: what its manager was recognised as, unless the program has chosen.

use std::sync::Mutex;

use super::ProcessState;
use crate::{
    Dialect, Error, Result, UnknownDialect, android::SharedDialect, lock, service_manager::probe,
};

pub const VARIABLE: &str = "BINDER_ANDROID";

pub struct Dialects {
    pub spoken: SharedDialect,
    knowledge: Mutex<Knowledge>,
}

struct Knowledge {
    is_chosen: bool,
    manager: Manager,
}

#[derive(Clone, Copy)]
enum Manager {
    NotAsked,
    Unrecognised,
    Speaks(Dialect),
}

impl Dialects {
    pub fn from_environment() -> Result<Self, UnknownDialect> {
        let named = std::env::var_os(VARIABLE).filter(|text| !text.is_empty());
        let chosen: Option<Dialect> = named
            .map(|text| text.to_string_lossy().parse())
            .transpose()?;
        Ok(Self {
            spoken: SharedDialect::new(chosen.unwrap_or_default()),
            knowledge: Mutex::new(Knowledge {
                is_chosen: chosen.is_some(),
                manager: Manager::NotAsked,
            }),
        })
    }
}

impl ProcessState {
    /// What this process speaks on the device. Unless that was chosen, the first use asks the service
    /// manager, with calls that change nothing.
    pub fn dialect(&'static self) -> Result<Dialect> {
        self.refuse_if_forked()?;
        if !lock(&self.dialects.knowledge).is_chosen {
            self.recognise_manager()?;
        }
        Ok(self.dialects.spoken.get())
    }

    /// Chooses what to speak on the device, as `$BINDER_ANDROID` does for every device. A call that
    /// the service manager would take for another method then fails with [`Error::VersionMismatch`].
    pub fn set_dialect(&self, dialect: impl Into<Dialect>) -> Result<()> {
        self.refuse_if_forked()?;
        let mut knowledge = lock(&self.dialects.knowledge);
        knowledge.is_chosen = true;
        let proxies = self.speak(dialect.into());
        drop((knowledge, proxies));
        Ok(())
    }

    /// What the service manager speaks. `None` if this process is the manager, or has chosen what to
    /// speak to one that is not recognised.
    pub(crate) fn recognise_manager(&'static self) -> Result<Option<Dialect>> {
        self.refuse_if_forked()?;
        if self.context_object.get().is_some() {
            return Ok(None);
        }
        let known = lock(&self.dialects.knowledge).manager;
        // Without the lock: two threads that both ask get the same answer.
        let manager = match known {
            Manager::NotAsked => probe(self)?.map_or(Manager::Unrecognised, Manager::Speaks),
            known => known,
        };
        let mut knowledge = lock(&self.dialects.knowledge);
        match (manager, knowledge.is_chosen) {
            (Manager::Speaks(dialect), is_chosen) => {
                knowledge.manager = manager;
                let proxies = (!is_chosen).then(|| self.speak(dialect));
                drop((knowledge, proxies));
                Ok(Some(dialect))
            }
            (_, true) => {
                knowledge.manager = manager;
                Ok(None)
            }
            (_, false) => Err(Error::UnknownManager),
        }
    }

    /// The next manager of the device may be of another version.
    pub(crate) fn forget_manager(&self) {
        lock(&self.dialects.knowledge).manager = Manager::NotAsked;
    }
}
