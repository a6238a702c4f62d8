//! Objects that live in this process.

use std::{
    any::Any,
    collections::BTreeMap,
    fs::File,
    io::{self, BufWriter, Read, Seek, Write},
    os::fd::OwnedFd,
    sync::{Arc, Mutex, MutexGuard, Weak},
};

use rustix::fs::{MemfdFlags, memfd_create};

use super::{
    attachments::Attachments,
    options::Settings,
    shell::{self, Shell},
};
use crate::{BareFd, Binder, ObjectOptions, Parcel, Reader, Result, lock};

/// Android keeps the codes after this one for calls that every object answers.
const LAST_METHOD: u32 = 0x00ff_ffff;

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

    /// Takes the place of [`on_dump`](Self::on_dump), for an object that needs the descriptor itself.
    fn on_dump_to_fd(&self, out: OwnedFd, arguments: &[String]) -> Result<()> {
        let mut out = BufWriter::new(File::from(out));
        self.on_dump(&mut out, arguments)?;
        Ok(out.flush()?)
    }
}

pub struct Local {
    pub id: u64,
    pub(super) settings: Mutex<Settings>,
    pub handler: Box<dyn Handler>,
    /// The `Arc<dyn Trait>` behind the handler, for calls that skip the parcel.
    pub typed: Option<Box<dyn Any + Send + Sync>>,
    pub(super) extension: Mutex<Option<Binder>>,
    pub(super) shell: Mutex<Option<Shell>>,
    pub(super) attachments: Attachments,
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
            settings: Mutex::new(Settings {
                options,
                was_written: false,
            }),
            handler,
            typed,
            extension: Mutex::default(),
            shell: Mutex::default(),
            attachments: Attachments::default(),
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
        if code <= LAST_METHOD {
            self.handler.on_transact(code, data, reply)
        } else {
            self.dispatch_reserved(code, data, reply)
        }
    }

    fn dispatch_reserved(
        &self,
        code: u32,
        data: &mut Reader<'_>,
        reply: &mut Parcel,
    ) -> Result<()> {
        let shell = lock(&self.shell).clone();
        match (code, shell) {
            (Binder::PING, _) => Ok(()),
            (Binder::INTERFACE, _) => reply.write(self.handler.descriptor()),
            (Binder::DUMP, _) => {
                let BareFd(out) = data.read()?;
                self.handler.on_dump_to_fd(out, &data.read::<Vec<_>>()?)
            }
            (Binder::DUMP_IN_REPLY, _) if reply.dialect().is_socket() => {
                let mut file =
                    File::from(memfd_create("dump", MemfdFlags::CLOEXEC).map_err(io::Error::from)?);
                self.handler
                    .on_dump_to_fd(file.try_clone()?.into(), &data.read::<Vec<_>>()?)?;
                let mut text = Vec::new();
                file.rewind().and_then(|()| file.read_to_end(&mut text))?;
                reply.write(&text)
            }
            (Binder::EXTENSION, _) => reply.write(&*lock(&self.extension)),
            (Binder::SHELL_COMMAND, Some(shell)) => shell::answer(&shell, data),
            (Binder::DEBUG_PID, _) => reply.write(&std::process::id()),
            _ => self.handler.on_transact(code, data, reply),
        }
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
