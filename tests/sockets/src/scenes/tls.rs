//! Whom TLS lets in, and what it hides.

use std::{
    io::{Read, Write},
    os::unix::net::UnixStream,
    sync::{Arc, Mutex, mpsc},
    thread,
};

use binder::{
    Caller, Error, Result, Strong,
    rpc::{Client, Listener, Options, Server, Tls},
};
use rustls::{ClientConfig, RootCertStore, ServerConfig};

use super::stage::together;
use crate::{
    identity::{Identity, provider},
    interfaces::Subject,
    service::Service,
};

pub type Scene = (&'static str, fn() -> Result<()>);

pub const SCENES: &[Scene] = &[
    ("pinned peers must know each other", pinned),
    ("a server must have the name that its client expects", named),
    ("megabytes go both ways at once", large),
    ("nothing is readable on the wire", hidden),
    ("TCP may leave the loopback interface", exposed),
];

fn serve(tls: Tls) -> Result<Server> {
    Options::new().tls(tls).serve(
        Listener::bind("tcp:127.0.0.1:0")?,
        Service::for_client_at(0),
    )
}

fn connect(tls: Tls, server: &Server) -> Result<Strong<dyn Subject>> {
    Options::new().tls(tls).connect(server.address().unwrap())
}

/// A client's, and its server's.
fn acquaintances() -> (Tls, Tls) {
    let [client, server] = ["client", "server"].map(Identity::named);
    (
        client.trusting(&[server.pem()]),
        server.trusting(&[client.pem()]),
    )
}

fn pinned() -> Result<()> {
    let [client, server, stranger] = ["client", "server", "client"].map(Identity::named);
    let (sender, shown) = mpsc::channel();
    let root = move |client: &Client| {
        sender.send(client.certificate.clone()).unwrap();
        Some(Service::for_client_at(0).into())
    };
    let running = Options::new()
        .tls(server.trusting(&[client.pem()]))
        .serve_each(Listener::bind("tcp:127.0.0.1:0")?, root)?;
    for wrong in [
        stranger.trusting(&[server.pem()]),
        client.trusting(&[stranger.pem()]),
    ] {
        assert!(matches!(
            connect(wrong, &running),
            Err(Error::Socket { .. })
        ));
    }
    let plain = binder::rpc::connect::<Strong<dyn Subject>>(running.address().unwrap());
    assert!(matches!(plain, Err(Error::Socket { .. })));
    assert_eq!(
        connect(client.trusting(&[server.pem()]), &running)?.twice("a")?,
        "aa"
    );
    assert_eq!(
        Vec::from_iter(shown.try_iter()),
        [Some(client.certificate().to_vec())]
    );
    Ok(())
}

fn named() -> Result<()> {
    let (identity, mut roots) = (Identity::named("right.test"), RootCertStore::empty());
    roots.add(identity.certificate()).unwrap();
    let server = ServerConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![identity.certificate()], identity.key());
    let running = serve(Tls::server(Arc::new(server.unwrap())))?;
    let client = Arc::new(
        ClientConfig::builder_with_provider(provider())
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_root_certificates(roots)
            .with_no_client_auth(),
    );
    let expecting = |name: &'static str| {
        connect(
            Tls::client(client.clone(), name.try_into().unwrap()),
            &running,
        )
    };
    let subject = expecting("right.test")?;
    subject.nest(&Service::for_client_at(0), 4)?;
    let refusal = expecting("wrong.test").unwrap_err().to_string();
    assert!(refusal.contains("wrong.test"), "{refusal}");
    Ok(())
}

fn large() -> Result<()> {
    let (client, server) = acquaintances();
    let running = serve(server)?;
    let (subject, text) = (connect(client, &running)?, "0123456789".repeat(50_000));
    together(4, || {
        subject.twice(&text).map(|it| assert!(it == text.repeat(2)))
    });
    Ok(())
}

fn hidden() -> Result<()> {
    let (client, server) = acquaintances();
    let is_readable = |client: Options, server: Options| -> Result<bool> {
        let (server, heard) = (
            server.serve_adopted(Service::for_client_at(0))?,
            Arc::new(Mutex::new(Vec::new())),
        );
        let tap = heard.clone();
        let subject: Strong<dyn Subject> = client.connect_by(move || {
            let ((ours, near), (far, theirs)) = (UnixStream::pair()?, UnixStream::pair()?);
            server.adopt(theirs.into(), Caller::new(None, None))?;
            for (from, to) in [(near.try_clone()?, far.try_clone()?), (far, near)] {
                let tap = tap.clone();
                thread::spawn(move || relay(from, to, &tap));
            }
            Ok(ours.into())
        })?;
        subject.twice("secret")?;
        let secret = Vec::from_iter("secret".encode_utf16().flat_map(u16::to_ne_bytes));
        Ok(heard
            .lock()
            .unwrap()
            .windows(secret.len())
            .any(|it| it == secret))
    };
    assert!(is_readable(Options::new(), Options::new())?);
    assert!(!is_readable(
        Options::new().tls(client),
        Options::new().tls(server)
    )?);
    Ok(())
}

fn relay(mut from: UnixStream, mut to: UnixStream, tap: &Mutex<Vec<u8>>) -> std::io::Result<()> {
    let mut bytes = [0; 4096];
    while let size @ 1.. = from.read(&mut bytes)? {
        tap.lock().unwrap().extend(&bytes[..size]);
        to.write_all(&bytes[..size])?;
    }
    Ok(())
}

fn exposed() -> Result<()> {
    let serve = |options: Options| {
        options.serve(Listener::bind("tcp:0.0.0.0:0")?, Service::for_client_at(0))
    };
    assert!(matches!(serve(Options::new()), Err(Error::Socket { .. })));
    serve(Options::new().tls(acquaintances().1)).map(drop)
}
