//! A thread for what no call will do: it sends and reads the releases of idle connections, notices a
//! hang-up for those who listen for deaths, and cleans up after the end. It runs only while needed.

use std::{
    os::fd::OwnedFd,
    sync::{
        Arc, Mutex,
        atomic::{
            AtomicBool,
            Ordering::{Relaxed, SeqCst},
        },
    },
    thread,
    time::{Duration, Instant},
};

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd};

use super::{Session, Stage, objects::Aftermath};
use crate::{
    Result, lock,
    rpc::socket::{self, HUNG_UP},
};

/// Releases gather for this long.
const TICK: Duration = Duration::from_millis(20);
const IDLE_LIFE: Duration = Duration::from_secs(2);
/// How long the one-way calls of a dead peer may hold up the news of its death.
const PATIENCE_WITH_CALLS: Duration = Duration::from_secs(1);
/// Before wire version 2, a peer never confirms an object that it has not read.
const PATIENCE_WITH_CONFIRMATIONS: Duration = Duration::from_secs(10);

#[derive(Default)]
pub struct Keeper {
    /// While the thread runs: what wakes it, unless there was no descriptor for that.
    bell: Mutex<Option<Option<Arc<OwnedFd>>>>,
    is_roused: AtomicBool,
    is_watching: AtomicBool,
}

impl Keeper {
    pub fn is_watching(&self) -> bool {
        self.is_watching.load(SeqCst)
    }
}

impl Session {
    #[inline]
    pub(super) fn rouse_keeper(self: &Arc<Self>) {
        if !self.keeper.is_roused.load(SeqCst) {
            self.start_keeper()
                .unwrap_or_else(|error| log::error!("cannot start a session's thread: {error}"));
        }
    }

    pub(super) fn watch_for_hang_up(self: &Arc<Self>) -> Result<()> {
        self.keeper.is_watching.store(true, SeqCst);
        self.start_keeper()
    }

    #[cold]
    fn start_keeper(self: &Arc<Self>) -> Result<()> {
        let mut running = lock(&self.keeper.bell);
        if running.is_none() {
            let bell = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)
                .ok()
                .map(Arc::new);
            let (session, own) = (self.clone(), bell.clone());
            thread::Builder::new()
                .name("binder-keeper".into())
                .spawn(move || session.keep(own.as_deref()))?;
            *running = Some(bell);
        }
        self.keeper.is_roused.store(true, SeqCst);
        if let Some(Some(bell)) = &*running {
            // It can only fail if it has been rung already.
            let _ = rustix::io::write(bell, &1u64.to_ne_bytes());
        }
        Ok(())
    }

    fn keep(self: &Arc<Self>, bell: Option<&OwnedFd>) {
        let (mut confirmations, mut quiet_since, mut pause) = (0, Instant::now(), Some(TICK));
        while !self.has_reached(Stage::HungUp) {
            self.doze(bell, pause);
            if self.keeper.is_roused.load(SeqCst) {
                self.doze(None, Some(TICK));
                self.keeper.is_roused.store(false, SeqCst);
                quiet_since = Instant::now();
            }
            let is_done = self.tidy();
            let objects = lock(&self.objects);
            if std::mem::replace(&mut confirmations, objects.confirmations) != confirmations {
                quiet_since = Instant::now();
            }
            let (quiet, is_done) = (quiet_since.elapsed(), is_done && objects.unconfirmed == 0);
            let is_abandoned = quiet > PATIENCE_WITH_CONFIRMATIONS && objects.is_abandoned();
            drop(objects);
            if is_abandoned && self.is_established.load(SeqCst) {
                self.advance_to(Stage::Closed);
            }
            pause = match is_done {
                false => Some(quiet.clamp(TICK, IDLE_LIFE)),
                true if self.keeper.is_watching() => None,
                true if quiet >= IDLE_LIFE && self.retire() => return,
                true => Some(IDLE_LIFE),
            };
        }
        self.see_out();
    }

    /// Ends early at the bell, or when the peer hangs up.
    fn doze(self: &Arc<Self>, bell: Option<&OwnedFd>, pause: Option<Duration>) {
        let Some((first, _)) = lock(&self.connections).first().cloned() else {
            return;
        };
        let mut fds = vec![PollFd::new(&first.stream.socket, HUNG_UP)];
        fds.extend(bell.map(|bell| PollFd::new(bell, PollFlags::IN)));
        // A failure only ends the pause early.
        let _ = socket::wait(&mut fds, if bell.is_some() { pause } else { Some(TICK) });
        let _ = bell.map(|bell| rustix::io::read(bell, &mut [0; 8]));
        if !fds[0].revents().is_empty() {
            self.advance_to(Stage::HungUp);
        }
    }

    /// Says whether nothing is left to send.
    fn tidy(self: &Arc<Self>) -> bool {
        let (mut aftermath, mut is_done) = (Aftermath::default(), true);
        for (connection, is_served) in self.all_connections() {
            if connection.has_joined.load(Relaxed) {
                let taken = (!is_served).then(|| self.take_releases(&connection, &mut aftermath));
                if let Some(Err(error)) = taken {
                    self.lose(&connection, error);
                }
                is_done &= self.push(&connection, false);
            }
        }
        self.settle(aftermath);
        self.pay() && is_done
    }

    fn retire(&self) -> bool {
        let mut running = lock(&self.keeper.bell);
        let is_needed = self.keeper.is_roused.load(SeqCst) || self.has_reached(Stage::HungUp);
        running.take_if(|_| !is_needed).is_some()
    }

    /// A death is told after the calls that came before it, but for those that wait for an answer.
    fn see_out(&self) {
        let deadline = Instant::now() + PATIENCE_WITH_CALLS;
        let has_unread_calls = || {
            lock(&self.connections)
                .iter()
                .any(|it| !it.0.is_answering.load(SeqCst))
        };
        while self.keeper.is_watching() && has_unread_calls() && Instant::now() < deadline {
            thread::sleep(Duration::from_millis(1));
        }
        // Whoever needs the keeper from now on must start another.
        let mut running = lock(&self.keeper.bell);
        self.keeper.is_roused.store(false, SeqCst);
        *running = None;
        drop(running);
        match self.is_served() {
            true => self.announce_death(),
            false => self.finish(),
        }
    }
}
