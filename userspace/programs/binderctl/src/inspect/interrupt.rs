//! Lets a command tidy up before a signal ends it.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

pub struct Interrupt(Arc<AtomicBool>);

impl Interrupt {
    /// How long a command may sleep between two checks.
    pub const LATENCY: Duration = Duration::from_millis(200);

    pub fn catch() -> io::Result<Self> {
        let happened = Arc::default();
        for signal in [SIGHUP, SIGINT, SIGTERM] {
            flag::register(signal, Arc::clone(&happened))?;
        }
        Ok(Self(happened))
    }

    pub fn happened(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
