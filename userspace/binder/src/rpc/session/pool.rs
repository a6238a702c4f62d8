//! The connections on which this side makes calls.
//!
//! A peer serves a connection's calls one after another. So one-way calls keep to one of them, the
//! *lane*, and a call that waits for its reply takes the lane only if it can get no other.
//!
//! A client adds connections as calls need them: a few at once, and twice as many whenever none has
//! come back for a while, as with long polls.

use std::{
    io,
    sync::{
        Arc, Condvar, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    thread,
    time::{Duration, Instant},
};

use super::{Session, Stage};
use crate::{Error, Result, lock, rpc::connection::Connection};

const FIRST_WIDTH: usize = 16;
const STALL: Duration = Duration::from_millis(40);
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(1);

#[derive(Default)]
enum Lane {
    #[default]
    None,
    Idle(Arc<Connection>),
    Taken,
}

#[derive(Default)]
struct State {
    /// The last to come back is the next to go, so that a release and the call after it keep their order.
    idle: Vec<Arc<Connection>>,
    lane: Lane,
    open: usize,
    opening: usize,
    /// How many this side may open.
    limit: usize,
    refused_at: Option<Instant>,
    returns: u64,
    /// Those who wait for a reply take turns.
    next_ticket: u64,
    served_ticket: u64,
    one_way_waiters: usize,
    /// A one-way call has waited in vain, and none has come back since.
    is_stalled: bool,
}

pub struct Pool {
    state: Mutex<State>,
    has_changed: Condvar,
    /// How many calls may be under way for now.
    pub width: AtomicUsize,
}

impl Default for Pool {
    fn default() -> Self {
        Self {
            state: Mutex::default(),
            has_changed: Condvar::new(),
            width: AtomicUsize::new(FIRST_WIDTH),
        }
    }
}

impl State {
    fn waiters(&self) -> usize {
        (self.next_ticket - self.served_ticket) as usize + self.one_way_waiters
    }

    /// Leaves this in its place.
    fn take_idle_lane(&mut self, successor: Lane) -> Option<Arc<Connection>> {
        match std::mem::replace(&mut self.lane, successor) {
            Lane::Idle(connection) => Some(connection),
            other => {
                self.lane = other;
                None
            }
        }
    }
}

impl Pool {
    #[inline]
    fn change(&self, change: impl FnOnce(&mut State)) {
        let mut state = lock(&self.state);
        change(&mut state);
        let has_waiters = state.waiters() != 0;
        drop(state);
        if has_waiters {
            self.has_changed.notify_all();
        }
    }

    #[inline]
    fn put(&self, put: impl FnOnce(&mut State)) {
        self.change(|state| {
            (state.returns, state.is_stalled) = (state.returns + 1, false);
            // Otherwise it has been closed.
            if state.open != 0 {
                put(state);
            }
        });
    }

    #[inline]
    pub fn give_back(&self, connection: Arc<Connection>) {
        self.put(|state| state.idle.push(connection));
    }

    #[inline]
    pub fn give_back_lane(&self, connection: Arc<Connection>) {
        self.put(|state| state.lane = Lane::Idle(connection));
    }

    pub fn idlest(&self) -> Option<Arc<Connection>> {
        let state = lock(&self.state);
        match (state.idle.last(), &state.lane) {
            (Some(connection), _) | (None, Lane::Idle(connection)) => Some(connection.clone()),
            _ => None,
        }
    }

    /// Gives how many it could have opened.
    pub fn stop_growing(&self) -> usize {
        std::mem::take(&mut lock(&self.state).limit)
    }

    pub fn close(&self) {
        self.change(|state| (state.idle, state.lane, state.open) = (Vec::new(), Lane::None, 0));
    }

    fn wait<'a>(&self, state: MutexGuard<'a, State>, timeout: Duration) -> MutexGuard<'a, State> {
        self.has_changed
            .wait_timeout(state, timeout)
            .unwrap_or_else(PoisonError::into_inner)
            .0
    }
}

impl Session {
    /// A client may open as many as its server says, and its options.
    pub fn allow_connections(&self, servers_limit: usize) {
        lock(&self.pool.state).limit = servers_limit.min(self.max_calls);
    }

    /// Takes an [enlisted](Self::enlist) connection, on which no call can go before `greet` has run.
    pub fn add_to_pool(
        &self,
        connection: Arc<Connection>,
        greet: impl FnOnce() -> io::Result<()>,
    ) -> io::Result<()> {
        // It counts first: once greeted, the peer may make a call whose method needs it.
        self.pool
            .change(|state| state.open += usize::from(!self.has_reached(Stage::HungUp)));
        let greeted = greet();
        connection.has_joined.store(true, Relaxed);
        self.pool.give_back(connection);
        greeted
    }

    fn check_pool(&self, state: &State) -> Result<()> {
        match state.open {
            _ if self.has_reached(Stage::HungUp) => Err(Error::Dead),
            0 => Err(Error::NoCallbackThread),
            _ => Ok(()),
        }
    }

    /// A connection for a call that waits for its reply.
    #[inline]
    pub(super) fn lease(self: &Arc<Self>) -> Result<Arc<Connection>> {
        let mut state = lock(&self.pool.state);
        match (state.next_ticket == state.served_ticket)
            .then(|| state.idle.pop())
            .flatten()
        {
            Some(connection) => Ok(connection),
            None => self.wait_for_connection(state),
        }
    }

    #[cold]
    fn wait_for_connection(
        self: &Arc<Self>,
        mut state: MutexGuard<'_, State>,
    ) -> Result<Arc<Connection>> {
        self.check_pool(&state)?;
        let ticket = state.next_ticket;
        state.next_ticket += 1;
        let (mut returns, mut quiet_since) = (state.returns, Instant::now());
        let connection = loop {
            self.check_pool(&state)?;
            if state.served_ticket != ticket {
                self.grow(&mut state);
                state = self.pool.wait(state, Duration::MAX);
                continue;
            } else if let Some(connection) = state.idle.pop() {
                break connection;
            }
            let has_waited = quiet_since.elapsed() >= STALL;
            if has_waited && returns == state.returns {
                self.widen(&state);
            }
            if has_waited {
                (returns, quiet_since) = (state.returns, Instant::now());
            }
            self.grow(&mut state);
            let is_last_resort = state.opening == 0 && (has_waited || state.open == 1);
            if let Some(connection) = is_last_resort
                .then(|| state.take_idle_lane(Lane::None))
                .flatten()
            {
                break connection;
            }
            state = self.pool.wait(state, STALL);
        };
        state.served_ticket += 1;
        if state.waiters() != 0 {
            self.pool.has_changed.notify_all();
        }
        Ok(connection)
    }

    /// The lane, or `None` if no connection has come back for as long as `patience`.
    #[inline]
    pub(super) fn lease_lane(
        self: &Arc<Self>,
        patience: Duration,
    ) -> Result<Option<Arc<Connection>>> {
        let (mut state, mut wait) = (lock(&self.pool.state), None);
        loop {
            if let (Lane::None, Some(_)) = (&state.lane, state.idle.last()) {
                // The oldest, to leave the next call the one that its releases have gone by.
                state.lane = Lane::Idle(state.idle.remove(0));
            }
            if let Some(connection) = state.take_idle_lane(Lane::Taken) {
                return Ok(Some(connection));
            }
            self.check_pool(&state)?;
            wait.take_if(|(returns, _)| *returns != state.returns);
            let (_, since) = *wait.get_or_insert_with(|| (state.returns, Instant::now()));
            if state.is_stalled || since.elapsed() >= patience {
                state.is_stalled |= !patience.is_zero();
                return Ok(None);
            }
            state.one_way_waiters += 1;
            if matches!(state.lane, Lane::None) && state.opening == 0 {
                self.widen(&state);
                self.grow(&mut state);
            }
            state = self.pool.wait(state, STALL);
            state.one_way_waiters -= 1;
        }
    }

    fn widen(self: &Arc<Self>, state: &State) {
        let width = self.pool.width.load(Relaxed);
        if state.open >= width && (width < state.limit || state.limit == 0) {
            self.pool.width.store(2 * width, Relaxed);
            self.staff_couriers();
        }
    }

    /// On other threads, since a connection may come back sooner than the server answers.
    fn grow(self: &Arc<Self>, state: &mut State) {
        state
            .refused_at
            .take_if(|it| it.elapsed() >= PAUSE_AFTER_REFUSAL);
        let most = state.limit.min(self.pool.width.load(Relaxed));
        while state.refused_at.is_none()
            && state.opening + state.idle.len() < state.waiters()
            && state.open + state.opening < most
        {
            let session = self.clone();
            match thread::Builder::new()
                .name("binder-dialer".into())
                .spawn(move || session.open_one_more())
            {
                Ok(_) => state.opening += 1,
                Err(_) => state.refused_at = Some(Instant::now()),
            }
        }
    }

    fn open_one_more(self: &Arc<Self>) {
        let dialled = self.dialer().map(|dialer| dialer.dial_for_calls(self));
        let added = dialled.map(|it| self.add_to_pool(it?, || Ok(())));
        let refusal = added
            .and_then(io::Result::err)
            .filter(|_| !self.has_reached(Stage::HungUp));
        self.pool.change(|state| {
            state.opening -= 1;
            state.refused_at = state
                .refused_at
                .or(refusal.as_ref().map(|_| Instant::now()));
        });
        if let Some(error) = refusal {
            log::warn!(
                "calls must wait, since their session cannot get another connection: {error}"
            );
        }
    }
}
