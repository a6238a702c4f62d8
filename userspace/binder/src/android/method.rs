//! The methods of the service manager, whichever codes a version gives them.

use std::fmt;

/// A method of some version's `IServiceManager`. It is shown by its name in AIDL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "`IServiceManager` describes them")]
pub enum Method {
    GetService,
    /// `GetService`, answered with the union `android.os.Service`.
    GetService2,
    CheckService,
    /// `CheckService`, answered with that union.
    CheckService2,
    AddService,
    ListServices,
    RegisterForNotifications,
    UnregisterForNotifications,
    IsDeclared,
    GetDeclaredInstances,
    UpdatableViaApex,
    GetUpdatableNames,
    GetConnectionInfo,
    RegisterClientCallback,
    TryUnregisterService,
    GetServiceDebugInfo,
    /// Only in later releases of Android 16.
    CheckServiceAccess,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut name = format!("{self:?}");
        name[..1].make_ascii_lowercase();
        f.pad(&name)
    }
}
