//! The connections between a client and a server, and the objects that they have sent each other.
//! Once set up, it is the same on both sides, but that only the client can add connections.
//!
//! What always holds:
//! - The loss of one connection ends the session. The calls that had arrived are still served.
//! - An address is not released while the peer may have yet to read a message that names it.
//! - No user's code runs under a lock, or between a call and its reply but for callbacks.
//! - Only a call that waits for a reply, or the reply itself, waits for the peer without limit.

mod calls;
mod couriers;
mod keeper;
mod link;
mod messages;
mod objects;
mod pool;
mod serving;
mod turns;

use std::{
    io,
    sync::{
        Arc, Mutex, OnceLock, Weak,
        atomic::{
            AtomicBool, AtomicU8, AtomicUsize,
            Ordering::{Relaxed, SeqCst},
        },
    },
};

use self::{couriers::Couriers, keeper::Keeper, objects::Objects, pool::Pool};
use super::{Options, client::Dialer, connection::Connection, inbox::Format, wire};
use crate::{
    Binder, Caller, Dialect, Error, Result, discard, lock, parking::Alarm, process::Generation,
};

#[derive(Clone, Copy, PartialEq)]
pub enum Stage {
    Open,
    /// New calls are told that the object is dead.
    Refusing,
    /// Nothing can be sent. What has arrived is still served.
    HungUp,
    Closed,
}

pub struct Session {
    format: Format,
    /// Whether descriptors were asked for, which the format may still not allow.
    wants_files: bool,
    caller: Caller,
    generation: Generation,
    stage: AtomicU8,
    pub id: OnceLock<Vec<u8>>,
    /// A client's, until the end.
    dialer: Mutex<Option<Arc<Dialer>>>,
    is_client: bool,
    /// A client's is not closed for want of objects before it has its root.
    pub is_established: AtomicBool,
    /// A server's, until the end.
    root: Mutex<Option<Binder>>,
    max_calls: usize,
    callback_threads: usize,
    /// With whether a thread of ours serves it.
    connections: Mutex<Vec<(Arc<Connection>, bool)>>,
    /// Those threads, with any that are still connecting, and how many of them are not in a call.
    servers: AtomicUsize,
    idle_servers: AtomicUsize,
    takes_callbacks: OnceLock<()>,
    /// Of async methods.
    waits: Mutex<Vec<Weak<Alarm>>>,
    objects: Mutex<Objects>,
    pool: Pool,
    couriers: Couriers,
    keeper: Keeper,
}

/// What a handshake has settled.
pub struct Terms {
    pub version: u32,
    pub wants_files: bool,
    pub caller: Caller,
}

pub enum Side {
    Client(Arc<Dialer>),
    Server { root: Binder },
}

impl Session {
    pub fn new(
        options: &Options,
        terms: Terms,
        first: &Connection,
        side: Side,
    ) -> Result<Arc<Self>> {
        let Terms {
            version,
            wants_files,
            caller,
        } = terms;
        let carries_files = wants_files && version >= wire::LISTS_FILES && first.can_carry_files();
        let (dialer, root) = match side {
            Side::Client(dialer) => (Some(dialer), None),
            Side::Server { root } => (None, Some(root)),
        };
        let (generation, is_client) = (Generation::current()?, dialer.is_some());
        Ok(Arc::new_cyclic(|this: &Weak<Self>| Self {
            format: Format {
                version,
                dialect: Dialect::of_socket(carries_files),
                max_message_size: options.max_message_size,
            },
            wants_files,
            caller: caller.with_origin(this.clone()),
            generation,
            stage: AtomicU8::new(Stage::Open as u8),
            id: OnceLock::new(),
            dialer: Mutex::new(dialer),
            is_client,
            is_established: AtomicBool::new(false),
            root: Mutex::new(root),
            max_calls: options.max_calls,
            callback_threads: options.callback_threads,
            connections: Mutex::default(),
            servers: AtomicUsize::new(0),
            idle_servers: AtomicUsize::new(0),
            takes_callbacks: OnceLock::new(),
            waits: Mutex::default(),
            objects: Mutex::new(Objects::new(if is_client {
                wire::OF_CLIENT
            } else {
                wire::OF_SERVER
            })),
            pool: Pool::default(),
            couriers: Couriers::default(),
            keeper: Keeper::default(),
        }))
    }

    pub fn version(&self) -> u32 {
        self.format.version
    }

    #[inline]
    pub fn has_reached(&self, stage: Stage) -> bool {
        self.stage.load(SeqCst) >= stage as u8
    }

    #[inline]
    fn refuse_if_forked(&self) -> Result<()> {
        match self.generation.is_past() {
            true => Err(Error::Forked),
            false => Ok(()),
        }
    }

    /// From now on the end of the session wakes whoever waits on it. A client's connections are its
    /// own affair; a server takes so many of each kind.
    pub fn enlist(&self, connection: &Arc<Connection>, is_served: bool) -> io::Result<()> {
        const MAX_FOR_CALLBACKS: usize = 256;
        let mut connections = lock(&self.connections);
        let alike = connections.iter().filter(|it| it.1 == is_served).count();
        let most = if is_served {
            self.max_calls
        } else {
            MAX_FOR_CALLBACKS
        };
        if self.has_reached(Stage::HungUp) {
            return Err(io::ErrorKind::ConnectionAborted.into());
        } else if !self.is_client && alike >= most {
            return Err(io::Error::other(format!(
                "its session has {most} such connections already"
            )));
        }
        connections.push((connection.clone(), is_served));
        Ok(())
    }

    pub fn strike_off(&self, connection: &Arc<Connection>) {
        lock(&self.connections).retain(|it| !Arc::ptr_eq(&it.0, connection));
    }

    fn all_connections(&self) -> Vec<(Arc<Connection>, bool)> {
        lock(&self.connections).clone()
    }

    fn dialer(&self) -> Option<Arc<Dialer>> {
        lock(&self.dialer).clone()
    }

    /// Has the session of a new root open all its connections, and give up its dialer.
    pub fn open_all(root: &Binder) -> io::Result<()> {
        let link = root
            .link::<link::SocketLink>()
            .ok_or(io::ErrorKind::InvalidInput)?;
        let session = &link.session;
        let dialer = lock(&session.dialer)
            .take()
            .ok_or(io::ErrorKind::ConnectionAborted)?;
        for _ in 1..session.pool.stop_growing() {
            session.add_to_pool(dialer.dial_for_calls(session)?, || Ok(()))?;
        }
        for _ in 0..session.callback_threads {
            session.add_callback_thread(Some(dialer.dial_for_callbacks(session)?));
        }
        Ok(())
    }

    /// Whether a thread runs a method whose caller waits.
    pub fn is_answering(&self) -> bool {
        lock(&self.connections)
            .iter()
            .any(|it| it.0.is_answering.load(SeqCst))
    }

    pub fn is_served(&self) -> bool {
        self.servers.load(SeqCst) != 0
    }

    /// Finds out, even if every thread is busy.
    pub fn has_hung_up(&self) -> bool {
        let first = lock(&self.connections).first().cloned();
        self.has_reached(Stage::HungUp) || first.is_some_and(|it| it.0.stream.socket.has_hung_up())
    }

    /// Has the async methods that wait be dropped, and says whether there were any.
    pub fn cancel_waits(&self) -> bool {
        let waits = std::mem::take(&mut *lock(&self.waits));
        waits
            .iter()
            .filter_map(Weak::upgrade)
            .inspect(|it| it.cancel())
            .count()
            != 0
    }

    /// What a failure of one connection means for the call that met it.
    #[cold]
    fn lose(self: &Arc<Self>, connection: &Connection, error: io::Error) -> Error {
        if !connection.has_joined.load(Relaxed) {
            return error.into();
        } else if error.kind() == io::ErrorKind::InvalidData {
            log::warn!("ending a session: {error}");
            self.advance_to(Stage::Closed);
        } else {
            self.advance_to(Stage::HungUp);
        }
        Error::Dead
    }

    /// Runs no user's code, and never waits.
    pub fn advance_to(self: &Arc<Self>, stage: Stage) {
        let was_over = self.stage.fetch_max(stage as u8, SeqCst) >= Stage::HungUp as u8;
        if was_over || stage == Stage::Refusing {
            return;
        }
        let mut connections = lock(&self.connections);
        connections
            .iter()
            .for_each(|it| it.0.stream.socket.shut_down());
        connections.retain(|&(_, is_served)| is_served);
        drop(connections);
        self.pool.close();
        if !self.is_served() || self.keeper.is_watching() {
            self.rouse_keeper();
        }
    }

    fn announce_death(&self) {
        let proxies = lock(&self.objects).proxies();
        proxies.iter().for_each(|it| it.announce_death());
        discard(proxies);
    }

    /// When it is over, and no thread serves it any more.
    fn finish(&self) {
        self.announce_death();
        let (root, dialer) = (lock(&self.root).take(), lock(&self.dialer).take());
        let exports = lock(&self.objects).end();
        discard((exports, root, dialer));
    }

    /// A client's session lasts while either side holds an object.
    fn close_if_unused(self: &Arc<Self>) {
        if self.is_established.load(SeqCst) && self.object_count() == 0 {
            self.advance_to(Stage::Closed);
        }
    }

    pub fn object_count(&self) -> usize {
        lock(&self.objects).len()
    }
}
