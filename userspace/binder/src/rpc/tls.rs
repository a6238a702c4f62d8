//! TLS, by rustls.

mod pinned;

use std::{
    io::{self, Read, Write},
    sync::{Arc, Mutex},
    time::Instant,
};

use rustls::{
    ClientConfig, ClientConnection, Connection, ServerConfig, ServerConnection,
    pki_types::ServerName,
};

use super::{
    Options,
    socket::{Cipher, Security, Socket, Wait},
};
use crate::lock;

/// How a client or a server sets up TLS, for [`Options::tls`].
#[derive(Clone, Debug)]
pub struct Tls {
    client: Option<(Arc<ClientConfig>, ServerName<'static>)>,
    server: Option<Arc<ServerConfig>>,
}

impl Tls {
    /// For a client whose server must have a certificate for this name.
    pub fn client(config: Arc<ClientConfig>, server: ServerName<'static>) -> Self {
        Self {
            client: Some((config, server)),
            server: None,
        }
    }

    /// For a server. Unless `config` verifies clients, anyone may connect.
    pub fn server(config: Arc<ServerConfig>) -> Self {
        Self {
            client: None,
            server: Some(config),
        }
    }
}

impl Options {
    /// Encrypts every connection. A session with TLS carries no descriptors.
    pub fn tls(mut self, tls: Tls) -> Self {
        self.security = Some(Arc::new(tls));
        self
    }
}

fn invalid(error: rustls::Error) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}

impl Security for Tls {
    fn shake_hands(
        &self,
        socket: &Socket,
        is_server: bool,
        deadline: Option<Instant>,
    ) -> io::Result<Box<dyn Cipher>> {
        let mut tls: Connection = match (is_server, self.server.clone(), self.client.clone()) {
            (true, Some(config), _) => ServerConnection::new(config).map_err(invalid)?.into(),
            (false, _, Some((config, name))) => {
                ClientConnection::new(config, name).map_err(invalid)?.into()
            }
            _ => return Err(io::Error::other("TLS is set up for the other side")),
        };
        tls.set_buffer_limit(None);
        while tls.is_handshaking() || tls.wants_write() {
            tls.complete_io(&mut Handshake { socket, deadline })?;
        }
        Ok(Box::new(Mutex::new(tls)))
    }
}

struct Handshake<'a> {
    socket: &'a Socket,
    deadline: Option<Instant>,
}

impl Read for Handshake<'_> {
    fn read(&mut self, room: &mut [u8]) -> io::Result<usize> {
        self.socket
            .receive(room, &mut Vec::new(), Wait::Until(self.deadline))
    }
}

impl Write for Handshake<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.socket
            .send_all(bytes, self.deadline)
            .map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Cipher for Mutex<Connection> {
    fn seal(&self, plain: &[u8], out: &mut Vec<u8>) {
        let mut tls = lock(self);
        // Neither can fail: both buffers are without limit.
        let _ = tls.writer().write_all(plain);
        while tls.write_tls(out).is_ok_and(|size| size != 0) {}
    }

    fn open(&self, mut sealed: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        let mut tls = lock(self);
        loop {
            let state = tls.process_new_packets().map_err(invalid)?;
            tls.reader()
                .take(state.plaintext_bytes_to_read() as u64)
                .read_to_end(out)?;
            // After the peer's goodbye it takes no more, and the socket's end follows.
            if sealed.is_empty() || tls.read_tls(&mut sealed)? == 0 {
                return Ok(());
            }
        }
    }

    fn certificate(&self) -> Option<Vec<u8>> {
        Some(lock(self).peer_certificates()?.first()?.to_vec())
    }
}
