//! The threads that serve incoming calls.

mod shutdown;
mod waiting;

use std::{
    convert::Infallible,
    sync::{
        Mutex,
        atomic::{
            AtomicBool, AtomicU32,
            Ordering::{Relaxed, SeqCst},
        },
    },
    time::{Duration, Instant},
};

pub use self::shutdown::{Member, Phase};
use self::{shutdown::Shutdown, waiting::Waiting};
use super::ProcessState;
use crate::{Error, Result, driver::abi, lock};

const DEFAULT_MAX_THREADS: u32 = 15;
const STARVATION: Duration = Duration::from_millis(100);

pub struct Pool {
    state: Mutex<State>,
    /// How many threads there can be, or zero if the pool cannot grow and so is not watched.
    capacity: AtomicU32,
    busy: AtomicU32,
    /// These two repeat what the state says, for a call's path.
    is_serving: AtomicBool,
    has_substitutes: AtomicBool,
    /// The bytes of replies since the last pause.
    unpaced: Mutex<usize>,
}

struct State {
    max_threads: u32,
    /// Whether the driver has been told `max_threads`. Until then it asks for none.
    may_grow: bool,
    has_first_thread: bool,
    /// The threads that serve without the driver having asked for them.
    volunteers: u32,
    spawned: u32,
    starved_since: Option<Instant>,
    waiting: Waiting,
    shutdown: Shutdown,
}

impl Default for Pool {
    fn default() -> Self {
        let state = State {
            max_threads: DEFAULT_MAX_THREADS,
            may_grow: false,
            has_first_thread: false,
            volunteers: 0,
            spawned: 0,
            starved_since: None,
            waiting: Waiting::default(),
            shutdown: Shutdown::default(),
        };
        Self {
            state: Mutex::new(state),
            capacity: AtomicU32::new(0),
            busy: AtomicU32::new(0),
            is_serving: AtomicBool::new(true),
            has_substitutes: AtomicBool::new(false),
            unpaced: Mutex::new(0),
        }
    }
}

impl State {
    fn grows(&self) -> bool {
        self.may_grow && self.max_threads > 0
    }
}

impl Pool {
    fn change<T>(&self, change: impl FnOnce(&mut State) -> T) -> T {
        let mut state = lock(&self.state);
        let result = change(&mut state);
        let substitutes = state.waiting.substitutes;
        self.has_substitutes.store(substitutes > 0, Relaxed);
        let capacity = if state.grows() {
            state
                .max_threads
                .saturating_add(state.volunteers + substitutes)
        } else {
            0
        };
        if self.capacity.swap(capacity, SeqCst) < capacity {
            state.starved_since = None;
        }
        result
    }

    pub fn add_volunteer(&self) {
        self.change(|state| state.volunteers += 1);
    }

    pub fn remove_volunteer(&self) {
        self.change(|state| state.volunteers -= 1);
    }

    /// Whether a thread other than the calling one serves calls, or will when one comes.
    pub fn has_other_threads(&self, is_volunteer: bool) -> bool {
        let state = lock(&self.state);
        state.volunteers > u32::from(is_volunteer) || state.grows()
    }

    #[cold]
    fn report_starvation(&self) {
        let starved = lock(&self.state)
            .starved_since
            .take()
            .map(|since| since.elapsed());
        if let Some(starved) = starved.filter(|starved| *starved > STARVATION) {
            let (threads, ms) = (self.capacity.load(Relaxed), starved.as_millis());
            log::warn!("the thread pool was starved: all {threads} threads were busy for {ms} ms");
        }
    }
}

impl ProcessState {
    /// Counts the calling thread as busy during `serve`, and reports when all were for long.
    #[inline]
    pub(crate) fn while_busy<T>(&'static self, serve: impl FnOnce() -> T) -> T {
        let pool = &self.pool;
        if pool.capacity.load(Relaxed) == 0 {
            return serve();
        }
        // In this order, so that a method that begins to wait sees this thread, or this one sees it.
        if pool.busy.fetch_add(1, SeqCst) + 1 >= pool.capacity.load(SeqCst) {
            self.note_all_busy();
        }
        let result = serve();
        if pool.busy.fetch_sub(1, Relaxed) >= pool.capacity.load(Relaxed) {
            pool.report_starvation();
        }
        result
    }

    #[cold]
    fn note_all_busy(&'static self) {
        let staffed = self.pool.change(|state| {
            state.starved_since.get_or_insert_with(Instant::now);
            self.substitute_if_needed(state)
        });
        staffed.unwrap_or_else(|error| log::error!("cannot add a thread to the pool: {error}"));
    }

    /// Sets how many threads the driver may ask for, besides the pool's first and those that join
    /// it. The default is 15. With 0 the pool does not start by itself. Running threads stay.
    pub fn set_max_threads(&self, count: u32) -> Result<()> {
        self.refuse_if_forked()?;
        self.pool.change(|state| {
            if state.may_grow {
                self.device.set_max_threads(count).map_err(Error::os)?;
            }
            state.max_threads = count;
            Ok(())
        })
    }

    /// Starts the pool's first thread, once. Threads are named `Binder:PID_N`.
    pub fn start_thread_pool(&'static self) -> Result<()> {
        self.refuse_if_forked()?;
        self.pool.change(|state| self.start_first_thread(state))
    }

    /// Makes the calling thread one of the pool. Returns only if the device fails.
    pub fn join_thread_pool(&'static self) -> Result<Infallible> {
        self.thread().join_thread_pool()
    }

    pub(crate) fn start_pool_if_unserved(&'static self) -> Result<()> {
        self.pool
            .change(|state| match (state.volunteers, state.max_threads) {
                (0, 1..) => self.start_first_thread(state),
                _ => Ok(()),
            })
    }

    pub(crate) fn let_pool_grow(&self) -> Result<()> {
        self.pool.change(|state| self.announce_max_threads(state))
    }

    pub(crate) fn spawn_requested_thread(&'static self) {
        if let Err(error) = self
            .pool
            .change(|state| self.spawn(state, abi::BC_REGISTER_LOOPER, false))
        {
            log::error!("cannot add a thread to the pool: {error}");
        }
    }

    fn announce_max_threads(&self, state: &mut State) -> Result<()> {
        self.device
            .set_max_threads(state.max_threads)
            .map_err(Error::os)?;
        state.may_grow = true;
        Ok(())
    }

    fn start_first_thread(&'static self, state: &mut State) -> Result<()> {
        if !state.has_first_thread {
            self.announce_max_threads(state)?;
            self.spawn(state, abi::BC_ENTER_LOOPER, false)?;
            state.has_first_thread = true;
            state.volunteers += 1;
        }
        Ok(())
    }

    fn spawn(&'static self, state: &mut State, greeting: u32, is_substitute: bool) -> Result<()> {
        state.spawned = state.spawned.wrapping_add(1);
        let name = format!("Binder:{}_{:X}", std::process::id(), state.spawned);
        std::thread::Builder::new().name(name).spawn(move || {
            if let Err(error) = self.thread().serve_in_pool(greeting, is_substitute) {
                log::error!("a thread left the pool: {error}");
            }
        })?;
        Ok(())
    }
}
