//! Threads that make calls for those who may stop waiting.
//!
//! The driver ties a call to its thread until the reply comes, and the only way out is
//! `BINDER_THREAD_EXIT`, which also fails whatever that thread serves. A courier serves nothing, so
//! it can take that way. It first lingers for a late reply, because Linux's C driver never frees one
//! that arrives between the thread's last read and its exit.

use std::{
    collections::{BTreeMap, VecDeque},
    io, mem,
    sync::{
        Arc, Condvar, Mutex, PoisonError,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::Waker,
    thread,
    time::Duration,
};

use super::serve::discard;
use crate::{ProcessState, lock};

/// How many awaited calls to one object are under way at once: more than a service has threads.
const LANE_WIDTH: usize = 64;
/// Beyond this, the older half of those who linger is dismissed early.
const MAX_LINGERING: usize = 128;
const SWEEP_INTERVAL: Duration = Duration::from_millis(200);
/// Counted and not timed, so that a stall of the whole machine does not use them up.
const SWEEPS_TO_LINGER: u32 = 5;
const IDLE_LIFE: Duration = Duration::from_secs(2);

/// Is told whether it has got a courier, and gives whom to wake when that is free again.
pub type Job = Box<dyn FnOnce(io::Result<()>) -> Option<Waker> + Send>;

/// The jobs of a lane start in order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Lane {
    Handle(u32),
    /// Starts at once, and so runs even if nobody waits for it.
    Express,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    lane: Lane,
    number: u64,
}

#[derive(Default)]
pub struct Courier {
    next: Mutex<Option<(Ticket, Job)>>,
    has_next: Condvar,
    /// Set and cleared under the roster's lock.
    is_dismissed: AtomicBool,
}

impl Courier {
    /// Whether it should stop waiting for its reply.
    pub fn is_dismissed(&self) -> bool {
        self.is_dismissed.load(SeqCst)
    }

    fn wait_for_job(&self) -> Option<(Ticket, Job)> {
        let waited = self
            .has_next
            .wait_timeout_while(lock(&self.next), IDLE_LIFE, |next| next.is_none());
        waited.unwrap_or_else(PoisonError::into_inner).0.take()
    }
}

struct Trip {
    ticket: Ticket,
    courier: Arc<Courier>,
    sweeps: u32,
}

#[derive(Default)]
pub struct Roster {
    last_number: u64,
    /// The last to rest is the next to work, so that a surplus can end.
    idle: Vec<Arc<Courier>>,
    queued: BTreeMap<Ticket, Job>,
    awaited: Vec<Trip>,
    /// The oldest first.
    abandoned: VecDeque<Trip>,
    has_sweeper: bool,
}

impl Roster {
    /// The lane's next job, if it may start.
    fn admit(&mut self, lane: Lane) -> Option<(Ticket, Job)> {
        let (&ticket, _) = self.queued.range(Ticket { lane, number: 0 }..).next()?;
        let under_way = self.awaited.iter().filter(|trip| trip.ticket.lane == lane);
        if ticket.lane != lane || (lane != Lane::Express && under_way.count() >= LANE_WIDTH) {
            return None;
        }
        self.queued.remove_entry(&ticket)
    }

    fn end_trip(&mut self, ticket: Ticket) {
        self.awaited.retain(|trip| trip.ticket != ticket);
        self.abandoned.retain(|trip| trip.ticket != ticket);
    }

    /// Says whether there were too many.
    fn thin_out(&self) -> bool {
        let trips = self.abandoned.iter().rev();
        let lingering = trips.filter(|trip| !trip.courier.is_dismissed());
        let is_crowded = lingering.clone().count() > MAX_LINGERING;
        if is_crowded {
            for trip in lingering.skip(MAX_LINGERING / 2) {
                trip.courier.is_dismissed.store(true, SeqCst);
            }
        }
        is_crowded
    }
}

impl ProcessState {
    pub(super) fn send_courier(&'static self, lane: Lane, job: Job) -> Ticket {
        let mut roster = lock(&self.couriers);
        roster.last_number += 1;
        let number = roster.last_number;
        let ticket = Ticket { lane, number };
        roster.queued.insert(ticket, job);
        drop(roster);
        self.start_jobs(lane);
        ticket
    }

    fn start_jobs(&'static self, lane: Lane) {
        loop {
            let mut roster = lock(&self.couriers);
            let Some((ticket, job)) = roster.admit(lane) else {
                return;
            };
            let idle = roster.idle.pop();
            let (is_new, courier) = (idle.is_none(), idle.unwrap_or_default());
            roster.awaited.push(Trip {
                ticket,
                courier: courier.clone(),
                sweeps: 0,
            });
            *lock(&courier.next) = Some((ticket, job));
            let was_last = roster.queued.is_empty();
            drop(roster);
            if is_new {
                self.hire(&courier);
            } else {
                courier.has_next.notify_one();
            }
            if was_last {
                return;
            }
        }
    }

    #[cold]
    fn hire(&'static self, courier: &Arc<Courier>) {
        let (thread, hired) = (thread::Builder::new(), courier.clone());
        let spawned = thread
            .name("binder-courier".into())
            .spawn(move || self.work_as(hired));
        let Err(error) = spawned else { return };
        let unstarted = lock(&courier.next).take();
        if let Some((ticket, job)) = unstarted {
            lock(&self.couriers).end_trip(ticket);
            job(Err(error)).into_iter().for_each(Waker::wake);
        }
    }

    fn work_as(&'static self, courier: Arc<Courier>) {
        let thread = self.thread();
        thread.0.courier.get_or_init(|| courier.clone());
        loop {
            let Some((ticket, job)) = courier.wait_for_job() else {
                let idle = &mut lock(&self.couriers).idle;
                match idle.iter().position(|it| Arc::ptr_eq(it, &courier)) {
                    Some(index) => return drop(idle.remove(index)),
                    // A job has just come.
                    None => continue,
                }
            };
            let waker = job(Ok(()));
            thread.flush_when_due(true);
            let mut roster = lock(&self.couriers);
            roster.end_trip(ticket);
            courier.is_dismissed.store(false, SeqCst);
            roster.idle.push(courier.clone());
            let has_queue = !roster.queued.is_empty();
            drop(roster);
            // Only now, so that the caller's next call finds this courier.
            waker.into_iter().for_each(Waker::wake);
            if has_queue {
                self.start_jobs(ticket.lane);
            }
        }
    }

    /// A job that is still queued never runs. The next in its lane waits for a sweep at the latest:
    /// starting it now would send each of a thousand calls that are being dropped together.
    pub(super) fn abandon_job(&'static self, ticket: Ticket) {
        let mut roster = lock(&self.couriers);
        if let Some(job) = roster.queued.remove(&ticket) {
            drop(roster);
            return discard(job);
        }
        let Some(index) = roster.awaited.iter().position(|it| it.ticket == ticket) else {
            return;
        };
        let trip = roster.awaited.swap_remove(index);
        roster.abandoned.push_back(trip);
        let has_dismissed = roster.thin_out();
        let had_sweeper = mem::replace(&mut roster.has_sweeper, true);
        drop(roster);
        if has_dismissed {
            self.alert_dismissed();
        }
        if !had_sweeper {
            let sweeper = thread::Builder::new().name("binder-sweeper".into());
            if let Err(error) = sweeper.spawn(|| while self.sweep() {}) {
                log::error!("cannot start the thread that ends abandoned calls: {error}");
                lock(&self.couriers).has_sweeper = false;
            }
        }
    }

    /// Says whether another is needed.
    fn sweep(&'static self) -> bool {
        thread::sleep(SWEEP_INTERVAL);
        let mut roster = lock(&self.couriers);
        for trip in &mut roster.abandoned {
            trip.sweeps = trip.sweeps.saturating_add(1);
            if trip.sweeps >= SWEEPS_TO_LINGER {
                trip.courier.is_dismissed.store(true, SeqCst);
            }
        }
        let has_dismissed = roster.abandoned.iter().any(|it| it.courier.is_dismissed());
        let mut lanes = Vec::from_iter(roster.queued.keys().map(|ticket| ticket.lane));
        let goes_on = !roster.abandoned.is_empty();
        roster.has_sweeper = goes_on;
        drop(roster);
        if has_dismissed {
            self.alert_dismissed();
        }
        lanes.dedup();
        lanes.into_iter().for_each(|lane| self.start_jobs(lane));
        goes_on
    }

    /// One that this misses, or that finds something to read first, hears the next sweep's.
    fn alert_dismissed(&self) {
        if let Err(error) = self.device.interrupt_reads() {
            log::warn!("cannot end abandoned calls yet: {error}");
        }
    }
}
