//! Who made the call that this thread is serving.

use std::{cell::Cell, ptr, sync::Arc};

thread_local! {
    /// Null, or what the innermost [`Caller::scope`] on this thread borrows.
    static CURRENT: Cell<*const Caller> = const { Cell::new(ptr::null()) };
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
        // SAFETY: a scope takes its pointer back before its borrow ends.
        let serving = unsafe { CURRENT.get().as_ref() };
        serving.cloned().unwrap_or_else(|| Self {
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

    /// Runs `serve` with this as the current caller.
    #[inline(always)]
    pub(crate) fn scope<T>(&self, serve: impl FnOnce() -> T) -> T {
        struct Outer(*const Caller);

        impl Drop for Outer {
            #[inline(always)]
            fn drop(&mut self) {
                CURRENT.with(|current| current.set(self.0));
            }
        }

        let _outer = Outer(CURRENT.with(|current| current.replace(self)));
        serve()
    }
}
