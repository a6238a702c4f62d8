//! `service WRITE_FD READ_FD`: ours, in the place of the one that `binderRpcTest` starts.

use std::{
    fs::File,
    os::fd::{FromRawFd, OwnedFd},
};

use binder::rpc::{Address, Client, Descriptors, Listener, Options};
use binder_sockets::{
    identity::Identity,
    launch::{self, Certificate, Clients, Place, Plan},
    service::{SERVER, Service},
};

fn inherit(number: i32) -> OwnedFd {
    // SAFETY: the test has left it open for this process, which takes each once.
    unsafe { OwnedFd::from_raw_fd(number) }
}

fn port_of(address: Option<&Address>) -> u32 {
    match address {
        Some(&Address::Tcp(_, port)) => port.into(),
        Some(&Address::Vsock(_, port)) => port,
        _ => 0,
    }
}

fn main() -> binder::Result<()> {
    let pipe = |position| {
        File::from(inherit(
            std::env::args().nth(position).unwrap().parse().unwrap(),
        ))
    };
    let (to_test, from_test) = (pipe(1), pipe(2));
    let plan: Plan = launch::receive(&from_test);
    let listener = match plan.socket {
        launch::BOOTSTRAP => Listener::bootstrap(inherit(plan.inherited_socket)),
        launch::BOUND => Listener::from_bound(inherit(plan.inherited_socket)),
        launch::VSOCK => Listener::bind(Address::Vsock(1, plan.vsock_port)),
        launch::TCP => Listener::bind("tcp:127.0.0.1:0"),
        _ => Listener::bind(Address::Unix(plan.path.into())),
    }?;
    let identity = Identity::named("service");
    let (port, certificate) = (
        port_of(listener.address().as_ref()).into(),
        Certificate {
            pem: identity.pem(),
        },
    );
    launch::send(&to_test, &Place { port, certificate });
    let clients: Clients = launch::receive(&from_test);

    let descriptors = match [0, 1].map(|mode| plan.descriptor_modes.contains(&mode)) {
        [true, true] => Descriptors::IfPossible,
        [false, true] => Descriptors::Always,
        [_, false] => Descriptors::Never,
    };
    // The test has TCP only at its latest version. This has it at an earlier one too.
    let version = std::env::var("WIRE_VERSION").map_or(plan.version, |it| it.parse().unwrap());
    let mut options = Options::new()
        .wire_version(version)
        .max_calls(plan.threads as usize)
        .descriptors(descriptors);
    if plan.has_tls {
        options = options.tls(identity.trusting(&Vec::from_iter(
            clients.certificates.into_iter().map(|it| it.pem),
        )));
    }
    let root = |client: &Client| {
        Some(Service::for_client_at(port_of(client.address.as_ref()) as i32).into())
    };
    let server = options.serve_each(listener, root)?;
    SERVER.get_or_init(|| server).join();
    Ok(())
}
