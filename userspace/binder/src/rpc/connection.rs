//! One of a session's connections. One side makes the calls on it, one at a time, and the other may
//! call back within each. Either may send releases between any two messages.

use std::{
    io,
    sync::{Mutex, atomic::AtomicBool},
    time::Instant,
};

use bytemuck::Pod;

use super::{
    inbox::Inbox,
    outbox::Outbox,
    socket::{Cipher, Security, Socket, Wait},
    wire::{READY, violation},
};
use crate::lock;

pub struct Stream {
    pub socket: Socket,
    pub cipher: Option<Box<dyn Cipher>>,
}

pub struct Connection {
    pub stream: Stream,
    /// Whoever waits for a message holds it.
    pub inbox: Mutex<Inbox>,
    pub outbox: Mutex<Outbox>,
    /// Until then its loss is not its session's.
    pub has_joined: AtomicBool,
    /// Its thread runs a method whose caller waits.
    pub is_answering: AtomicBool,
    /// What its server counts it by.
    pub seat: Option<Box<dyn Send + Sync>>,
}

impl Connection {
    pub fn new(
        socket: Socket,
        security: Option<&dyn Security>,
        is_server: bool,
        deadline: Option<Instant>,
    ) -> io::Result<Self> {
        let cipher = security
            .map(|it| it.shake_hands(&socket, is_server, deadline))
            .transpose()?;
        let mut early = Vec::new();
        cipher.iter().try_for_each(|it| it.open(&[], &mut early))?;
        Ok(Self {
            stream: Stream { socket, cipher },
            inbox: Mutex::new(Inbox::new(early)),
            outbox: Mutex::default(),
            has_joined: AtomicBool::new(false),
            is_answering: AtomicBool::new(false),
            seat: None,
        })
    }

    pub fn can_carry_files(&self) -> bool {
        self.stream.socket.is_unix() && self.stream.cipher.is_none()
    }

    /// A part of the handshake.
    pub fn greet(&self, bytes: &[u8], deadline: Option<Instant>) -> io::Result<()> {
        let mut outbox = Outbox::default();
        outbox.bytes.extend_from_slice(bytes);
        outbox.seal(&self.stream);
        self.stream.socket.send_all(&outbox.bytes, deadline)
    }

    /// A part of the handshake.
    pub fn read<T: Pod>(&self, deadline: Option<Instant>) -> io::Result<T> {
        lock(&self.inbox).read(&self.stream, Wait::Until(deadline))
    }

    pub fn await_ready(&self, deadline: Option<Instant>) -> io::Result<()> {
        match self.read::<[u8; 8]>(deadline)?[..4] == READY[..4] {
            true => Ok(()),
            false => Err(violation("something other than RPC Binder")),
        }
    }
}
