// SPDX-License-Identifier: GPL-2.0

//! Ends a run in which a task loops without ever coming to a place where it could be switched.

use rustix::time::{clock_gettime, ClockId};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// Of the processor's time, so that a busy machine does not set it off. A run takes milliseconds.
const MOST_SECONDS: i64 = 10;

static REPLAY: Mutex<String> = Mutex::new(String::new());

/// The arguments that repeat the current run.
pub fn replay() -> MutexGuard<'static, String> {
    REPLAY.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn start() {
    std::thread::spawn(|| {
        let (mut watched, mut since) = (String::new(), 0);
        loop {
            std::thread::sleep(Duration::from_secs(1));
            let (run, now) = (replay().clone(), clock_gettime(ClockId::ProcessCPUTime));
            if run != watched {
                (watched, since) = (run, now.tv_sec);
            }
            assert!(now.tv_sec - since < MOST_SECONDS, "a task spins for ever");
        }
    });
}
