//! Counts a waiting method in and out, up to a bound, and ends the substitutes that are left over.

use std::{mem, sync::Arc, thread, time::Duration};

use super::{State, Waiting};
use crate::{
    Caller, Error, ProcessState, Result, caller::has_ended, parking::Alarm, process::Phase,
};

/// A 32-bit process has no room for thousands of stacks.
const MAX_WAITING: usize = if usize::BITS > 32 { 4096 } else { 512 };
const IDLE_LIFE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct Books {
    last_number: u64,
    /// The most methods that have waited at once since the last look.
    peak: usize,
    has_keeper: bool,
}

/// Counts its thread as waiting, until it is dropped or its alarm is cancelled.
pub struct Wait(&'static ProcessState, (u32, u64));

impl Waiting {
    /// Nobody would get their replies.
    fn cancel_those_of_the_dead(&mut self) {
        let mut last = (0, false);
        self.methods.retain(|&(pid, _), alarm| {
            if pid != last.0 {
                last = (pid, has_ended(pid));
            }
            if last.1 {
                alarm.cancel();
            }
            !last.1
        });
    }
}

impl ProcessState {
    pub(crate) fn begin_wait(&'static self, alarm: Arc<Alarm>) -> Result<Wait> {
        let pid = Caller::current().pid;
        self.pool.change(|state| {
            let waiting = &mut state.waiting;
            if state.shutdown.phase == Phase::Closed {
                alarm.cancel();
                return Ok(Wait(self, (0, 0)));
            }
            if waiting.methods.len() >= MAX_WAITING {
                waiting.cancel_those_of_the_dead();
            }
            if waiting.methods.len() >= MAX_WAITING {
                let why = format!("{MAX_WAITING} methods of this service are waiting already");
                return Err(Error::Overloaded(why));
            }
            waiting.books.last_number += 1;
            let key = (pid, waiting.books.last_number);
            waiting.methods.insert(key, alarm);
            waiting.needed = waiting.needed.max(waiting.methods.len());
            waiting.books.peak = waiting.books.peak.max(waiting.methods.len());
            if let Err(error) = self.substitute_if_needed(state) {
                state.waiting.methods.remove(&key);
                let why =
                    format!("this service has no thread for another method to wait on: {error}");
                return Err(Error::Overloaded(why));
            }
            Ok(Wait(self, key))
        })
    }

    /// Says whether substitutes are still left over.
    fn end_spare_substitutes(&self) -> bool {
        thread::sleep(IDLE_LIFE);
        let (has_spare, goes_on) = self.pool.change(|State { waiting, .. }| {
            let substitutes = waiting.substitutes as usize;
            waiting.needed = mem::replace(&mut waiting.books.peak, waiting.methods.len());
            waiting.books.has_keeper = substitutes > waiting.methods.len();
            (substitutes > waiting.needed, waiting.books.has_keeper)
        });
        if let Some(Err(error)) = has_spare.then(|| self.device.interrupt_reads()) {
            log::warn!("cannot end spare threads yet: {error}");
        }
        goes_on
    }
}

impl Drop for Wait {
    fn drop(&mut self) {
        let Self(process, key) = *self;
        process.pool.change(|State { waiting, .. }| {
            waiting.methods.remove(&key);
            if waiting.substitutes as usize > waiting.methods.len() && !waiting.books.has_keeper {
                let keeper = thread::Builder::new().name("binder-keeper".into());
                let started = keeper.spawn(|| while process.end_spare_substitutes() {});
                waiting.books.has_keeper = started.is_ok();
            }
        });
    }
}
