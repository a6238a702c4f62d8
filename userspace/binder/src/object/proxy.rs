//! This process's hold on an object of another.

use std::sync::{Mutex, OnceLock};

use super::{SYSTEM_STABILITY, listeners::Listeners};
use crate::ProcessState;

/// Owns one strong reference to its handle.
pub struct Proxy {
    pub process: &'static ProcessState,
    pub handle: u32,
    stability: OnceLock<i32>,
    pub(super) listeners: Mutex<Listeners>,
}

impl Proxy {
    pub fn new(process: &'static ProcessState, handle: u32) -> Self {
        Self {
            process,
            handle,
            stability: OnceLock::new(),
            listeners: Mutex::default(),
        }
    }

    pub(super) fn stability(&self) -> i32 {
        self.stability.get().copied().unwrap_or(SYSTEM_STABILITY)
    }

    pub(super) fn note_stability(&self, stability: i32) {
        self.stability.get_or_init(|| stability);
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        if !self.process.is_forked() {
            self.process.forget_proxy(self);
            self.process.thread().release(self.handle);
        }
    }
}
