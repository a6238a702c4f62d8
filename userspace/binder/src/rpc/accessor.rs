//! Services that Android offers through an accessor: an object on the device that hands out sockets.

use std::{io, os::fd::OwnedFd};

use super::{Options, failed_to};
use crate::{Binder, FromBinder, Result, Strong};

#[crate::interface("android.os.IAccessor")]
trait Accessor {
    fn add_connection(&self) -> Result<OwnedFd>;
    fn get_instance_name(&self) -> Result<String>;
}

/// Connects through an `android.os.IAccessor`, which must stand for the service of this name. A
/// [`ServiceManager`](crate::ServiceManager) does so by itself when a look-up finds one.
pub fn through_accessor<T: FromBinder>(accessor: Binder, name: &str) -> Result<T> {
    let accessor: Strong<dyn Accessor> = accessor.cast()?;
    let instance = accessor.get_instance_name()?;
    if instance != name {
        let why = io::Error::other(format!("its accessor is for {instance:?}"));
        return Err(failed_to(format_args!("connect to {name:?}"), why));
    }
    Options::new().connect_by(move || accessor.add_connection().map_err(io::Error::other))
}
