//! A device's manager, whether it speaks AIDL or HIDL.

use std::{path::Path, time::Duration};

use binder::{
    Binder, Dialect, Error, HidlManager, Parcel, ProcessState, Result, ServiceManager,
    service_manager::DIALECT_QUERY,
};

pub enum Directory {
    Aidl(ServiceManager),
    Hidl(HidlManager),
    /// Its root.
    Socket(Binder),
}

/// As long as Android's own library waits for a service that it has asked to be started.
/// What the one object of a socket is called.
pub const ROOT: &str = "root";

const TIME_TO_START: Duration = Duration::from_secs(5);

/// A service's name, and its process if the manager tells.
pub type Entry = (String, Option<u32>);

impl Directory {
    pub fn open(device: &Path, android: Option<Dialect>) -> Result<Self> {
        let process = open(device, android)?;
        let aidl = || process.service_manager().map(Self::Aidl);
        let hidl = || HidlManager::new(process).map(Self::Hidl);
        // The name only says which to try first, to spare the manager calls that it would log.
        let name = device.file_name().unwrap_or_default();
        if name.to_string_lossy().contains("hw") {
            return hidl().or_else(|_| aidl());
        }
        aidl().or_else(|error| match error {
            Error::UnknownManager | Error::Code(_) => hidl().map_err(|_| error),
            other => Err(other),
        })
    }

    pub fn list(&self) -> Result<Vec<Entry>> {
        let names = match self {
            Self::Hidl(manager) => manager.list()?,
            Self::Socket(_) => vec![ROOT.into()],
            Self::Aidl(manager) => match manager.debug_info() {
                Err(Error::Unsupported { .. }) => manager.list()?,
                services => {
                    return Ok(services?
                        .into_iter()
                        .map(|it| (it.name, Some(it.pid)))
                        .collect());
                }
            },
        };
        Ok(names.into_iter().map(|name| (name, None)).collect())
    }

    /// Starts no lazy service, which HIDL's look-up would.
    pub fn has(&self, name: &str) -> Result<bool> {
        match self {
            Self::Aidl(manager) => Ok(manager.check_service(name)?.is_some()),
            _ => Ok(self.list()?.iter().any(|(listed, _)| listed == name)),
        }
    }

    pub fn find(&self, name: &str) -> Result<Binder> {
        match self {
            Self::Aidl(manager) => start_and_find(manager, name),
            Self::Hidl(manager) => manager.get_service(name),
            Self::Socket(root) if name == ROOT => Ok(root.clone()),
            Self::Socket(_) => Err(std::io::Error::other(format!(
                "a socket has only the service {ROOT}, and no {name:?}"
            ))
            .into()),
        }
    }

    pub fn ping(&self, service: &Binder) -> Result<()> {
        match self {
            Self::Aidl(_) | Self::Socket(_) => service.ping(),
            Self::Hidl(manager) => manager.ping(service),
        }
    }

    /// Without a timeout, it waits for as long as the service hangs.
    pub fn interface_of(&self, name: &str) -> Option<String> {
        match self {
            Self::Aidl(manager) => manager.check_service(name).ok()??.descriptor().ok(),
            Self::Socket(root) => root.descriptor().ok(),
            Self::Hidl(_) => Some(name.split_once('/')?.0.to_owned()),
        }
    }

    pub fn callable(self) -> anyhow::Result<Self> {
        match self {
            Self::Aidl(_) | Self::Socket(_) => Ok(self),
            Self::Hidl(_) => {
                anyhow::bail!("this device speaks HIDL, where only list, check and ping work")
            }
        }
    }
}

/// Asking for a lazy service starts it, so one that may be lazy is waited for. Our manager starts
/// only those that it declares.
fn start_and_find(manager: &ServiceManager, name: &str) -> Result<Binder> {
    let absent = match manager.get_service(name) {
        Err(absent @ Error::NotFound(_)) => absent,
        found => return found,
    };
    let (remote, left) = (manager.interface(), binder::time_left());
    let patience = match remote.is_declared(name) {
        Ok(true) => left.unwrap_or(TIME_TO_START),
        Ok(false)
            if remote
                .as_ref()
                .transact(DIALECT_QUERY, &Parcel::new())
                .is_err() =>
        {
            left.map_or(TIME_TO_START, |left| TIME_TO_START.min(left / 2))
        }
        _ => return Err(absent),
    };
    manager.wait_for_service_timeout(name, patience)
}

pub fn open(device: &Path, android: Option<Dialect>) -> Result<&'static ProcessState> {
    let process = ProcessState::open(device)?;
    android.map_or(Ok(()), |dialect| process.set_dialect(dialect))?;
    Ok(process)
}
