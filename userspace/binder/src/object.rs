//! References to objects, whether they live here or in another process.

mod attachments;
mod link;
mod listeners;
mod local;
mod options;
mod proxy;
mod shell;
mod timeouts;
mod weak;

use std::{fmt, fs::File, io::Write, os::fd::AsFd, sync::Arc};

pub(crate) use self::{
    link::{Link, Notice},
    local::{Directory, Local},
    proxy::Proxy,
};
pub use self::{
    listeners::Subscription,
    local::Handler,
    options::{ObjectOptions, Priority},
    shell::ShellCommand,
    weak::WeakBinder,
};
use crate::{
    BareFd, Dialect, Error, FromBinder, Parcel, ParcelError, Partition, Reader, Reply, Result,
    StatusCode, contain_panic, deadline::Timeout, lock, parcel::Stability,
};

/// A strong reference to an object of any interface. The object lives while any process has one.
///
/// Two are equal when they refer to the same object. Their order is arbitrary, but lasts.
#[derive(Clone)]
pub struct Binder(Target, Timeout);

#[derive(Clone)]
enum Target {
    Local(Arc<Local>),
    Remote(Arc<Proxy>),
}

impl Binder {
    pub(crate) const PING: u32 = u32::from_be_bytes(*b"_PNG");
    const DUMP: u32 = u32::from_be_bytes(*b"_DMP");
    /// Our own, for a socket that carries no descriptors.
    const DUMP_IN_REPLY: u32 = u32::from_be_bytes(*b"_DMR");
    pub(crate) const INTERFACE: u32 = u32::from_be_bytes(*b"_NTF");
    const EXTENSION: u32 = u32::from_be_bytes(*b"_EXT");
    const SHELL_COMMAND: u32 = u32::from_be_bytes(*b"_CMD");
    const DEBUG_PID: u32 = u32::from_be_bytes(*b"_PID");

    /// Makes a local object that answers untyped calls.
    pub fn new(handler: impl Handler) -> Self {
        Self::with_options(handler, ObjectOptions::new())
    }

    /// Like [`new`](Self::new), with options.
    pub fn with_options(handler: impl Handler, options: ObjectOptions) -> Self {
        Self::from_local(Local::new(Box::new(handler), None, options))
    }

    pub(crate) fn from_local(local: Arc<Local>) -> Self {
        Self(Target::Local(local), Timeout::NONE)
    }

    pub(crate) fn from_proxy(proxy: Arc<Proxy>) -> Self {
        Self(Target::Remote(proxy), Timeout::NONE)
    }

    /// An empty parcel for a call to this object, in the dialect that it speaks.
    #[inline]
    pub fn new_parcel(&self) -> Parcel {
        Parcel::with_dialect(self.dialect())
    }

    /// Has calls to a remote object made in another dialect than its device's. A socket has only one.
    pub fn set_dialect(&self, dialect: impl Into<Dialect>) {
        let dialect = dialect.into();
        let is_free = !dialect.is_socket() && !self.dialect().is_socket();
        if let Some(proxy) = self.proxy().filter(|_| is_free) {
            proxy.dialect.replace(dialect);
        }
    }

    #[inline]
    pub(crate) fn dialect(&self) -> Dialect {
        match &self.0 {
            Target::Local(_) => Dialect::DEFAULT,
            Target::Remote(proxy) => proxy.dialect.get(),
        }
    }

    /// Makes a call and waits for the reply. A local object is called directly, on this thread.
    #[inline]
    pub fn transact(&self, code: u32, data: &Parcel) -> Result<Reply> {
        match &self.0 {
            Target::Remote(proxy) if self.1.is_set() => self.transact_in_time(proxy, code, data),
            Target::Remote(proxy) if proxy.dialect.get() != data.dialect() => {
                proxy.convert_and(data, |link, code, data| link.call(code, data), code)
            }
            Target::Remote(proxy) => proxy.link.call(code, data),
            Target::Local(_) => self.transact_locally(code, data).map(Reply::local),
        }
    }

    /// Queues a call that has no reply. One-way calls to one object are served one at a time, in
    /// order. A local object is called directly, on this thread.
    pub fn transact_oneway(&self, code: u32, data: &Parcel) -> Result<()> {
        match &self.0 {
            Target::Remote(proxy) if proxy.dialect.get() != data.dialect() => {
                proxy.convert_and(data, |link, code, data| link.call_oneway(code, data), code)
            }
            Target::Remote(proxy) => proxy.link.call_oneway(code, data),
            Target::Local(_) => self.transact_locally(code, data).map(drop),
        }
    }

    fn transact_locally(&self, code: u32, data: &Parcel) -> Result<Parcel> {
        let mut reply = data.empty_like();
        contain_panic("a handler", || {
            self.dispatch(code, &mut data.reader(), &mut reply)
        })
        .ok_or(StatusCode::UNKNOWN_ERROR)?
        .map_err(|error| match error {
            Error::WouldDeadlock => error,
            other => other.status_code().into(),
        })?;
        Ok(reply)
    }

    #[inline]
    pub(crate) fn dispatch(
        &self,
        code: u32,
        data: &mut Reader<'_>,
        reply: &mut Parcel,
    ) -> Result<()> {
        self.local()
            .ok_or(StatusCode::INVALID_OPERATION)?
            .dispatch(code, data, reply)
    }

    /// Checks that the object's process is alive and serving.
    pub fn ping(&self) -> Result<()> {
        self.transact(Self::PING, &self.new_parcel()).map(drop)
    }

    /// Asks for the name of the object's interface.
    pub fn descriptor(&self) -> Result<String> {
        let reply = self.transact(Self::INTERFACE, &self.new_parcel())?;
        Ok(reply.reader().read::<Option<String>>()?.unwrap_or_default())
    }

    /// Asks the object to describe its state to `out`, as Android's `dumpsys` does. Where no
    /// descriptor can go, only an object of this crate's can do so.
    pub fn dump(&self, out: impl AsFd, arguments: &[String]) -> Result<()> {
        let mut data = self.new_parcel();
        if !data.dialect().carries_files() {
            data.write(arguments)?;
            let reply = self
                .transact(Self::DUMP_IN_REPLY, &data)
                .map_err(|error| match error {
                    Error::Code(StatusCode::UNKNOWN_TRANSACTION) => {
                        ParcelError::NoDescriptors.into()
                    }
                    other => other,
                })?;
            let mut out = File::from(out.as_fd().try_clone_to_owned()?);
            return Ok(out.write_all(reply.reader().read()?)?);
        }
        data.write(&BareFd(out.as_fd()))?;
        data.write(arguments)?;
        self.transact(Self::DUMP, &data).map(drop)
    }

    /// Converts to a typed reference, after asking the object whether it has that interface.
    pub fn cast<T: FromBinder>(self) -> Result<T> {
        T::from_binder(self)
    }

    /// Whether the object lives in this process.
    pub fn is_local(&self) -> bool {
        self.local().is_some()
    }

    /// Gives a local object a second one, by which a vendor adds to an interface without changing it.
    pub fn set_extension(&self, extension: impl AsRef<Binder>) -> Result<()> {
        let former = lock(&self.own()?.extension).replace(extension.as_ref().clone());
        drop(former);
        Ok(())
    }

    /// Asks for what the object was given with [`set_extension`](Self::set_extension).
    pub fn extension(&self) -> Result<Option<Binder>> {
        let reply = self.transact(Self::EXTENSION, &self.new_parcel())?;
        reply.reader().read()
    }

    /// What a local object's options say, or what a remote one arrived with. Android 10 sends none.
    #[inline]
    pub fn declared_stability(&self) -> Option<Stability> {
        match &self.0 {
            Target::Local(local) => lock(&local.settings).options.stability,
            Target::Remote(proxy) => proxy.stability(),
        }
    }

    #[inline]
    pub(crate) fn local(&self) -> Option<&Local> {
        match &self.0 {
            Target::Local(local) => Some(local),
            Target::Remote(_) => None,
        }
    }

    pub(crate) fn proxy(&self) -> Option<&Arc<Proxy>> {
        match &self.0 {
            Target::Local(_) => None,
            Target::Remote(proxy) => Some(proxy),
        }
    }

    /// Its link, if that is of this transport.
    pub(crate) fn link<L: Link>(&self) -> Option<&L> {
        self.proxy()?.link.as_any().downcast_ref()
    }

    /// An object that nobody has promised more for belongs to the partition that it is sent in.
    pub(crate) fn stability(&self, partition: Partition) -> Stability {
        self.declared_stability()
            .unwrap_or(Stability::within(partition))
    }

    /// Records the mark that a proxy arrived with, to pass it on unchanged.
    pub(crate) fn note_stability(&self, stability: Stability) {
        if let Some(proxy) = self.proxy() {
            proxy.note_stability(stability);
        }
    }

    fn address(&self) -> usize {
        match &self.0 {
            Target::Local(local) => Arc::as_ptr(local).addr(),
            Target::Remote(proxy) => Arc::as_ptr(proxy).addr(),
        }
    }
}

impl AsRef<Binder> for Binder {
    fn as_ref(&self) -> &Binder {
        self
    }
}

impl fmt::Debug for Binder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Target::Local(local) => write!(f, "Binder(local {})", local.id),
            Target::Remote(proxy) => write!(f, "Binder({})", proxy.link.describe()),
        }
    }
}
