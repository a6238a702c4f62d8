//! Incoming calls.

use std::{
    cell::RefCell,
    io,
    sync::{
        Arc,
        atomic::Ordering::{Relaxed, SeqCst},
    },
    thread,
};

use super::{Session, Stage, objects::Aftermath, turns::Request};
use crate::{
    Binder, Error, Parcel, ParcelError, Result, StatusCode, contain_panic, discard, lock,
    parcel::Object,
    rpc::{
        connection::Connection,
        inbox::Body,
        socket::Wait,
        wire::{self, Call, Head, violation},
    },
};

/// How deep calls may nest on one thread. Beyond it, a peer could overflow the stack.
const MAX_DEPTH: usize = 32;
/// One for one-way calls, and one for the others.
const SPARE_CALLBACK_THREADS: usize = 2;

/// The address of a session, and the connection by which its caller waits, if it does.
type Frame = (usize, Option<Arc<Connection>>);

thread_local! {
    /// The calls that this thread is inside of, the innermost last.
    static FRAMES: RefCell<Vec<Frame>> = const { RefCell::new(Vec::new()) };
}

pub fn depth() -> usize {
    FRAMES.try_with(|frames| frames.borrow().len()).unwrap_or(0)
}

impl Session {
    fn innermost_frame(&self) -> Option<Option<Arc<Connection>>> {
        let is_ours = |frame: &&Frame| frame.0 == std::ptr::from_ref(self).addr();
        FRAMES
            .try_with(|frames| Some(frames.borrow().iter().rfind(is_ours)?.1.clone()))
            .ok()?
    }

    /// The connection by which the peer waits for this thread.
    #[inline]
    pub(super) fn answered_here(&self) -> Option<Arc<Connection>> {
        self.innermost_frame()?
    }

    pub fn is_served_here(&self) -> bool {
        self.innermost_frame().is_some()
    }

    /// Counts a thread that is about to [`serve`](Self::serve), unless there are `most` already.
    pub fn count_server(&self, most: usize) -> bool {
        let is_counted = self
            .servers
            .fetch_update(SeqCst, SeqCst, |it| (it < most).then_some(it + 1))
            .is_ok();
        self.idle_servers.fetch_add(is_counted.into(), Relaxed);
        is_counted
    }

    fn uncount_server(&self) {
        self.idle_servers.fetch_sub(1, Relaxed);
        if self.servers.fetch_sub(1, SeqCst) == 1 && self.has_reached(Stage::HungUp) {
            self.finish();
        }
    }

    /// Has this thread serve a connection until the session ends.
    pub fn serve(self: &Arc<Self>, connection: Arc<Connection>) {
        connection.has_joined.store(true, Relaxed);
        while !self.has_reached(Stage::Closed) {
            let next = lock(&connection.inbox).next(
                &connection.stream,
                self.format,
                Wait::Until(None),
                false,
            );
            let failure = match next {
                Ok((Head::Call(call), body)) => {
                    self.while_busy(&connection, call, || {
                        self.take_call(&connection, call, body)
                    });
                    continue;
                }
                Ok((Head::Release { address, count }, _)) => {
                    let mut aftermath = Aftermath::default();
                    lock(&self.objects).take_back(address, count, &mut aftermath);
                    self.settle(aftermath);
                    continue;
                }
                Ok((Head::Reply { .. }, _)) => violation("a reply to no call"),
                Err(error) => error,
            };
            self.lose(&connection, failure);
            break;
        }
        self.strike_off(&connection);
        drop(connection);
        self.uncount_server();
    }

    #[inline]
    fn while_busy(self: &Arc<Self>, connection: &Connection, call: Call, serve: impl FnOnce()) {
        if self.is_client && self.idle_servers.fetch_sub(1, Relaxed) <= SPARE_CALLBACK_THREADS {
            self.add_callback_thread(None);
        }
        connection
            .is_answering
            .store(call.flags & wire::ONE_WAY == 0, SeqCst);
        serve();
        connection.is_answering.store(false, Relaxed);
        if self.is_client {
            self.idle_servers.fetch_add(1, Relaxed);
        }
    }

    /// The first time that a client sends an object: the server may call it as soon as it has it.
    pub(super) fn take_callbacks(self: &Arc<Self>) {
        let Some(dialer) = self.dialer() else { return };
        self.takes_callbacks.get_or_init(|| {
            for _ in 0..SPARE_CALLBACK_THREADS.min(self.callback_threads) {
                match dialer.dial_for_callbacks(self) {
                    Ok(connection) => self.add_callback_thread(Some(connection)),
                    Err(error) => return log::warn!("cannot connect for callbacks: {error}"),
                }
            }
        });
    }

    pub(super) fn add_callback_thread(self: &Arc<Self>, connection: Option<Arc<Connection>>) {
        let (session, is_connected) = (self.clone(), connection.is_some());
        let serve = move || {
            let dial = || {
                session
                    .dialer()
                    .ok_or(io::ErrorKind::ConnectionAborted)?
                    .dial_for_callbacks(&session)
            };
            match connection.map_or_else(dial, Ok) {
                Ok(connection) => session.serve(connection),
                Err(error) => {
                    log::debug!("cannot add a connection for callbacks: {error}");
                    session.uncount_server();
                }
            }
        };
        if !self.count_server(if is_connected {
            usize::MAX
        } else {
            self.callback_threads
        }) {
            return;
        }
        if let Err(error) = thread::Builder::new()
            .name("binder-socket".into())
            .spawn(serve)
        {
            log::error!("cannot start a thread for callbacks: {error}");
            self.uncount_server();
            // The server would wait on that connection for ever.
            if is_connected {
                self.advance_to(Stage::Closed);
            }
        }
    }

    #[inline]
    pub(super) fn take_call(
        self: &Arc<Self>,
        connection: &Arc<Connection>,
        call: Call,
        body: Option<Body>,
    ) {
        let data = body.map_or(Err(ParcelError::TooBig.into()), |it| self.unpack(it));
        let request = Request {
            code: call.code,
            data,
        };
        match call.flags & wire::ONE_WAY {
            0 => self.answer(connection, call.target, request),
            _ => self.take_one_way(connection, call, request),
        }
    }

    #[inline]
    fn answer(self: &Arc<Self>, connection: &Arc<Connection>, target: u64, request: Request) {
        let mut reply = Parcel::with_dialect(self.format.dialect);
        let handled = if self.has_reached(Stage::Refusing) && depth() == 0 {
            discard(request);
            Err(StatusCode::DEAD_OBJECT.into())
        } else if target == wire::SESSION {
            self.answer_for_session(request.code, &mut reply)
        } else {
            let object = lock(&self.objects)
                .export_at(target)
                .map(|it| it.0.object.clone());
            self.run(object, request, Some(connection), &mut reply)
        };
        let status = match handled.and_then(|()| self.prepare(&reply)) {
            Ok(()) => 0,
            Err(error) => {
                log::debug!("a call failed: {error}");
                discard(std::mem::replace(
                    &mut reply,
                    Parcel::with_dialect(self.format.dialect),
                ));
                self.status_of(&error).0
            }
        };
        let mut aftermath = Aftermath::default();
        // A reply that cannot be sent has ended the session.
        let _ = self.send(
            connection,
            Head::Reply { status, target },
            &reply,
            None,
            &mut aftermath,
        );
        discard(reply);
        self.settle(aftermath);
    }

    /// As Android answers.
    fn status_of(&self, error: &Error) -> StatusCode {
        match error {
            Error::Parcel(ParcelError::NoDescriptors) if !self.wants_files => {
                StatusCode::FDS_NOT_ALLOWED
            }
            Error::ForeignProxy => StatusCode::INVALID_OPERATION,
            other => other.status_code(),
        }
    }

    fn answer_for_session(&self, code: u32, reply: &mut Parcel) -> Result<()> {
        match (code, lock(&self.root).clone()) {
            (wire::GET_ROOT, Some(root)) => reply.write(&root),
            (wire::GET_MAX_CALLS, _) => reply.write(&(self.max_calls as i32)),
            (wire::GET_SESSION_ID, _) => reply.write(&self.id.get().map(Vec::as_slice)),
            _ => Err(StatusCode::UNKNOWN_TRANSACTION.into()),
        }
    }

    /// Runs the method, and drops the request while that still counts as being inside it.
    #[inline]
    fn run(
        &self,
        object: Option<Binder>,
        request: Request,
        connection: Option<&Arc<Connection>>,
        reply: &mut Parcel,
    ) -> Result<()> {
        let frame = (std::ptr::from_ref(self).addr(), connection.cloned());
        let depth = FRAMES.try_with(|frames| {
            frames.borrow_mut().push(frame);
            frames.borrow().len()
        });
        let handle = || {
            let (object, data) = (object.ok_or(StatusCode::BAD_VALUE)?, request.data?);
            let has_files = || {
                data.listed_objects()
                    .any(|it| matches!(it.1, Object::Fd(_)))
            };
            if depth.is_ok_and(|it| it > MAX_DEPTH) {
                return Err(Error::Overloaded(format!(
                    "calls are nested {MAX_DEPTH} deep"
                )));
            } else if data.has_objects()
                && has_files()
                && object.local().is_some_and(|it| it.refuses_fds())
            {
                return Err(StatusCode::FDS_NOT_ALLOWED.into());
            } else if data.is_sensitive() {
                reply.mark_sensitive();
            }
            object.dispatch(request.code, &mut data.reader(), reply)
        };
        let handled = self.caller.scope(|| contain_panic("a handler", handle));
        let _ = FRAMES.try_with(|frames| frames.borrow_mut().pop());
        handled.unwrap_or_else(|| Err(StatusCode::UNKNOWN_ERROR.into()))
    }

    fn take_one_way(self: &Arc<Self>, connection: &Connection, call: Call, request: Request) {
        let (mut request, mut aftermath) = (Some(request), Aftermath::default());
        let admitted = lock(&self.objects)
            .export_at(call.target)
            .map(|(export, backlog)| {
                export
                    .turns
                    .admit(call.number, &mut request, backlog)
                    .map(|()| export.object.clone())
            });
        let object = match admitted.unwrap_or_else(|| Err(violation("a one-way call to no object")))
        {
            Ok(object) => object,
            Err(error) => return discard((self.lose(connection, error), request)),
        };
        while let Some(next) = request.take_if(|_| !self.has_reached(Stage::Closed)) {
            let (code, mut reply) = (next.code, Parcel::with_dialect(self.format.dialect));
            if let Err(error) = self.run(Some(object.clone()), next, None, &mut reply) {
                log::warn!("one-way call {code} failed: {error}");
            }
            discard(reply);
            let mut objects = lock(&self.objects);
            objects.owe(call.target, 1);
            request = objects
                .export_at(call.target)
                .and_then(|(export, backlog)| export.turns.advance(backlog));
            objects.remove_if_unused(call.target, &mut aftermath);
        }
        // The confirmations go with the next reply, or else together in a moment.
        self.rouse_keeper();
        discard((object, request));
        self.settle(aftermath);
    }
}
