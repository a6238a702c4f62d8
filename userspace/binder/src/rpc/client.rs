//! Setting up a session as its client, and adding connections to it.

use std::{
    fmt::Display,
    io,
    os::fd::OwnedFd,
    sync::{Arc, atomic::Ordering::SeqCst},
    time::{Duration, Instant},
};

use socket2::{SockAddr, Type};

use super::{
    Address, Descriptors, Options,
    connection::Connection,
    failed_to,
    session::{Session, Side, Stage, Terms},
    socket::Socket,
    wire::{self, Hello, READY, Welcome, violation},
};
use crate::{Binder, Error, FromBinder, Result, time_left};

pub const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);

type Connect = dyn Fn() -> io::Result<OwnedFd> + Send + Sync;

pub struct Dialer {
    connect: Arc<Connect>,
    options: Options,
    wants_files: bool,
}

impl Options {
    /// [`connect`](super::connect), with these options.
    pub fn connect<T: FromBinder>(&self, address: impl Display) -> Result<T> {
        let text = address.to_string();
        let failed = |cause| failed_to(format_args!("connect to {text}"), cause);
        let mut outcome = Err(failed(io::ErrorKind::NotFound.into()));
        for address in Address::resolve(&text).map_err(failed)? {
            let checked = self.check_exposure(&address).map_err(Error::Io);
            outcome = match checked
                .and_then(|()| self.establish(Arc::new(move || connect_to(&address))))
            {
                Ok(root) => return root.cast(),
                Err(Error::Io(cause)) => Err(failed(cause)),
                Err(other) => Err(other),
            };
        }
        outcome
    }

    /// Like [`connect`](Self::connect), by the sockets that `connect` gives. It is called on any
    /// thread, whenever the session needs one more connection to the same server.
    pub fn connect_by<T: FromBinder>(
        &self,
        connect: impl Fn() -> io::Result<OwnedFd> + Send + Sync + 'static,
    ) -> Result<T> {
        match self.establish(Arc::new(connect)) {
            Err(Error::Io(cause)) => Err(failed_to("connect", cause)),
            root => root?.cast(),
        }
    }

    /// Like [`connect_by`](Self::connect_by), but opens every connection that the session may have
    /// at once, as Android does, and does not call `connect` after that. So lower
    /// [`max_calls`](Self::max_calls) and [`callback_threads`](Self::callback_threads) to what is needed.
    pub fn connect_all_by<T: FromBinder>(
        &self,
        connect: impl Fn() -> io::Result<OwnedFd> + Send + Sync + 'static,
    ) -> Result<T> {
        let root: Binder = self.connect_by(connect)?;
        Session::open_all(&root).map_err(|cause| failed_to("connect", cause))?;
        root.cast()
    }

    /// Like [`connect`](Self::connect), to a [`Listener::bootstrap`](super::Listener::bootstrap) that
    /// has the other one of a pair of Unix sockets.
    pub fn connect_by_bootstrap<T: FromBinder>(&self, socket: OwnedFd) -> Result<T> {
        let bootstrap = Socket::new(socket).map_err(|cause| failed_to("connect", cause))?;
        self.connect_by(move || {
            let (ours, theirs) = std::os::unix::net::UnixStream::pair()?;
            let (theirs, deadline) = (
                [Arc::new(theirs.into())],
                Instant::now() + HANDSHAKE_TIMEOUT,
            );
            while bootstrap.send(&[0; 4], &theirs)? == 0 {
                bootstrap.wait_for(rustix::event::PollFlags::OUT, Some(deadline))?;
            }
            Ok(ours.into())
        })
    }

    /// A server that takes no descriptors says so only by hanging up.
    fn establish(&self, connect: Arc<Connect>) -> Result<Binder> {
        let limit = time_left().filter(|it| *it < HANDSHAKE_TIMEOUT);
        let deadline = Some(Instant::now() + limit.unwrap_or(HANDSHAKE_TIMEOUT));
        let mut may_ask = self.descriptors != Descriptors::Never;
        loop {
            let mut dialer = Dialer {
                connect: connect.clone(),
                options: self.clone(),
                wants_files: false,
            };
            let opened = dialer.open(deadline).map_err(Error::Io);
            let is_possible = opened.as_ref().is_ok_and(Connection::can_carry_files);
            let is_optional = self.descriptors == Descriptors::IfPossible;
            let asks = may_ask && (is_possible || !is_optional);
            dialer.wants_files = asks;
            let error = match opened.and_then(|first| Arc::new(dialer).begin(first, deadline)) {
                Err(Error::Io(error)) => error,
                other => return other,
            };
            use io::ErrorKind::*;
            let why = match error.kind() {
                UnexpectedEof | ConnectionReset | BrokenPipe if asks && is_optional => {
                    may_ask = false;
                    continue;
                }
                UnexpectedEof | ConnectionReset | BrokenPipe => {
                    "the server has hung up; it may have too many clients, refuse this one, or differ about TLS or descriptors"
                }
                TimedOut if limit.is_some() => return Err(Error::TimedOut),
                TimedOut => "the server has not answered in ten seconds",
                _ => return Err(error.into()),
            };
            return Err(io::Error::new(error.kind(), why).into());
        }
    }
}

fn connect_to(address: &SockAddr) -> io::Result<OwnedFd> {
    let socket = socket2::Socket::new(address.domain(), Type::STREAM, None)?;
    let timeout = time_left().map_or(HANDSHAKE_TIMEOUT, |it| {
        it.clamp(Duration::from_millis(1), HANDSHAKE_TIMEOUT)
    });
    // It bounds `connect`, also where a Unix socket waits for room in a backlog.
    socket.set_write_timeout(Some(timeout))?;
    loop {
        return match socket.connect(address) {
            Ok(()) => Ok(socket.into()),
            Err(error) => match error.raw_os_error() {
                Some(libc::EINTR) => continue,
                Some(libc::EAGAIN | libc::EINPROGRESS | libc::EALREADY) => {
                    Err(io::ErrorKind::TimedOut.into())
                }
                _ => Err(error),
            },
        };
    }
}

impl Dialer {
    fn open(&self, deadline: Option<Instant>) -> io::Result<Connection> {
        let socket = Socket::new((self.connect)()?)?;
        self.options.check_exposure(&socket.peer)?;
        Connection::new(socket, self.options.security.as_deref(), false, deadline)
    }

    fn hello(&self, version: u32, id: &[u8], is_for_callbacks: bool) -> Vec<u8> {
        let hello = Hello {
            version,
            is_for_callbacks: is_for_callbacks.into(),
            descriptors: self.wants_files.into(),
            id_size: id.len() as u16,
            ..Hello::default()
        };
        [
            bytemuck::bytes_of(&hello),
            id,
            if is_for_callbacks { &[] } else { &READY },
        ]
        .concat()
    }

    /// Gives the root.
    fn begin(self: Arc<Self>, first: Connection, deadline: Option<Instant>) -> Result<Binder> {
        first.greet(&self.hello(self.options.wire_version, &[], false), deadline)?;
        let [version, _]: Welcome = first.read(deadline)?;
        if version > self.options.wire_version {
            return Err(violation("something other than RPC Binder").into());
        }
        let terms = Terms {
            version,
            wants_files: self.wants_files,
            caller: first.stream.socket.caller(),
        };
        let session = Session::new(&self.options, terms, &first, Side::Client(self.clone()))?;
        let (first, ask) = (Arc::new(first), |first, code| {
            session.ask(first, code, deadline)
        });
        let root = (|| {
            session.enlist(&first, false)?;
            session.allow_connections(
                ask(&first, wire::GET_MAX_CALLS)?.reader().read::<u32>()? as usize
            );
            let id: Vec<u8> = ask(&first, wire::GET_SESSION_ID)?.reader().read()?;
            u16::try_from(id.len()).map_err(|_| violation("a session id that is too long"))?;
            session.id.get_or_init(|| id);
            let root: Option<Binder> = ask(&first, wire::GET_ROOT)?.reader().read()?;
            session.add_to_pool(first.clone(), || Ok(()))?;
            root.ok_or_else(|| Error::NotFound("root".into()))
        })();
        session.is_established.store(true, SeqCst);
        root.inspect_err(|_| session.advance_to(Stage::Closed))
    }

    /// With no deadline once it has said hello: to close it then would end the session.
    fn dial(
        &self,
        session: &Arc<Session>,
        is_for_callbacks: bool,
        confirm: impl FnOnce(&Arc<Connection>) -> io::Result<()>,
    ) -> io::Result<Arc<Connection>> {
        let connection = Arc::new(self.open(Some(Instant::now() + HANDSHAKE_TIMEOUT))?);
        session.enlist(&connection, is_for_callbacks)?;
        let id = session.id.get().map_or(&[][..], Vec::as_slice);
        let greeted = connection.greet(&self.hello(session.version(), id, is_for_callbacks), None);
        greeted
            .and_then(|()| confirm(&connection))
            .inspect_err(|_| session.strike_off(&connection))?;
        Ok(connection)
    }

    /// A server refuses a connection only by hanging up, so a harmless call goes first.
    pub fn dial_for_calls(&self, session: &Arc<Session>) -> io::Result<Arc<Connection>> {
        self.dial(session, false, |it| {
            session
                .ask(it, wire::GET_MAX_CALLS, None)
                .map(drop)
                .map_err(io::Error::other)
        })
    }

    pub fn dial_for_callbacks(&self, session: &Arc<Session>) -> io::Result<Arc<Connection>> {
        self.dial(session, true, |it| it.await_ready(None))
    }
}
