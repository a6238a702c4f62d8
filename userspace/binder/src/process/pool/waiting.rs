//! Async methods that wait.
//!
//! The driver wants a reply from the thread that took the call, so a method keeps its thread while
//! it waits. The pool gets a *substitute* for it once all its threads are busy. So, whatever waits,
//! as many other calls can be served at once as the pool's size says.

#[cfg(feature = "tokio")]
mod admission;

use std::{
    collections::BTreeMap,
    sync::{
        Arc,
        atomic::Ordering::{Relaxed, SeqCst},
    },
    thread,
    time::Duration,
};

use super::{Pool, State};
use crate::{ProcessState, Result, driver::abi, lock, parking::Alarm};

/// The bytes of replies after which their receivers get time to make room, and that time.
const BURST: usize = 128 << 10;
const PAUSE: Duration = Duration::from_micros(500);

#[derive(Default)]
pub struct Waiting {
    /// By the caller's pid, which may be 0, and a number.
    methods: BTreeMap<(u32, u64), Arc<Alarm>>,
    pub substitutes: u32,
    /// The most methods that have lately waited at once, which is how many substitutes may stay.
    needed: usize,
    #[cfg(feature = "tokio")]
    books: admission::Books,
}

impl Waiting {
    pub fn cancel_all(&mut self) {
        let methods = std::mem::take(&mut self.methods);
        methods.values().for_each(|alarm| alarm.cancel());
    }
}

impl Pool {
    #[inline(always)]
    pub fn has_substitutes(&self) -> bool {
        self.has_substitutes.load(Relaxed)
    }

    /// Says whether the calling one is to end, and has been counted out.
    pub fn dismisses_substitute(&self) -> bool {
        self.change(|State { waiting, .. }| {
            let is_spare = waiting.substitutes as usize > waiting.needed;
            waiting.substitutes -= u32::from(is_spare);
            is_spare
        })
    }

    /// One event may end a thousand waits. Their replies would fill a client's buffer before any
    /// of its threads has run, and the driver would drop the rest.
    pub fn pace<T>(&self, size: usize, send: impl FnOnce() -> T) -> T {
        let mut unpaced = lock(&self.unpaced);
        if *unpaced + size > BURST {
            thread::sleep(PAUSE);
            *unpaced = 0;
        }
        *unpaced += size;
        send()
    }
}

impl ProcessState {
    pub(super) fn substitute_if_needed(&'static self, state: &mut State) -> Result<()> {
        let is_full = self.pool.busy.load(SeqCst) >= self.pool.capacity.load(SeqCst);
        let waiting = &state.waiting;
        if is_full && state.grows() && (waiting.substitutes as usize) < waiting.methods.len() {
            self.spawn(state, abi::BC_ENTER_LOOPER, true)?;
            state.waiting.substitutes += 1;
        }
        Ok(())
    }
}
