//! A server's life: accepting connections, and ending.

mod admission;
mod seats;

use std::{
    collections::BTreeMap,
    io,
    os::fd::OwnedFd,
    sync::{Arc, Condvar, Mutex, PoisonError},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd};

use self::seats::Seats;
use super::{
    Address, Listener, Options, failed_to,
    session::{Session, Stage},
    socket::{self, Socket},
    wire::SESSION_ID_SIZE,
};
use crate::{Binder, Caller, Error, Result, lock, process::Generation};

/// After a failure to accept, such as for want of descriptors.
const PAUSE: Duration = Duration::from_millis(100);

/// Who asks for a session.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Client {
    /// What [`Caller::current`] will give in its calls.
    pub caller: Caller,
    /// Where it connects from. A Unix socket seldom has an address.
    pub address: Option<Address>,
    /// The certificate that TLS has verified, in DER.
    pub certificate: Option<Vec<u8>>,
}

type Roots = dyn Fn(&Client) -> Option<Binder> + Send + Sync;

/// Serves on threads of its own. To drop it ends its sessions at once.
#[must_use = "dropping a server stops it; see `join`"]
pub struct Server {
    host: Arc<Host>,
    address: Option<Address>,
    /// The thread that accepts, and what stops it.
    doorman: Mutex<Option<(JoinHandle<()>, Arc<OwnedFd>)>>,
    generation: Generation,
}

struct Host {
    options: Options,
    roots: Box<Roots>,
    seats: Arc<Seats>,
    state: Mutex<State>,
    has_stopped: Condvar,
}

#[derive(Default)]
struct State {
    /// Each stays until its last thread has left.
    sessions: BTreeMap<[u8; SESSION_ID_SIZE], Arc<Session>>,
    is_stopping: bool,
    has_stopped: bool,
}

impl Options {
    /// [`serve`](super::serve), with these options.
    pub fn serve(&self, listener: Listener, root: impl AsRef<Binder>) -> Result<Server> {
        self.serve_each(listener, always(root.as_ref())?)
    }

    /// Like [`serve`](Self::serve), with a root for each session. `None` turns the client away.
    pub fn serve_each(
        &self,
        listener: Listener,
        roots: impl Fn(&Client) -> Option<Binder> + Send + Sync + 'static,
    ) -> Result<Server> {
        let mut server = self.server(Box::new(roots))?;
        server.address = listener.address();
        let place = server
            .address
            .as_ref()
            .map(|it| format!(" at {it}"))
            .unwrap_or_default();
        self.check_exposure(&listener.address)
            .map_err(|cause| failed_to(format_args!("listen{place}"), cause))?;
        let stop = Arc::new(eventfd(0, EventfdFlags::CLOEXEC).map_err(Error::os)?);
        let (host, stopped) = (server.host.clone(), stop.clone());
        let thread = thread::Builder::new().name("binder-doorman".into());
        server.doorman = Mutex::new(Some((
            thread.spawn(move || host.accept_from(listener, &stopped))?,
            stop,
        )));
        Ok(server)
    }

    /// A server that has only the connections that it is [given](Server::adopt).
    pub fn serve_adopted(&self, root: impl AsRef<Binder>) -> Result<Server> {
        self.server(Box::new(always(root.as_ref())?))
    }

    fn server(&self, roots: Box<Roots>) -> Result<Server> {
        let host = Arc::new(Host {
            options: self.clone(),
            roots,
            seats: Seats::new(self.max_connections),
            state: Mutex::default(),
            has_stopped: Condvar::new(),
        });
        Ok(Server {
            host,
            address: None,
            doorman: Mutex::default(),
            generation: Generation::current()?,
        })
    }
}

fn always(root: &Binder) -> Result<impl Fn(&Client) -> Option<Binder> + use<>> {
    let root = Some(root.clone())
        .filter(Binder::is_local)
        .ok_or(Error::ForeignProxy)?;
    Ok(move |_: &Client| Some(root.clone()))
}

impl Host {
    fn accept_from(self: &Arc<Self>, listener: Listener, stop: &OwnedFd) {
        loop {
            let mut fds = [
                PollFd::new(stop, PollFlags::IN),
                PollFd::new(&listener, PollFlags::IN),
            ];
            if socket::wait(&mut fds, None).is_ok() && !fds[0].revents().is_empty() {
                return;
            }
            match listener.accept().map(Socket::new) {
                Ok(Ok(socket)) => {
                    let caller = socket.caller();
                    self.admit(socket, caller)
                        .unwrap_or_else(|error| log::warn!("refusing a connection: {error}"));
                }
                // It has gone already.
                Ok(Err(_)) => {}
                Err(error) => match error.kind() {
                    io::ErrorKind::WouldBlock
                    | io::ErrorKind::Interrupted
                    | io::ErrorKind::ConnectionAborted => {}
                    io::ErrorKind::UnexpectedEof => return self.note_stopped(),
                    _ => {
                        log::warn!("cannot accept a connection: {error}");
                        self.cancel_waits_of_the_dead();
                        thread::sleep(PAUSE);
                    }
                },
            }
        }
    }

    fn sessions(&self) -> Vec<Arc<Session>> {
        lock(&self.state).sessions.values().cloned().collect()
    }

    /// Nobody would get their replies. Says whether there were any.
    fn cancel_waits_of_the_dead(&self) -> bool {
        self.sessions()
            .iter()
            .filter(|it| it.has_hung_up() && it.cancel_waits())
            .count()
            != 0
    }

    fn note_stopped(&self) {
        lock(&self.state).has_stopped = true;
        self.has_stopped.notify_all();
    }
}

impl Server {
    /// Where it listens, with the port that it has got.
    pub fn address(&self) -> Option<&Address> {
        self.address.as_ref()
    }

    /// Serves a connection that has been accepted elsewhere. If it starts a session, its calls are
    /// taken to be from `caller`.
    pub fn adopt(&self, socket: OwnedFd, caller: Caller) -> io::Result<()> {
        self.host.admit(Socket::new(socket)?, caller)
    }

    /// Waits until another thread has [shut it down](Self::shut_down), or until its bootstrap socket has been closed.
    pub fn join(&self) {
        drop(
            self.host
                .has_stopped
                .wait_while(lock(&self.host.state), |it| !it.has_stopped)
                .unwrap_or_else(PoisonError::into_inner),
        );
    }

    /// For each session, how many objects its two sides hold of each other. It is for finding leaks.
    pub fn object_counts(&self) -> Vec<usize> {
        let sessions = self.host.sessions();
        sessions
            .iter()
            .filter(|it| !it.has_reached(Stage::HungUp))
            .map(|it| it.object_count())
            .collect()
    }

    /// Takes no more calls, lets those in hand finish, and ends every session. Fails with
    /// [`Error::TimedOut`] if some still run after `timeout`; async ones are then dropped.
    pub fn shut_down(&self, timeout: Duration) -> Result<()> {
        if self.generation.is_past() {
            return Err(Error::Forked);
        } else if self.host.sessions().iter().any(|it| it.is_served_here()) {
            return Err(Error::WouldDeadlock);
        }
        let (sessions, deadline) = (self.stop_accepting(), Instant::now().checked_add(timeout));
        let pass = |stage, is_busy: fn(&Session) -> bool| {
            sessions.iter().for_each(|it| it.advance_to(stage));
            while sessions.iter().any(|it| is_busy(it)) {
                if deadline.is_some_and(|it| Instant::now() >= it) {
                    return Err(Error::TimedOut);
                }
                thread::sleep(Duration::from_millis(1));
            }
            Ok(())
        };
        let result = pass(Stage::Refusing, Session::is_answering)
            .and_then(|()| pass(Stage::HungUp, Session::is_served));
        self.close(&sessions);
        result
    }

    /// Gives the sessions, to which none is added from now on.
    fn stop_accepting(&self) -> Vec<Arc<Session>> {
        lock(&self.host.state).is_stopping = true;
        if let Some((thread, stop)) = lock(&self.doorman).take() {
            // Neither can fail: the counter is new, and the thread runs no user's code.
            let _ = rustix::io::write(&stop, &1u64.to_ne_bytes());
            let _ = thread.join();
        }
        self.host.sessions()
    }

    fn close(&self, sessions: &[Arc<Session>]) {
        for session in sessions {
            session.advance_to(Stage::Closed);
            session.cancel_waits();
        }
        self.host.note_stopped();
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if !self.generation.is_past() {
            self.close(&self.stop_accepting());
        }
    }
}

impl std::fmt::Debug for Server {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Server").field(&self.address).finish()
    }
}
