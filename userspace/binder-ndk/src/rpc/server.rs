//! `ARpcServer`.

use std::{
    ffi::c_int,
    slice,
    sync::{Arc, Mutex},
    time::Duration,
};

use binder::{
    Binder,
    rpc::{Address, Client, Descriptors, Listener, Options, Server},
};

use super::{
    ARPC_DESCRIPTORS_NONE, ARPC_DESCRIPTORS_UNIX, ARpcSession_FileDescriptorTransportMode, inet,
    or_complain, take_fd,
};
use crate::{
    boundary::{Text, lock, required},
    object::Lent,
};

/// A server of one root object on a socket. It takes one call of each session at a time and no
/// descriptors, unless it is told otherwise before it starts.
pub struct ARpcServer {
    root: Binder,
    /// The only virtual machine that may connect.
    cid: Option<u32>,
    state: Mutex<State>,
}

struct State {
    options: Options,
    /// Until it has started.
    listener: Option<Listener>,
    running: Option<Arc<Server>>,
}

impl ARpcServer {
    fn new(root: Lent, listener: binder::Result<Listener>) -> Option<Box<Self>> {
        let options = Options::new().max_calls(1).descriptors(Descriptors::Never);
        let state = State {
            options,
            listener: Some(or_complain(listener)?),
            running: None,
        };
        Some(Box::new(Self {
            root: root?.binder().clone(),
            cid: None,
            state: Mutex::new(state),
        }))
    }

    fn change(&self, change: impl FnOnce(Options) -> Options) {
        let mut state = lock(&self.state);
        state.options = change(state.options.clone());
    }

    fn start(&self) -> Option<Arc<Server>> {
        let (mut state, root, cid) = (lock(&self.state), self.root.clone(), self.cid);
        let roots = move |client: &Client| {
            let is_welcome = cid.is_none_or(
                |cid| matches!(client.address, Some(Address::Vsock(its, _)) if its == cid),
            );
            is_welcome.then(|| root.clone())
        };
        if let Some(listener) = state.listener.take() {
            state.running = or_complain(state.options.serve_each(listener, roots)).map(Arc::new);
        }
        state.running.clone()
    }
}

/// A server at a port of vsock, or null. Only the machine `cid` may connect: any for
/// `VMADDR_CID_ANY`, and this one for `VMADDR_CID_LOCAL`.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_newVsock(
    service: Lent,
    cid: u32,
    port: u32,
) -> Option<Box<ARpcServer>> {
    const ANY: u32 = u32::MAX;
    const LOCAL: u32 = 1;
    let own = if cid == LOCAL { LOCAL } else { ANY };
    let mut server = ARpcServer::new(service, Listener::bind(Address::Vsock(own, port)))?;
    server.cid = Some(cid).filter(|&cid| cid != own);
    Some(server)
}

/// A server on a socket that is bound already, or null. It takes the descriptor over.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ARpcServer_newBoundSocket(
    service: Lent,
    socket: c_int,
) -> Option<Box<ARpcServer>> {
    // SAFETY: the caller gives it up.
    ARpcServer::new(service, Listener::from_bound(unsafe { take_fd(socket) }?))
}

/// A server on one of a pair of Unix sockets, or null. It takes the descriptor over. The other is
/// for `ARpcSession_setupUnixDomainBootstrapClient`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ARpcServer_newUnixDomainBootstrap(
    service: Lent,
    socket: c_int,
) -> Option<Box<ARpcServer>> {
    // SAFETY: the caller gives it up.
    ARpcServer::new(service, Listener::bootstrap(unsafe { take_fd(socket) }?))
}

/// A server at a port of TCP, or null. Beyond the loopback interface it needs `ARpcServer_allowPlainTcp`.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_newInet(
    service: Lent,
    address: Text,
    port: u32,
) -> Option<Box<ARpcServer>> {
    ARpcServer::new(service, Listener::bind(inet(address, port)?))
}

/// Lets it start beyond the loopback interface, where anyone on the network can call it. Android has
/// no such function.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_allowPlainTcp(server: Option<&ARpcServer>) {
    required(server, "ARpcServer_allowPlainTcp").change(|it| it.allow_plain_tcp(true));
}

/// Sets how many calls of one session it serves at once.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_setMaxThreads(server: Option<&ARpcServer>, threads: usize) {
    required(server, "ARpcServer_setMaxThreads").change(|it| it.max_calls(threads));
}

/// Sets which modes a client may ask for.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ARpcServer_setSupportedFileDescriptorTransportModes(
    server: Option<&ARpcServer>,
    modes: *const ARpcSession_FileDescriptorTransportMode,
    count: usize,
) {
    let modes = if modes.is_null() {
        &[]
    } else {
        // SAFETY: the caller lends this many.
        unsafe { slice::from_raw_parts(modes, count) }
    };
    let descriptors =
        match [ARPC_DESCRIPTORS_NONE, ARPC_DESCRIPTORS_UNIX].map(|it| modes.contains(&it)) {
            [true, true] => Descriptors::IfPossible,
            [false, true] => Descriptors::Always,
            [_, false] => Descriptors::Never,
        };
    required(
        server,
        "ARpcServer_setSupportedFileDescriptorTransportModes",
    )
    .change(|it| it.descriptors(descriptors));
}

/// Starts it, on threads of its own.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_start(server: Option<&ARpcServer>) {
    required(server, "ARpcServer_start").start();
}

/// Starts it, and returns when it has been shut down, or could not start.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_join(server: Option<&ARpcServer>) {
    if let Some(running) = required(server, "ARpcServer_join").start() {
        running.join();
    }
}

/// Lets the calls in hand finish, and ends its sessions. False if it was not running, or if this
/// thread serves one of those calls.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_shutdown(server: Option<&ARpcServer>) -> bool {
    let state = &required(server, "ARpcServer_shutdown").state;
    let running = lock(state).running.clone();
    let has_ended = running
        .and_then(|it| or_complain(it.shut_down(Duration::MAX)))
        .is_some();
    lock(state).running.take_if(|_| has_ended);
    has_ended
}

/// Shuts it down and frees it, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn ARpcServer_free(server: Option<Box<ARpcServer>>) {
    if server.is_some() {
        ARpcServer_shutdown(server.as_deref());
    }
}
