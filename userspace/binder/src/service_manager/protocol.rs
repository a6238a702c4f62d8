//! Android 14's `IServiceManager`, for clients and for whoever implements it.

use crate::{Binder, Parcelable, Result, Strong};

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
}

/// The registry of services. [`ServiceManager`](super::ServiceManager) wraps it for daily use.
#[crate::interface("android.os.IServiceManager")]
pub trait IServiceManager {
    /// Looks a name up. On Android, this also starts a lazy service.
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
    /// Whether Android's VINTF manifest declares the name.
    fn is_declared(&self, name: &str) -> Result<bool>;
    /// The instances of an interface in the VINTF manifest.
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
