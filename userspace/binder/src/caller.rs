//! Who made the call that this thread is serving.

use std::{cell::RefCell, sync::Arc};

thread_local! {
    static CURRENT: RefCell<Option<Caller>> = const { RefCell::new(None) };
}

/// The sender of a call, as the driver vouches for it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Caller {
    pub(crate) pid: u32,
    pub(crate) uid: u32,
    pub(crate) security_context: Option<Arc<str>>,
}

impl Caller {
    /// The sender of the innermost call from another process that this thread is serving, or this
    /// process outside of one.
    pub fn current() -> Self {
        let serving = CURRENT.try_with(|current| current.borrow().clone());
        serving.ok().flatten().unwrap_or_else(|| Self {
            pid: std::process::id(),
            uid: rustix::process::geteuid().as_raw(),
            security_context: None,
        })
    }

    /// Its process. One-way calls have none, nor have calls from a pid namespace that this process
    /// cannot see.
    pub fn pid(&self) -> Option<u32> {
        (self.pid != 0).then_some(self.pid)
    }

    /// Its effective user.
    pub fn uid(&self) -> u32 {
        self.uid
    }

    /// Its security label, if the object asked with [`crate::ObjectOptions::security_context`] and
    /// the kernel has one.
    pub fn security_context(&self) -> Option<&str> {
        self.security_context.as_deref()
    }

    /// Runs `serve`, which must not unwind, with this as the current caller. Gives `None` on a
    /// thread too far into its exit to remember one, where `serve` would mistake who is calling.
    #[inline]
    pub(crate) fn scope<T>(self, serve: impl FnOnce() -> T) -> Option<T> {
        CURRENT
            .try_with(|current| {
                let outer = current.replace(Some(self));
                let result = serve();
                current.replace(outer);
                result
            })
            .ok()
    }
}
