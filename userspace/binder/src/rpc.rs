//! The same services over sockets, with no driver: Android's RPC Binder, wire versions 0 to 2.
//!
//! A server has one *root* object. A client connects, which makes a *session*, and reaches other
//! objects through that root's methods.
//!
//! ```
//! use binder::{Strong, rpc};
//!
//! #[binder::interface("example.IAdder")]
//! trait Adder {
//!     fn add(&self, a: i32, b: i32) -> binder::Result<i32>;
//! }
//!
//! struct Service;
//!
//! impl Adder for Service {
//!     fn add(&self, a: i32, b: i32) -> binder::Result<i32> {
//!         Ok(a + b)
//!     }
//! }
//!
//! # fn main() -> binder::Result<()> {
//! let server = rpc::serve("tcp:127.0.0.1:0", Service.into_service())?;
//! let adder: Strong<dyn Adder> = rpc::connect(server.address().unwrap())?;
//! assert_eq!(adder.add(2, 40)?, 42);
//! # Ok(())
//! # }
//! ```
//!
//! [`Address`] lists the kinds of socket, and [`Options`] the limits. [`pair`] is for unit tests.

mod accessor;
mod address;
mod client;
mod connection;
mod inbox;
mod listener;
mod options;
mod outbox;
mod server;
mod session;
mod socket;
#[cfg(feature = "tls")]
mod tls;
mod wire;

use std::{fmt::Display, io, os::unix::net::UnixStream};

#[cfg(feature = "tls")]
pub use rustls;

#[cfg(feature = "tls")]
pub use self::tls::Tls;
pub use self::{
    accessor::through_accessor,
    address::{Address, BadAddress},
    listener::Listener,
    options::{Descriptors, Options},
    server::{Client, Server},
};
use crate::{Binder, Caller, Error, FromBinder, Result};

/// Connects to the server at an [`Address`], such as `unix:/run/greeter`, and gives its root. The
/// session lasts for as long as either side holds an object of the other.
pub fn connect<T: FromBinder>(address: impl Display) -> Result<T> {
    Options::new().connect(address)
}

/// [`connect`], without blocking this thread.
#[cfg(feature = "tokio")]
pub async fn connect_async<T: FromBinder + Send + 'static>(address: impl Display) -> Result<T> {
    let address = address.to_string();
    crate::asynchronous::unblocked(move || connect(address)).await
}

/// Serves `root` at an [`Address`], on threads of its own, until the server is dropped.
pub fn serve(address: impl Display, root: impl AsRef<Binder>) -> Result<Server> {
    Options::new().serve(Listener::bind(address)?, root)
}

/// A remote reference to a service of this process, for its unit tests. Calls go through real
/// parcels and other threads, and the service takes them to be from `caller`.
///
/// ```
/// use binder::{Caller, Strong, rpc};
///
/// #[binder::interface]
/// trait Door {
///     fn may_enter(&self) -> binder::Result<bool>;
/// }
///
/// struct RootOnly;
///
/// impl Door for RootOnly {
///     fn may_enter(&self) -> binder::Result<bool> {
///         Ok(Caller::current().user() == Some(0))
///     }
/// }
///
/// # fn main() -> binder::Result<()> {
/// let door: Strong<dyn Door> = rpc::pair(RootOnly.into_service(), Caller::new(None, Some(1000)))?;
/// assert!(!door.may_enter()?);
/// # Ok(())
/// # }
/// ```
pub fn pair<T: FromBinder>(service: impl AsRef<Binder>, caller: Caller) -> Result<T> {
    let options = Options::new();
    let server = options.serve_adopted(service)?;
    options.connect_by(move || {
        let (ours, theirs) = UnixStream::pair()?;
        server.adopt(theirs.into(), caller.clone())?;
        Ok(ours.into())
    })
}

fn failed_to(attempt: impl Display, cause: io::Error) -> Error {
    let attempt = attempt.to_string().into();
    Error::Socket { attempt, cause }
}
