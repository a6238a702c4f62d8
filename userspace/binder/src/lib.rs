//! Android's Binder IPC for Linux: a process calls the methods of an object that lives in another.
//!
//! A service is a trait with one attribute. This program is both sides, and runs on any Linux
//! machine, since a socket needs no driver:
//!
//! ```
//! use binder::{Strong, rpc};
//!
//! #[binder::interface("example.IGreeter")]
//! trait Greeter {
//!     fn greet(&self, name: &str) -> binder::Result<String>;
//! }
//!
//! struct English;
//!
//! impl Greeter for English {
//!     fn greet(&self, name: &str) -> binder::Result<String> {
//!         Ok(format!("Hello, {name}!"))
//!     }
//! }
//!
//! # fn main() -> binder::Result<()> {
//! let address = format!("unix:@greeter-{}", std::process::id());
//! // In the server:
//! let _server = rpc::serve(&address, English.into_service())?;
//! // In a client:
//! let greeter: Strong<dyn Greeter> = rpc::connect(&address)?;
//! assert_eq!(greeter.greet("world")?, "Hello, world!");
//! # Ok(())
//! # }
//! ```
//!
//! A [`Strong`] keeps its object alive, and can be sent in a call like any other value. That is how
//! a client hands over a callback.
//!
//! With a Binder driver, as on Android 10 to 17, services are found by name. Only those lines change:
//!
//! ```no_run
//! # use binder::{ProcessState, Strong};
//! # #[binder::interface("example.IGreeter")]
//! # trait Greeter {}
//! # struct English;
//! # impl Greeter for English {}
//! # fn main() -> binder::Result<()> {
//! let manager = ProcessState::open_default()?.service_manager()?;
//! // In the server:
//! manager.add_service("greeter", English.into_service())?;
//! // In a client:
//! let greeter: Strong<dyn Greeter> = manager.wait_for_service("greeter")?;
//! # Ok(())
//! # }
//! ```
//!
//! | To | See |
//! |---|---|
//! | Test a service, with no driver | [`rpc::pair`] |
//! | Serve and call across machines | [`rpc`], and the feature `tls` |
//! | Open a device and size its thread pool | [`ProcessState`] |
//! | Define a service and its data | [`interface`], [`Parcelable`](macro@Parcelable), [`Enum`], [`Union`] |
//! | Use `.aidl` files | [`include_aidl`] |
//! | Send more than a buffer holds | [`Blob`] |
//! | Exchange Android's bundles | [`PersistableBundle`], [`Bundle`] |
//! | Publish and find services | [`ServiceManager`] |
//! | Outlive the service manager, and exit in good order | [`ServiceManager::keep_published`], [`ProcessState::shut_down`] |
//! | Learn or choose a device's version of Android | [`ProcessState::dialect`], [`Dialect`] |
//! | List the services of `hwbinder` | [`HidlManager`] |
//! | Learn who is calling | [`Caller`] |
//! | Hear of a peer's death or freezing | [`Binder::on_death`], [`Binder::on_freeze`] |
//! | Give up on a call | [`Binder::with_timeout`], [`with_timeout`] |
//! | Call and serve with Tokio | [`interface`], and the feature `tokio` |
//! | Extend an object, or give it shell commands | [`Binder::set_extension`], [`Binder::on_shell_command`] |
//! | Serve from an event loop | [`Poller`] |
//! | Make and answer untyped calls | [`Binder::transact`], [`Handler`], [`Parcel`] |
//!
//! Warnings, such as a starved pool, go to the [`log`] crate.

#![deny(missing_docs)]

// Lets the macros' `::binder` paths work in this crate too.
extern crate self as binder;

mod android;
#[cfg(feature = "tokio")]
mod asynchronous;
mod caller;
mod deadline;
mod driver;
mod errand;
mod error;
mod hidl;
mod interface;
mod object;
mod parcel;
mod parking;
mod process;
pub mod rpc;
pub mod service_manager;
mod status;
mod thread;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Mutex, MutexGuard, PoisonError},
};

pub use android::{AndroidVersion, Dialect, Method, Partition, UnknownDialect};
#[cfg(feature = "tokio")]
pub use asynchronous::AsyncServiceManager;
pub use binder_macros::{Enum, Parcelable, Union, interface};
pub use caller::Caller;
pub use deadline::{time_left, with_timeout};
pub use error::{Error, ParcelError, Result};
pub use hidl::HidlManager;
pub use interface::{FromBinder, Interface, Shorthands, Strong, Twin, Weak};
pub use object::{
    Binder, Handler, ObjectOptions, Priority, ShellCommand, Subscription, WeakBinder,
};
pub use parcel::{
    BareFd, Decode, Encode, Null, Nullable, Parcel, Parcelable, ParcelableHolder, Reader, Reply,
    Stability, Str16,
};
pub use parcel::{
    Blob, Bundle, CharSequence, JavaObject, PersistableBundle, PersistableValue, Value,
};
pub use process::ProcessState;
pub use service_manager::ServiceManager;
pub use status::{Exception, Status, StatusCode};
pub use thread::{IPCThreadState, Poller};

/// What the macros' code needs, and no other may use.
#[doc(hidden)]
pub mod __private {
    #[cfg(feature = "tokio")]
    pub use crate::asynchronous::block_on;
    pub use crate::parcel::{Lent, Text};
}

#[cfg(feature = "tokio")]
#[doc(hidden)]
#[macro_export]
macro_rules! __require_tokio {
    () => {};
}

#[cfg(not(feature = "tokio"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __require_tokio {
    () => {
        ::std::compile_error!("an async method needs the feature `tokio` of the `binder` crate");
    };
}

/// Includes the code that `binder_aidl::Builder` generated in `build.rs`: a module for each AIDL
/// package. Takes the file's name if the builder was given one.
#[macro_export]
macro_rules! include_aidl {
    () => {
        $crate::include_aidl!("aidl.rs");
    };
    ($file:literal) => {
        include!(concat!(env!("OUT_DIR"), "/", $file));
    };
}

/// Panics of user code are caught inside any lock, so poison says nothing about the data.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Drops what may hold the last reference to a user's object, and so run its destructor.
fn discard<T>(holder: T) {
    contain_panic("an object's destructor", || drop(holder));
}

/// Runs user code, whose panic must not unwind through a thread's exchange with the driver.
fn contain_panic<T>(what: &str, run: impl FnOnce() -> T) -> Option<T> {
    catch_unwind(AssertUnwindSafe(run))
        .map_err(|_| log::error!("{what} panicked"))
        .ok()
}
