//! `ARpcSession`.

use std::{ffi::c_int, io, sync::Mutex};

use binder::{
    Binder,
    rpc::{Address, Descriptors, Options},
};

use super::{
    ARPC_DESCRIPTORS_UNIX, ARpcSession_FileDescriptorTransportMode, inet, or_complain, take_fd,
};
use crate::{
    boundary::{Cookie, Text, lock, required, with_fd},
    object::Given,
};

/// How to connect to a server. Each function that does gives its root object, or null. The session
/// lasts while either side holds an object of the other.
pub struct ARpcSession {
    options: Mutex<Options>,
}

/// Gives a new connection to the server, or -1.
pub type ARpcSession_requestFd = Option<extern "C" fn(cookie: Cookie) -> c_int>;

impl ARpcSession {
    fn change(&self, change: impl FnOnce(Options) -> Options) {
        let mut options = lock(&self.options);
        *options = change(options.clone());
    }
}

fn set_up(
    session: Option<&ARpcSession>,
    connect: impl FnOnce(Options) -> Option<binder::Result<Binder>>,
) -> Given {
    let options = session.map(|it| lock(&it.options).clone());
    options.and_then(connect).and_then(or_complain).into()
}

/// One with ten connections at most, no threads for callbacks, and no descriptors.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_new() -> Box<ARpcSession> {
    let options = Options::new()
        .max_calls(10)
        .callback_threads(0)
        .descriptors(Descriptors::Never);
    Box::new(ARpcSession {
        options: Mutex::new(options),
    })
}

/// Frees it, unless it is null. Its objects stay usable.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_free(session: Option<Box<ARpcSession>>) {
    drop(session);
}

/// The server must support the mode.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_setFileDescriptorTransportMode(
    session: Option<&ARpcSession>,
    mode: ARpcSession_FileDescriptorTransportMode,
) {
    let descriptors = match mode {
        ARPC_DESCRIPTORS_UNIX => Descriptors::Always,
        _ => Descriptors::Never,
    };
    required(session, "ARpcSession_setFileDescriptorTransportMode")
        .change(|it| it.descriptors(descriptors));
}

/// Sets how many threads may serve the server's calls, other than those within this side's own.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_setMaxIncomingThreads(session: Option<&ARpcSession>, threads: usize) {
    required(session, "ARpcSession_setMaxIncomingThreads")
        .change(|it| it.callback_threads(threads));
}

/// Sets how many calls may be under way at once.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_setMaxOutgoingConnections(
    session: Option<&ARpcSession>,
    connections: usize,
) {
    required(session, "ARpcSession_setMaxOutgoingConnections")
        .change(|it| it.max_calls(connections));
}

/// Lets it use TCP beyond the loopback interface, where anyone on the network can read and change
/// its calls. Android has no such function.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_allowPlainTcp(session: Option<&ARpcSession>) {
    required(session, "ARpcSession_allowPlainTcp").change(|it| it.allow_plain_tcp(true));
}

/// Connects by vsock.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_setupVsockClient(
    session: Option<&ARpcSession>,
    cid: u32,
    port: u32,
) -> Given {
    set_up(session, |options| {
        Some(options.connect(Address::Vsock(cid, port)))
    })
}

/// Connects to the Unix socket `/dev/socket/NAME`, or to `name` itself if that starts with a slash.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_setupUnixDomainClient(
    session: Option<&ARpcSession>,
    name: Text,
) -> Given {
    let path = name
        .get()
        .map(|name| std::path::Path::new("/dev/socket").join(&*name));
    set_up(session, |options| {
        Some(options.connect(Address::Unix(path?)))
    })
}

/// Connects by the other socket of an `ARpcServer_newUnixDomainBootstrap`, which stays the caller's.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_setupUnixDomainBootstrapClient(
    session: Option<&ARpcSession>,
    socket: c_int,
) -> Given {
    let mut copy = None;
    let _ = with_fd(socket, |fd| {
        copy = fd.try_clone_to_owned().ok();
        Ok(())
    });
    set_up(session, |options| Some(options.connect_by_bootstrap(copy?)))
}

/// Connects by TCP. Beyond the loopback interface it needs `ARpcSession_allowPlainTcp`.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcSession_setupInet(
    session: Option<&ARpcSession>,
    address: Text,
    port: u32,
) -> Given {
    set_up(session, |options| {
        Some(options.connect(inet(address, port)?))
    })
}

/// Connects by the sockets that `request` gives. As on Android, it is called only until this returns.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ARpcSession_setupPreconnectedClient(
    session: Option<&ARpcSession>,
    request: ARpcSession_requestFd,
    cookie: Cookie,
) -> Given {
    set_up(session, |options| {
        let request = request?;
        let connect = move || {
            // SAFETY: the program gives up what it returns.
            unsafe { take_fd(request(cookie)) }
                .ok_or_else(|| io::Error::other("the program gave no socket"))
        };
        Some(options.connect_all_by(connect))
    })
}
