//! Threads that make calls for those who may stop waiting.
//!
//! A connection can be neither closed nor used again before its reply has come. So a courier stays
//! with a call that has been given up, and there is one more of them than there may be connections.

use std::{
    collections::{BTreeMap, VecDeque},
    io,
    sync::{Arc, Condvar, Mutex, PoisonError, atomic::Ordering::Relaxed},
    task::Waker,
    thread,
    time::Duration,
};

use super::{Session, serving::depth};
use crate::{
    Result, discard,
    errand::{Booking, Job},
    lock,
};

const IDLE_LIFE: Duration = Duration::from_secs(2);

thread_local! {
    static IS_COURIER: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether this thread's calls are a job, which somebody else gives up when its time is over.
pub fn is_already_timed() -> bool {
    IS_COURIER.get() && depth() == 0
}

#[derive(Default)]
pub struct Couriers {
    state: Mutex<State>,
    has_job: Condvar,
}

#[derive(Default)]
struct State {
    /// Each has an idle courier, and runs even if it is given up.
    assigned: VecDeque<Job>,
    queued: BTreeMap<u64, Job>,
    last_number: u64,
    count: usize,
    idle: usize,
}

pub struct Order(Arc<Session>, u64);

impl Booking for Order {
    fn is_forked(&self) -> bool {
        self.0.generation.is_past()
    }

    fn abandon(self) {
        let job = lock(&self.0.couriers.state).queued.remove(&self.1);
        discard(job);
    }
}

impl Session {
    pub(super) fn send_courier(self: &Arc<Self>, job: Job) -> Result<Order> {
        self.refuse_if_forked()?;
        let mut state = lock(&self.couriers.state);
        if let (Err(error), 0) = (self.hire(&mut state, 1), state.count) {
            drop(state);
            return Err(error.into());
        }
        state.last_number += 1;
        let number = state.last_number;
        if state.queued.is_empty() && state.assigned.len() < state.idle {
            state.assigned.push_back(job);
        } else {
            state.queued.insert(number, job);
        }
        let has_idle = state.idle != 0;
        drop(state);
        if has_idle {
            self.couriers.has_job.notify_one();
        }
        Ok(Order(self.clone(), number))
    }

    /// After the pool has been widened.
    pub(super) fn staff_couriers(self: &Arc<Self>) {
        if let Err(error) = self.hire(&mut lock(&self.couriers.state), 0) {
            log::warn!("cannot start another thread for calls: {error}");
        }
    }

    /// For the jobs that there are, and so many more.
    fn hire(self: &Arc<Self>, state: &mut State, coming: usize) -> io::Result<()> {
        let jobs = state.assigned.len() + state.queued.len() + coming;
        while state.idle < jobs && state.count <= self.pool.width.load(Relaxed) {
            let session = self.clone();
            thread::Builder::new()
                .name("binder-courier".into())
                .spawn(move || session.work_as_courier())?;
            (state.count, state.idle) = (state.count + 1, state.idle + 1);
        }
        Ok(())
    }

    fn work_as_courier(&self) {
        let Couriers { state, has_job } = &self.couriers;
        IS_COURIER.set(true);
        loop {
            let is_idle = |state: &mut State| state.assigned.is_empty() && state.queued.is_empty();
            let waited = has_job.wait_timeout_while(lock(state), IDLE_LIFE, is_idle);
            let mut jobs = waited.unwrap_or_else(PoisonError::into_inner).0;
            jobs.idle -= 1;
            let Some(job) = jobs
                .assigned
                .pop_front()
                .or_else(|| Some(jobs.queued.pop_first()?.1))
            else {
                jobs.count -= 1;
                return;
            };
            drop(jobs);
            let waker = job(Ok(()));
            lock(state).idle += 1;
            // Only now, so that the caller's next call finds this courier.
            waker.into_iter().for_each(Waker::wake);
        }
    }
}
