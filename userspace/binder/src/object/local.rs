//! Objects that live in this process.

use std::{
    any::Any,
    collections::BTreeMap,
    fs::File,
    io::{self, BufWriter, Write},
    os::fd::OwnedFd,
    sync::{Arc, Mutex, MutexGuard, Weak},
};

use crate::{BareFd, Binder, Parcel, Reader, Result, driver::abi, lock, parcel::Stability};

/// An object that reads its calls by hand. [`interface`](crate::interface) writes this for you.
pub trait Handler: Send + Sync + 'static {
    /// The name of its interface.
    fn descriptor(&self) -> &str;

    /// Answers a call. An error reaches the caller as [`Error::Code`](crate::Error::Code), and so
    /// does a panic. The reply to a one-way call is discarded.
    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()>;

    /// Describes its state, for [`Binder::dump`].
    fn on_dump(&self, out: &mut dyn Write, arguments: &[String]) -> io::Result<()> {
        let _ = (out, arguments);
        Ok(())
    }
}

/// How the driver and Android treat a local object.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct ObjectOptions {
    security_context: bool,
    inherit_realtime: bool,
    refuse_fds: bool,
    vintf: bool,
}

impl ObjectOptions {
    /// All options off.
    pub const fn new() -> Self {
        Self {
            security_context: false,
            inherit_realtime: false,
            refuse_fds: false,
            vintf: false,
        }
    }

    /// Asks for each caller's [security label](crate::Caller::security_context). Linux's C driver
    /// refuses every call to such an object unless the kernel can supply labels.
    pub const fn security_context(self, security_context: bool) -> Self {
        Self {
            security_context,
            ..self
        }
    }

    /// Serves a real-time caller at its priority, on drivers that can.
    pub const fn inherit_realtime(self, inherit_realtime: bool) -> Self {
        Self {
            inherit_realtime,
            ..self
        }
    }

    /// Has the driver refuse calls that carry descriptors, dumps among them.
    pub const fn refuse_fds(self, refuse_fds: bool) -> Self {
        Self { refuse_fds, ..self }
    }

    /// Marks the object as usable across Android's system and vendor partitions.
    pub const fn vintf(self, vintf: bool) -> Self {
        Self { vintf, ..self }
    }

    pub(super) fn flags(self) -> u32 {
        let flag = |is_set, flag| if is_set { flag } else { 0 };
        abi::OBJECT_LOWEST_PRIORITY
            | flag(!self.refuse_fds, abi::OBJECT_ACCEPTS_FDS)
            | flag(self.security_context, abi::OBJECT_SECURITY_CTX)
            | flag(self.inherit_realtime, abi::OBJECT_INHERIT_RT)
    }

    pub(super) fn stability(self) -> Option<Stability> {
        self.vintf.then_some(Stability::VINTF)
    }
}

pub struct Local {
    pub(super) id: u64,
    pub(super) options: ObjectOptions,
    pub handler: Box<dyn Handler>,
    /// The `Arc<dyn Trait>` behind the handler, for calls that skip the parcel.
    pub typed: Option<Box<dyn Any + Send + Sync>>,
}

impl Local {
    pub fn new(
        handler: Box<dyn Handler>,
        typed: Option<Box<dyn Any + Send + Sync>>,
        options: ObjectOptions,
    ) -> Arc<Self> {
        let mut directory = Directory::lock();
        directory.last_id += 1;
        let local = Arc::new(Self {
            id: directory.last_id,
            options,
            handler,
            typed,
        });
        directory.objects.insert(local.id, Arc::downgrade(&local));
        local
    }

    #[inline]
    pub(super) fn dispatch(
        &self,
        code: u32,
        data: &mut Reader<'_>,
        reply: &mut Parcel,
    ) -> Result<()> {
        match code {
            Binder::PING => Ok(()),
            Binder::INTERFACE => reply.write(self.handler.descriptor()),
            Binder::DUMP => self.dump(data),
            Binder::EXTENSION => reply.write(&None::<Binder>),
            Binder::DEBUG_PID => reply.write(&std::process::id()),
            _ => self.handler.on_transact(code, data, reply),
        }
    }

    fn dump(&self, data: &mut Reader<'_>) -> Result<()> {
        let BareFd(out) = data.read::<BareFd<OwnedFd>>()?;
        let arguments: Vec<String> = data.read()?;
        let mut out = BufWriter::new(File::from(out));
        self.handler.on_dump(&mut out, &arguments)?;
        Ok(out.flush()?)
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        Directory::lock().objects.remove(&self.id);
    }
}

/// Every local object by its id. The driver is given ids, never addresses, and none is reused, so
/// whatever it hands back is safe to look up.
pub struct Directory {
    objects: BTreeMap<u64, Weak<Local>>,
    last_id: u64,
}

impl Directory {
    #[inline]
    pub fn lock() -> MutexGuard<'static, Self> {
        static DIRECTORY: Mutex<Directory> = Mutex::new(Directory {
            objects: BTreeMap::new(),
            last_id: 0,
        });
        lock(&DIRECTORY)
    }

    #[inline]
    pub fn find(id: u64) -> Option<Binder> {
        Self::lock()
            .objects
            .get(&id)?
            .upgrade()
            .map(Binder::from_local)
    }
}
