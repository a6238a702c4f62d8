//! Threads that make calls for those who may stop waiting.
//!
//! The driver ties a call to its thread until the reply comes, and the only way out is
//! `BINDER_THREAD_EXIT`, which also fails whatever that thread serves. A courier serves nothing, so
//! it can take that way. It first lingers for a late reply, because Linux's C driver never frees one
//! that arrives between the thread's last read and its exit.

use std::{
    collections::{BTreeMap, VecDeque},
    mem,
    sync::{
        Arc, Condvar, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicBool, Ordering::SeqCst},
    },
    task::Waker,
    thread::{self, Thread},
    time::Duration,
};

use super::schedule::{Lane, MAX_COURIERS, Schedule, Ticket};
use crate::{
    Error, ProcessState, Result, discard,
    errand::{Booking, Job},
    lock,
    process::Peer,
};

/// Beyond this, the older half of those who linger is dismissed early.
const MAX_LINGERING: usize = MAX_COURIERS / 32;
/// Ticks are counted and not timed, so that a stall of the whole machine does not use them up.
const TICK: Duration = Duration::from_millis(20);
const TICKS_TO_LINGER: u64 = 50;
/// How many pass at once while little is likely to change.
const TICKS_TO_DOZE: u32 = 10;
const IDLE_LIFE: Duration = Duration::from_secs(2);

pub struct Trip(&'static ProcessState, Ticket);

impl Booking for Trip {
    fn is_forked(&self) -> bool {
        self.0.is_forked()
    }

    fn abandon(self) {
        self.0.abandon_job(self.1);
    }
}

#[derive(Default)]
pub struct Courier {
    next: Mutex<Option<(Ticket, Job)>>,
    has_next: Condvar,
    /// These two are set and cleared under the roster's lock.
    is_given_up: AtomicBool,
    is_dismissed: AtomicBool,
}

impl Courier {
    /// Whether nobody waits for its result any more.
    pub fn is_given_up(&self) -> bool {
        self.is_given_up.load(SeqCst)
    }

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

pub struct Roster {
    schedule: Schedule<Job>,
    /// The last to rest is the next to work, so that a surplus can end.
    idle: Vec<Arc<Courier>>,
    at_work: BTreeMap<Ticket, Arc<Courier>>,
    /// Those whose calls were given up, with the ticks since. The oldest first.
    lingering: VecDeque<(Arc<Courier>, u64)>,
    sweeper: Option<Thread>,
    is_dozing: bool,
}

impl Roster {
    pub fn new(buffer_size: usize) -> Self {
        Self {
            schedule: Schedule::new(buffer_size),
            idle: Vec::new(),
            at_work: BTreeMap::new(),
            lingering: VecDeque::new(),
            sweeper: None,
            is_dozing: false,
        }
    }

    fn end_trip(&mut self, ticket: Ticket, reply_size: Option<usize>) -> Option<Arc<Courier>> {
        self.schedule.end(ticket, reply_size);
        let courier = self.at_work.remove(&ticket)?;
        if courier.is_given_up() {
            self.lingering.retain(|(it, _)| !Arc::ptr_eq(it, &courier));
            courier.is_given_up.store(false, SeqCst);
            courier.is_dismissed.store(false, SeqCst);
        }
        Some(courier)
    }

    /// Says whether there were too many.
    fn thin_out(&self) -> bool {
        let couriers = self.lingering.iter().rev().map(|(courier, _)| courier);
        let undismissed = couriers.take_while(|courier| !courier.is_dismissed());
        let is_crowded = undismissed.clone().count() > MAX_LINGERING;
        if is_crowded {
            for courier in undismissed.skip(MAX_LINGERING / 2) {
                courier.is_dismissed.store(true, SeqCst);
            }
        }
        is_crowded
    }
}

impl ProcessState {
    /// `size` is that of the call. A courier's own job never queues, since what is ahead of it may
    /// be waiting for that courier.
    pub(crate) fn send_courier(&'static self, lane: Lane, size: usize, job: Job) -> Result<Trip> {
        self.refuse_if_forked()?;
        let (is_courier, is_nested) = super::IPCThreadState::role(self);
        let (lane, mut roster) = (Lane { is_nested, ..lane }, lock(&self.couriers));
        let (ticket, unqueued) = match is_courier {
            false => roster.schedule.add(lane, job, size),
            true => match roster.schedule.start_unqueued(lane) {
                Some(ticket) => (ticket, Some(job)),
                None => {
                    // Before the job, whose end may run any code.
                    drop(roster);
                    return Err(no_courier());
                }
            },
        };
        match unqueued {
            Some(job) => self.hand_over(roster, ticket, job),
            None => self.start_jobs(roster),
        }
        Ok(Trip(self, ticket))
    }

    pub(super) fn answers_of(&self, peer: Peer) -> u64 {
        lock(&self.couriers).schedule.answers_of(peer)
    }

    fn start_jobs(&'static self, mut roster: MutexGuard<'static, Roster>) {
        while let Some((ticket, job)) = roster.schedule.start_next() {
            self.hand_over(roster, ticket, job);
            roster = lock(&self.couriers);
        }
        if roster.schedule.has_queue() {
            self.need_sweeper(&mut roster);
        }
    }

    fn hand_over(&'static self, mut roster: MutexGuard<'_, Roster>, ticket: Ticket, job: Job) {
        let idle = roster.idle.pop();
        let (is_new, courier) = (idle.is_none(), idle.unwrap_or_default());
        let is_first = roster.at_work.is_empty();
        roster.at_work.insert(ticket, courier.clone());
        *lock(&courier.next) = Some((ticket, job));
        drop(roster);
        if is_new {
            self.hire(&courier, is_first);
        } else {
            courier.has_next.notify_one();
        }
    }

    #[cold]
    fn hire(&'static self, courier: &Arc<Courier>, is_first: bool) {
        let (thread, hired) = (thread::Builder::new(), courier.clone());
        let spawned = thread
            .name("binder-courier".into())
            .spawn(move || self.work_as(hired, is_first));
        let Err(error) = spawned else { return };
        let unstarted = lock(&courier.next).take();
        if let Some((ticket, job)) = unstarted {
            lock(&self.couriers).end_trip(ticket, None);
            job(Err(error.into())).into_iter().for_each(Waker::wake);
        }
    }

    fn work_as(&'static self, courier: Arc<Courier>, is_first: bool) {
        let thread = self.thread();
        thread.0.courier.get_or_init(|| courier.clone());
        loop {
            let Some((ticket, job)) = courier.wait_for_job() else {
                let mut roster = lock(&self.couriers);
                // Otherwise a job has just come.
                if let Some(index) = roster.idle.iter().position(|it| Arc::ptr_eq(it, &courier)) {
                    roster.idle.remove(index);
                    if roster.idle.is_empty() {
                        roster.schedule.tidy();
                    }
                    return;
                }
                continue;
            };
            thread.0.reply_size.set(Some(0));
            let waker = job(Ok(()));
            // One courier may leave a small reply for its next call to free, as any thread does.
            thread.flush_when_due(!is_first);
            let mut roster = lock(&self.couriers);
            let rested = roster.end_trip(ticket, thread.0.reply_size.get());
            roster.idle.extend(rested);
            self.start_jobs(roster);
            // Only now, so that the caller's next call finds this courier.
            waker.into_iter().for_each(Waker::wake);
        }
    }

    /// A job that is still queued never runs. The next in its lane waits for a tick at the latest:
    /// starting it now would send each of a thousand calls that are being dropped together.
    fn abandon_job(&'static self, ticket: Ticket) {
        let mut roster = lock(&self.couriers);
        if let Some(job) = roster.schedule.give_up(ticket) {
            drop(roster);
            return discard(job);
        }
        let Some(courier) = roster.at_work.get(&ticket).cloned() else {
            return;
        };
        courier.is_given_up.store(true, SeqCst);
        roster.lingering.push_back((courier, 0));
        let has_dismissed = roster.thin_out();
        self.need_sweeper(&mut roster);
        drop(roster);
        if has_dismissed {
            self.alert_dismissed();
        }
    }

    fn need_sweeper(&'static self, roster: &mut Roster) {
        match &roster.sweeper {
            Some(sweeper) if roster.is_dozing && roster.schedule.is_urgent() => {
                roster.is_dozing = false;
                sweeper.unpark();
            }
            Some(_) => {}
            None => {
                let sweeper = thread::Builder::new().name("binder-sweeper".into());
                match sweeper.spawn(|| self.sweep()) {
                    Ok(sweeper) => roster.sweeper = Some(sweeper.thread().clone()),
                    Err(error) => log::error!("cannot start the thread that times calls: {error}"),
                }
            }
        }
    }

    /// Lets time pass for the schedule and for those who linger, while there is any of either.
    fn sweep(&'static self) {
        let (mut ticks, mut unalerted) = (1, 0);
        loop {
            match ticks {
                1 => thread::sleep(TICK),
                _ => thread::park_timeout(TICK * ticks),
            }
            let mut roster = lock(&self.couriers);
            let passed = u64::from(if mem::take(&mut roster.is_dozing) {
                ticks
            } else {
                1
            });
            let (refused, mut has_dismissed) = (roster.schedule.tick(passed), false);
            for (courier, lingered) in &mut roster.lingering {
                *lingered += passed;
                if *lingered >= TICKS_TO_LINGER {
                    courier.is_dismissed.store(true, SeqCst);
                }
                has_dismissed |= courier.is_dismissed();
            }
            self.start_jobs(roster);
            for job in refused {
                job(Err(no_courier())).into_iter().for_each(Waker::wake);
            }
            // An alert wakes every thread that waits in the driver.
            unalerted += passed;
            if has_dismissed && unalerted >= TICKS_TO_DOZE.into() {
                unalerted = 0;
                self.alert_dismissed();
            }
            let mut roster = lock(&self.couriers);
            let is_needed = roster.schedule.has_queue() || !roster.lingering.is_empty();
            if !is_needed && ticks > 1 {
                roster.sweeper = None;
                return;
            }
            roster.is_dozing = !roster.schedule.is_urgent();
            ticks = if roster.is_dozing { TICKS_TO_DOZE } else { 1 };
        }
    }

    /// One that this misses, or that finds something to read first, hears the next sweep's.
    fn alert_dismissed(&self) {
        if let Err(error) = self.device.interrupt_reads() {
            log::warn!("cannot end abandoned calls yet: {error}");
        }
    }
}

fn no_courier() -> Error {
    let why =
        "no more async or timed calls can be under way, and this one could deadlock if it waited";
    Error::Overloaded(why.into())
}
