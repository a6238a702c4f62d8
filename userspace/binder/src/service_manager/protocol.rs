//! `IServiceManager`, for clients and for whoever implements it.

use std::{
    io::{self, Write},
    sync::Arc,
};

use super::{Request, client::Client};
use crate::{
    Binder, Interface, ObjectOptions, Parcel, Parcelable, Reader, Result, StatusCode, Strong,
};

/// A code that Android does not have. A manager that knows it answers with its
/// [`Dialect`](crate::Dialect) as text, which spares a client the questions that tell versions apart.
pub const DIALECT_QUERY: u32 = u32::from_be_bytes(*b"_DIA");

/// Bits that sort services by how urgently a bug report should dump them.
pub mod dump_priority {
    /// Dumped first.
    pub const CRITICAL: i32 = 1;
    /// Dumped early.
    pub const HIGH: i32 = 1 << 1;
    /// Dumped with the bulk.
    pub const NORMAL: i32 = 1 << 2;
    /// Like `NORMAL`, for a service that knows nothing of priorities.
    pub const DEFAULT: i32 = 1 << 3;
    /// Every priority, for listing.
    pub const ALL: i32 = CRITICAL | HIGH | NORMAL | DEFAULT;
    /// Not a priority: the service can dump in protobuf format.
    pub const PROTO: i32 = 1 << 4;
    /// Not a priority: the service ends when unused, so clients should not keep it. From Android 15.
    pub const LAZY: i32 = 1 << 30;
}

/// The registry of services. [`ServiceManager`](super::ServiceManager) wraps it for daily use.
///
/// Its methods travel by the codes of the device's version. One that the version lacks fails with
/// [`Error::Unsupported`](crate::Error::Unsupported).
pub trait IServiceManager: Send + Sync + 'static {
    /// Looks a name up, and starts its service if that is lazy and not running.
    fn get_service(&self, name: &str) -> Result<Option<Binder>>;
    /// Looks a name up.
    fn check_service(&self, name: &str) -> Result<Option<Binder>>;
    /// Publishes a service.
    fn add_service(
        &self,
        name: &str,
        service: &Binder,
        allow_isolated: bool,
        dump_priority: i32,
    ) -> Result<()>;
    /// The names of the services with any of these [`dump_priority`] bits.
    fn list_services(&self, dump_priority: i32) -> Result<Vec<String>>;
    /// Asks to be told of each service published under a name, and of the present one.
    fn register_for_notifications(
        &self,
        name: &str,
        callback: &Strong<dyn IServiceCallback>,
    ) -> Result<()>;
    /// Undoes `register_for_notifications`.
    fn unregister_for_notifications(
        &self,
        name: &str,
        callback: &Strong<dyn IServiceCallback>,
    ) -> Result<()>;
    /// Whether Android's VINTF manifest, or our manager's policy, declares the name.
    fn is_declared(&self, name: &str) -> Result<bool>;
    /// The declared instances of an interface.
    fn get_declared_instances(&self, interface: &str) -> Result<Vec<String>>;
    /// The APEX package that can update a service.
    fn updatable_via_apex(&self, name: &str) -> Result<Option<String>>;
    /// The services that an APEX package can update.
    fn get_updatable_names(&self, apex: &str) -> Result<Vec<String>>;
    /// The network address that the VINTF manifest gives for a service.
    fn get_connection_info(&self, name: &str) -> Result<Option<ConnectionInfo>>;
    /// Lets a service's own process learn whether it has clients.
    fn register_client_callback(
        &self,
        name: &str,
        service: &Binder,
        callback: &Strong<dyn IClientCallback>,
    ) -> Result<()>;
    /// Lets a service's own process withdraw it, unless it has clients.
    fn try_unregister_service(&self, name: &str, service: &Binder) -> Result<()>;
    /// Every service with its process.
    fn get_service_debug_info(&self) -> Result<Vec<ServiceDebugInfo>>;
    /// Whether another process may `find`, `add` or `list` a name.
    fn check_service_access(
        &self,
        asker: &CallerContext,
        name: &str,
        permission: &str,
    ) -> Result<bool> {
        let _ = (asker, name, permission);
        Err(StatusCode::UNKNOWN_TRANSACTION.into())
    }

    /// Makes a local object of this service, to publish or to pass in a call.
    fn into_service(self) -> Strong<dyn IServiceManager>
    where
        Self: Sized,
    {
        Strong::<dyn IServiceManager>::new(Arc::new(self))
    }

    /// Describes the service's state, for [`Binder::dump`] and `binderctl dump`.
    fn on_dump(&self, _out: &mut dyn Write, _arguments: &[String]) -> io::Result<()> {
        Ok(())
    }
}

/// Gives the name to the interface below.
#[crate::interface("android.os.IServiceManager")]
trait Namesake {}

// By hand, because `#[interface]` gives each method one code.
impl Interface for dyn IServiceManager {
    const DESCRIPTOR: &'static str = <dyn Namesake>::DESCRIPTOR;
    const OPTIONS: ObjectOptions = <dyn Namesake>::OPTIONS;
    const TOKEN: &'static [u32] = <dyn Namesake>::TOKEN;

    fn proxy(binder: Binder) -> Arc<Self> {
        Arc::new(Client(binder))
    }

    fn dispatch(
        manager: &Self,
        code: u32,
        data: &mut Reader<'_>,
        reply: &mut Parcel,
    ) -> Result<()> {
        if code == DIALECT_QUERY {
            return reply.write(&data.dialect().to_string());
        }
        // The trait does not say which services are lazy, and a client that keeps none does no harm.
        Request::read_leniently(data.dialect().version(), code, data)?.answer(
            manager,
            |_| true,
            reply,
        )
    }

    fn dump(manager: &Self, out: &mut dyn Write, arguments: &[String]) -> io::Result<()> {
        manager.on_dump(out, arguments)
    }
}

/// Hears of services as they are published.
#[crate::interface("android.os.IServiceCallback")]
pub trait IServiceCallback {
    /// `service` now has this name.
    #[binder(oneway)]
    fn on_registration(&self, name: &str, service: &Binder) -> Result<()>;
}

/// Hears whether a lazy service is in use.
#[crate::interface("android.os.IClientCallback")]
pub trait IClientCallback {
    /// The service has gained its first client, or has been without one for a while.
    #[binder(oneway)]
    fn on_clients(&self, service: &Binder, has_clients: bool) -> Result<()>;
}

/// The process that [`IServiceManager::check_service_access`] asks about.
#[derive(Clone, Debug, Default, PartialEq, Eq, Parcelable)]
#[binder(descriptor = "android.os.IServiceManager.CallerContext")]
pub struct CallerContext {
    /// Its security label.
    pub security_context: String,
    /// Its process, or 0.
    pub pid: u32,
    /// Its effective user.
    pub uid: u32,
}

/// Where a service listens on the network.
#[derive(Clone, Debug, PartialEq, Eq, Parcelable)]
#[binder(descriptor = "android.os.ConnectionInfo")]
#[non_exhaustive]
pub struct ConnectionInfo {
    /// Its host.
    pub ip_address: String,
    /// Its port.
    pub port: i32,
}

/// A service and who published it.
#[derive(Clone, Debug, PartialEq, Eq, Parcelable)]
#[binder(descriptor = "android.os.ServiceDebugInfo")]
#[non_exhaustive]
pub struct ServiceDebugInfo {
    /// Its name.
    pub name: String,
    /// The process that published it, in the service manager's pid namespace; 0 if not visible there.
    pub pid: u32,
}

impl ServiceDebugInfo {
    /// Describes one service.
    pub fn new(name: String, pid: u32) -> Self {
        Self { name, pid }
    }
}
