//! Who made the call that this thread is serving.

use std::{
    cell::Cell,
    fmt, io,
    os::fd::{FromRawFd, OwnedFd, RawFd},
    ptr,
    sync::{Arc, Weak},
};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

thread_local! {
    /// Null, or what the innermost [`Caller::scope`] on this thread borrows.
    static CURRENT: Cell<*const Caller> = const { Cell::new(ptr::null()) };
}

/// The sender of a call, as the driver or a Unix socket vouches for it.
#[derive(Clone)]
pub struct Caller {
    pub(crate) pid: u32,
    pub(crate) uid: u32,
    pub(crate) details: Option<Arc<Details>>,
}

/// What most callers have none of.
#[derive(Clone, Default)]
pub struct Details {
    security_context: Option<Box<str>>,
    origin: Option<Weak<dyn Origin>>,
}

impl Details {
    pub fn of_label(label: &str) -> Arc<Self> {
        Arc::new(Self {
            security_context: Some(label.into()),
            origin: None,
        })
    }
}

/// A transport that knows better than a pid does whether its caller is still there.
pub trait Origin: Send + Sync {
    fn has_ended(&self) -> bool;

    /// An object that dies with the caller.
    #[cfg(feature = "tokio")]
    fn stand_in(self: Arc<Self>) -> crate::Binder;

    /// A method waits on the caller's behalf, and may be cancelled once that has gone.
    #[cfg(feature = "tokio")]
    fn note_wait(&self, alarm: &Arc<crate::parking::Alarm>);
}

impl Caller {
    /// What [`uid`](Self::uid) gives for a caller that has no [`user`](Self::user). Nobody has this id.
    pub const NO_UID: u32 = u32::MAX;

    /// A caller of a test's choosing, for [`rpc::pair`](crate::rpc::pair).
    pub fn new(pid: Option<u32>, user: Option<u32>) -> Self {
        Self {
            pid: pid.unwrap_or(0),
            uid: user.unwrap_or(Self::NO_UID),
            details: None,
        }
    }

    /// The same with a security label.
    #[must_use]
    pub fn with_security_context(mut self, label: &str) -> Self {
        self.details_mut().security_context = Some(label.into());
        self
    }

    pub(crate) fn with_origin(mut self, origin: Weak<dyn Origin>) -> Self {
        self.details_mut().origin = Some(origin);
        self
    }

    fn details_mut(&mut self) -> &mut Details {
        Arc::make_mut(self.details.get_or_insert_default())
    }

    pub(crate) fn origin(&self) -> Option<&Weak<dyn Origin>> {
        self.details.as_ref()?.origin.as_ref()
    }

    /// The sender of the innermost call from another process that this thread is serving, or this
    /// process outside of one.
    pub fn current() -> Self {
        // SAFETY: a scope takes its pointer back before its borrow ends.
        let serving = unsafe { CURRENT.get().as_ref() };
        serving.cloned().unwrap_or_else(|| Self {
            pid: std::process::id(),
            uid: rustix::process::geteuid().as_raw(),
            details: None,
        })
    }

    /// Its process. The driver gives none for a one-way call. Nor has a caller one in a pid namespace
    /// that this process cannot see, or on another machine.
    pub fn pid(&self) -> Option<u32> {
        (self.pid != 0).then_some(self.pid)
    }

    /// Its effective user, unless it has come by TCP or vsock, which vouch for none.
    pub fn user(&self) -> Option<u32> {
        (self.uid != Self::NO_UID).then_some(self.uid)
    }

    /// Its [`user`](Self::user), or [`NO_UID`](Self::NO_UID).
    pub fn uid(&self) -> u32 {
        self.uid
    }

    /// Its security label, if the object asked with [`crate::ObjectOptions::security_context`] and
    /// the kernel has one.
    pub fn security_context(&self) -> Option<&str> {
        self.details.as_ref()?.security_context.as_deref()
    }

    /// Whether its process or its session has ended, so that nobody would get a reply. It is false
    /// for a caller on a device that has no [`pid`](Self::pid), and for one that has only given its call up.
    pub fn is_dead(&self) -> bool {
        match self.origin() {
            Some(origin) => origin.upgrade().is_none_or(|it| it.has_ended()),
            None => has_ended(self.pid),
        }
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

impl PartialEq for Caller {
    fn eq(&self, other: &Self) -> bool {
        (self.pid, self.uid, self.security_context())
            == (other.pid, other.uid, other.security_context())
    }
}

impl Eq for Caller {}

impl fmt::Debug for Caller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Caller")
            .field("pid", &self.pid)
            .field("uid", &self.uid)
            .field("security_context", &self.security_context())
            .finish()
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
