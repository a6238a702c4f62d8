//! Who made the call that this thread is serving.

use std::{
    cell::Cell,
    io,
    os::fd::{FromRawFd, OwnedFd, RawFd},
    ptr,
    sync::Arc,
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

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

    /// Whether its process has ended, so that nobody would get a reply. It is false for a caller
    /// without a [`pid`](Self::pid), and for one that has only given its call up.
    pub fn is_dead(&self) -> bool {
        has_ended(self.pid)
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

pub fn has_ended(pid: u32) -> bool {
    let is_readable = |process: &OwnedFd| {
        poll(
            &mut [PollFd::new(process, PollFlags::IN)],
            Some(&Timespec::default()),
        ) == Ok(1)
    };
    pid != 0 && open_process(pid).is_ok_and(|it| it.as_ref().is_none_or(is_readable))
}

/// A descriptor that is readable once the process has ended, or `None` if that is gone already.
pub fn open_process(pid: u32) -> io::Result<Option<OwnedFd>> {
    // SAFETY: it touches no memory. rustix does not have it for Android.
    let fd = unsafe { libc::syscall(libc::SYS_pidfd_open, pid, 0) };
    if fd >= 0 {
        // SAFETY: the kernel has just opened it for us.
        return Ok(Some(unsafe { OwnedFd::from_raw_fd(fd as RawFd) }));
    }
    match io::Error::last_os_error() {
        error if error.raw_os_error() == Some(libc::ESRCH) => Ok(None),
        error => Err(error),
    }
}
