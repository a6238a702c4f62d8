//! A server's side of the handshake, on a thread for each connection.

use std::{io, sync::Arc, thread, time::Instant};

use rustix::rand::{GetRandomFlags, getrandom};

use super::{
    Client, Host, PAUSE,
    seats::{Party, Seat},
};
use crate::{
    Caller, contain_panic, lock,
    rpc::{
        Address, Descriptors,
        client::HANDSHAKE_TIMEOUT,
        connection::Connection,
        session::{Session, Side, Stage, Terms},
        socket::Socket,
        wire::{Hello, READY, SESSION_ID_SIZE, Welcome, violation},
    },
};

type Id = [u8; SESSION_ID_SIZE];

impl Host {
    pub(super) fn admit(self: &Arc<Self>, socket: Socket, caller: Caller) -> io::Result<()> {
        self.options.check_exposure(&socket.peer)?;
        let party = Party::of(&socket.peer, &caller);
        let seat = self.seats.take(party).or_else(|error| {
            self.cancel_waits_of_the_dead()
                .then(|| thread::sleep(PAUSE))
                .ok_or(error)?;
            self.seats.take(party)
        })?;
        let host = self.clone();
        let serve = move || match host.serve(socket, caller, seat) {
            // It may only have looked whether the server is there.
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {}
            Err(error) => log::warn!("refusing a connection: {error}"),
            Ok(()) => {}
        };
        thread::Builder::new()
            .name("binder-socket".into())
            .spawn(serve)
            .map(drop)
    }

    fn serve(&self, socket: Socket, caller: Caller, seat: Seat) -> io::Result<()> {
        let deadline = Some(Instant::now() + HANDSHAKE_TIMEOUT);
        let mut connection =
            Connection::new(socket, self.options.security.as_deref(), true, deadline)?;
        connection.seat = Some(Box::new(seat));
        let (hello, connection) = (connection.read::<Hello>(deadline)?, Arc::new(connection));
        let (id, session) = match (usize::from(hello.id_size), hello.is_for_callbacks & 1 != 0) {
            (0, false) => self.begin_session(&connection, hello, caller, deadline)?,
            (SESSION_ID_SIZE, is_for_callbacks) => {
                let id = connection.read(deadline)?;
                let session = lock(&self.state).sessions.get(&id).cloned();
                let session = session.ok_or_else(|| violation("the id of no session"))?;
                if is_for_callbacks {
                    session.enlist(&connection, false)?;
                    let greeted = session
                        .add_to_pool(connection.clone(), || connection.greet(&READY, deadline));
                    return greeted.inspect_err(|_| session.advance_to(Stage::HungUp));
                }
                connection.await_ready(deadline)?;
                session.enlist(&connection, true)?;
                session.count_server(usize::MAX);
                (id, session)
            }
            _ => return Err(violation("something other than RPC Binder")),
        };
        session.serve(connection);
        if !session.is_served() {
            lock(&self.state).sessions.remove(&id);
        }
        Ok(())
    }

    fn begin_session(
        &self,
        first: &Arc<Connection>,
        hello: Hello,
        caller: Caller,
        deadline: Option<Instant>,
    ) -> io::Result<(Id, Arc<Session>)> {
        let version = hello.version.min(self.options.wire_version);
        let wants_files = match (hello.descriptors, self.options.descriptors) {
            (0, Descriptors::IfPossible | Descriptors::Never) => false,
            (1, Descriptors::IfPossible | Descriptors::Always) => true,
            _ => {
                return Err(io::Error::other(
                    "the client and this server differ about descriptors",
                ));
            }
        };
        let welcome: Welcome = [version, 0];
        first.greet(bytemuck::bytes_of(&welcome), deadline)?;
        first.await_ready(deadline)?;

        let client = Client {
            caller: caller.clone(),
            address: Address::of(&first.stream.socket.peer),
            certificate: first.stream.cipher.as_ref().and_then(|it| it.certificate()),
        };
        let root = contain_panic("the choice of a root", || (self.roots)(&client)).flatten();
        let root = root.ok_or_else(|| io::Error::other("the server has no root for it"))?;
        let terms = Terms {
            version,
            wants_files,
            caller,
        };
        let session = Session::new(&self.options, terms, first, Side::Server { root })
            .map_err(io::Error::other)?;
        // Whoever knows it can join the session.
        let mut id = [0; SESSION_ID_SIZE];
        rustix::io::retry_on_intr(|| getrandom(&mut id, GetRandomFlags::empty()))?;
        session.id.get_or_init(|| id.into());
        session.enlist(first, true)?;
        session.count_server(usize::MAX);

        let mut state = lock(&self.state);
        if state.is_stopping {
            return Err(io::Error::other("the server is shutting down"));
        }
        state.sessions.insert(id, session.clone());
        Ok((id, session))
    }
}
