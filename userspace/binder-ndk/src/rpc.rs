//! Binder over sockets, as in Android's `libbinder_rpc_unstable`.

mod server;
mod session;

use std::{
    ffi::c_int,
    os::fd::{FromRawFd, OwnedFd},
};

use binder::rpc::Address;

use crate::boundary::{Text, complain};

/// How a session carries descriptors.
pub type ARpcSession_FileDescriptorTransportMode = i32;

pub const ARPC_DESCRIPTORS_NONE: ARpcSession_FileDescriptorTransportMode = 0;
pub const ARPC_DESCRIPTORS_UNIX: ARpcSession_FileDescriptorTransportMode = 1;

/// A null is all that C learns of a failure.
fn or_complain<T>(result: binder::Result<T>) -> Option<T> {
    result.map_err(complain).ok()
}

fn inet(host: Text, port: u32) -> Option<Address> {
    let address = host.get().zip(port.try_into().ok());
    address
        .map(|(host, port)| Address::Tcp(host.into(), port))
        .or_else(|| {
            complain("TCP needs an address, and a port up to 65535");
            None
        })
}

/// # Safety
///
/// The program gives it up, unless it is negative.
unsafe fn take_fd(fd: c_int) -> Option<OwnedFd> {
    // SAFETY: the caller's promise.
    (fd >= 0).then(|| unsafe { OwnedFd::from_raw_fd(fd) })
}
