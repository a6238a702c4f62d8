//! What a client or a server may choose.

use std::{io, sync::Arc};

use socket2::SockAddr;

use super::{socket::Security, wire::LATEST_VERSION};

/// Whether a session is set up to carry descriptors. It then does on a Unix socket without TLS, from
/// wire version 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Descriptors {
    /// A client asks for them, and does without if it is turned away. A server takes either kind of client.
    IfPossible,
    /// As Android does by default. A server turns away a client that asks for them.
    Never,
    /// There is no session unless the other side wants them too.
    Always,
}

/// What a client or a server may choose. Each side ignores what is for the other.
#[derive(Clone)]
#[must_use]
pub struct Options {
    pub(super) wire_version: u32,
    pub(super) descriptors: Descriptors,
    pub(super) max_message_size: usize,
    pub(super) max_calls: usize,
    pub(super) callback_threads: usize,
    pub(super) max_connections: usize,
    pub(super) security: Option<Arc<dyn Security>>,
    allows_plain_tcp: bool,
}

impl Options {
    /// The defaults, which each method states.
    pub fn new() -> Self {
        Self {
            wire_version: LATEST_VERSION,
            descriptors: Descriptors::IfPossible,
            max_message_size: 16 << 20,
            max_calls: 256,
            callback_threads: 64,
            // A 32-bit process has no room for thousands of stacks.
            max_connections: if usize::BITS > 32 { 4096 } else { 512 },
            security: None,
            allows_plain_tcp: false,
        }
    }

    /// The latest wire version to offer: 0 (Android 13), 1 (14 and 15) or 2 (16), the default. A
    /// session has the lower of its two sides'.
    pub fn wire_version(self, latest: u32) -> Self {
        Self {
            wire_version: latest.min(LATEST_VERSION),
            ..self
        }
    }

    /// The default is [`Descriptors::IfPossible`].
    pub fn descriptors(self, descriptors: Descriptors) -> Self {
        Self {
            descriptors,
            ..self
        }
    }

    /// The most bytes that a call or a reply may have: 16 MiB by default, and at most 1 GiB.
    pub fn max_message_size(self, bytes: usize) -> Self {
        Self {
            max_message_size: bytes.clamp(1 << 10, 1 << 30),
            ..self
        }
    }

    /// How many of a client's calls may be under way at once: 256 by default, and at least one. Each
    /// takes a connection, and a thread of the server. A session has the lower of its two sides'.
    pub fn max_calls(self, calls: usize) -> Self {
        Self {
            max_calls: calls.clamp(1, i32::MAX as usize),
            ..self
        }
    }

    /// How many threads a client may start for its server's calls, other than those that come
    /// within its own: 64 by default. The first start when it sends an object.
    pub fn callback_threads(self, callback_threads: usize) -> Self {
        Self {
            callback_threads,
            ..self
        }
    }

    /// How many connections a server has at most: 4,096 by default, or 512 in a 32-bit process. One
    /// user, or one other machine, gets half of them.
    pub fn max_connections(self, max_connections: usize) -> Self {
        Self {
            max_connections,
            ..self
        }
    }

    /// Allows TCP without TLS beyond the loopback interface. Whoever is on the network can then
    /// call the root, and read and change the calls of others.
    pub fn allow_plain_tcp(self, allows_plain_tcp: bool) -> Self {
        Self {
            allows_plain_tcp,
            ..self
        }
    }

    pub(super) fn check_exposure(&self, address: &SockAddr) -> io::Result<()> {
        let is_exposed = address
            .as_socket()
            .is_some_and(|it| !it.ip().to_canonical().is_loopback());
        if is_exposed && self.security.is_none() && !self.allows_plain_tcp {
            let why = "TCP beyond the loopback interface needs TLS, or Options::allow_plain_tcp";
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, why));
        }
        Ok(())
    }
}

impl Default for Options {
    fn default() -> Self {
        Self::new()
    }
}
