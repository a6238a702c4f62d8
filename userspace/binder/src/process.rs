//! This process's connection to one Binder device.

mod dialect;
mod exports;
mod fork;
mod handles;
mod link;
mod pool;

use std::{
    path::{Path, PathBuf},
    sync::{
        Mutex, OnceLock,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use rustix::io::Errno;

pub(crate) use self::{
    fork::Generation,
    link::{DeviceLink, Peer},
    pool::{Member, Phase},
};
use crate::{
    Binder, Error, IPCThreadState, Parcel, Result, ServiceManager,
    driver::{self, Device, abi},
    lock,
    service_manager::Succession,
    thread::Roster,
};

static OPEN: Mutex<Vec<&'static ProcessState>> = Mutex::new(Vec::new());

const PATIENCE_WITH_DEAD_MANAGER: Duration = Duration::from_secs(5);

/// This process's connection to one Binder device. It stays open until the process ends.
///
/// Incoming calls are served by a pool of threads, which starts by itself when this process first
/// sends an object of its own or asks for a notice. To serve from one thread instead, call
/// [`set_max_threads(0)`](Self::set_max_threads) or make a [`Poller`](crate::Poller) before that.
pub struct ProcessState {
    path: PathBuf,
    device_number: u64,
    pub(crate) device: Device,
    buffer_size: usize,
    forked: AtomicBool,
    context_object: OnceLock<Binder>,
    pub(crate) dialects: dialect::Dialects,
    pub(crate) exports: exports::Exports,
    handles: Mutex<handles::Handles>,
    pub(crate) pool: pool::Pool,
    pub(crate) couriers: Mutex<Roster>,
    pub(crate) succession: Mutex<Succession>,
}

impl ProcessState {
    /// Opens the device that `$BINDER_DEVICE` names, or `/dev/binder`.
    pub fn open_default() -> Result<&'static Self> {
        Self::open(Self::default_path())
    }

    /// The path that [`open_default`](Self::open_default) opens.
    pub fn default_path() -> PathBuf {
        let named = std::env::var_os("BINDER_DEVICE").filter(|path| !path.is_empty());
        named.map_or_else(|| "/dev/binder".into(), PathBuf::from)
    }

    /// Opens a device. Opening it again, by whichever path, gives the same connection.
    pub fn open(path: impl AsRef<Path>) -> Result<&'static Self> {
        Self::open_sized(path.as_ref(), None)
    }

    /// Like [`open`](Self::open), with room to receive `size` bytes at once: at most 4 MiB, and
    /// rounded up to whole pages. Fails if the device is open already with another size.
    pub fn open_with_buffer_size(path: impl AsRef<Path>, size: usize) -> Result<&'static Self> {
        Self::open_sized(path.as_ref(), Some(size))
    }

    fn open_sized(path: &Path, size: Option<usize>) -> Result<&'static Self> {
        let failed = |cause| Error::Open {
            path: path.to_owned(),
            cause,
        };
        let unfit = |why| failed(std::io::Error::new(std::io::ErrorKind::InvalidInput, why));
        if let Some(size) = size.filter(|size| !(1..=driver::MAX_BUFFER_SIZE).contains(size)) {
            let why = format!("a buffer has from 1 byte to 4 MiB, not {size} bytes");
            return Err(unfit(why));
        }
        let size = size.map(|size| size.next_multiple_of(rustix::param::page_size()));
        let stat = rustix::fs::stat(path).map_err(|errno| failed(errno.into()))?;
        if !rustix::fs::FileType::from_raw_mode(stat.st_mode).is_char_device() {
            return Err(failed(std::io::Error::other("it is not a Binder device")));
        }

        fork::watch()?;
        let mut open = lock(&OPEN);
        if let Some(process) = open
            .iter()
            .find(|process| process.device_number == stat.st_rdev)
        {
            process.refuse_if_forked()?;
            let present = process.buffer_size;
            if size.is_some_and(|size| size != present) {
                let why = format!("it is open already, with a buffer of {present} bytes");
                return Err(unfit(why));
            }
            return Ok(process);
        }
        let dialects = dialect::Dialects::from_environment().map_err(|error| {
            failed(std::io::Error::other(format!(
                "{}: {error}",
                dialect::VARIABLE
            )))
        })?;
        let buffer_size = size.unwrap_or_else(driver::usual_buffer_size);
        let process = Box::leak(Box::new(Self {
            path: path.to_owned(),
            device_number: stat.st_rdev,
            device: Device::open(path, buffer_size).map_err(failed)?,
            buffer_size,
            forked: AtomicBool::new(false),
            context_object: OnceLock::new(),
            dialects,
            exports: Default::default(),
            handles: Default::default(),
            pool: Default::default(),
            couriers: Mutex::new(Roster::new(buffer_size)),
            succession: Default::default(),
        }));
        open.push(process);
        Ok(process)
    }

    /// The path by which the device was first opened.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// How many bytes of calls and replies this process can hold at once.
    pub fn buffer_size(&self) -> usize {
        self.buffer_size
    }

    /// The calling thread's side of this connection.
    #[inline]
    pub fn thread(&'static self) -> IPCThreadState {
        IPCThreadState::current(self)
    }

    /// The device's service manager. The first use settles the device's [dialect](Self::dialect).
    pub fn service_manager(&'static self) -> Result<ServiceManager> {
        ServiceManager::new(self)
    }

    /// The object that every process on the device can reach, usually the service manager.
    pub fn context_manager(&'static self) -> Result<Binder> {
        if let Some(own) = self.context_object.get() {
            self.refuse_if_forked()?;
            return Ok(own.clone());
        }
        // The driver ignores a reference to handle 0 while nobody is behind it.
        let thread = self.thread();
        thread.call(0, Binder::PING, &Parcel::new())?;
        let (proxy, is_new) = self.proxy(0, None);
        if is_new {
            thread.acquire(0);
            thread.flush()?;
        }
        Ok(proxy)
    }

    /// Makes `object`, which must be local, the device's context manager. If the last one has died
    /// and the driver has yet to release it, this waits for up to five seconds.
    pub fn become_context_manager(&'static self, object: impl AsRef<Binder>) -> Result<()> {
        self.refuse_if_forked()?;
        let object = object.as_ref();
        if !object.is_local() {
            return Err(Error::os(Errno::INVAL));
        }
        let deadline = Instant::now() + PATIENCE_WITH_DEAD_MANAGER;
        while let Err(errno) = self.device.set_context_manager(object.flatten()) {
            match errno {
                Errno::BUSY if Instant::now() < deadline && self.manager_is_dead() => {
                    std::thread::sleep(Duration::from_millis(20));
                }
                Errno::BUSY | Errno::PERM => return Err(Error::ContextManagerTaken),
                other => return Err(Error::os(other)),
            }
        }
        self.context_object.get_or_init(|| object.clone());
        self.start_pool_if_unserved()
    }

    /// The ping is one-way, so that a manager that hangs cannot hold this up.
    pub(crate) fn manager_is_dead(&'static self) -> bool {
        let ping = self.thread().call_oneway(0, Binder::PING, &Parcel::new());
        matches!(ping, Err(Error::NoContextManager))
    }

    /// Makes the driver refuse synchronous calls to a process, and hold back one-way ones. Fails
    /// with `WouldBlock` if the calls that it is serving do not end within `timeout`.
    pub fn freeze(&self, pid: u32, timeout: Duration) -> Result<()> {
        self.refuse_if_forked()?;
        let timeout_ms = timeout.as_millis().try_into().unwrap_or(u32::MAX);
        self.device
            .freeze(abi::Freeze {
                pid,
                enable: 1,
                timeout_ms,
            })
            .map_err(Error::os)
    }

    /// Undoes [`freeze`](Self::freeze).
    pub fn thaw(&self, pid: u32) -> Result<()> {
        self.refuse_if_forked()?;
        self.device
            .freeze(abi::Freeze {
                pid,
                ..Default::default()
            })
            .map_err(Error::os)
    }

    #[inline]
    pub(crate) fn is_forked(&self) -> bool {
        self.forked.load(Relaxed)
    }

    #[inline]
    pub(crate) fn refuse_if_forked(&self) -> Result<()> {
        if self.is_forked() {
            Err(Error::Forked)
        } else {
            Ok(())
        }
    }
}

impl std::fmt::Debug for ProcessState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ProcessState").field(&self.path).finish()
    }
}
