//! Cuts a forked child off from its parent's connections, and leaves it free to open others.

use std::{
    cell::Cell,
    io,
    os::fd::{AsFd, AsRawFd},
    sync::{
        MutexGuard, OnceLock,
        atomic::{AtomicU32, Ordering::Relaxed},
    },
};

use rustix::fs::{Mode, OFlags};

use super::{OPEN, ProcessState};
use crate::{Result, lock, object::Directory};

/// The global locks, held across `fork` so that no vanished thread has them in the child.
struct Held {
    open: MutexGuard<'static, Vec<&'static ProcessState>>,
    _objects: MutexGuard<'static, Directory>,
}

thread_local! {
    // Without a destructor, so that it is usable at any point of a thread's life.
    static HELD: std::mem::ManuallyDrop<Cell<Option<Held>>> =
        const { std::mem::ManuallyDrop::new(Cell::new(None)) };
}

static FORKS: AtomicU32 = AtomicU32::new(0);

/// Tells the process that made it from its forked children.
#[derive(Clone, Copy)]
pub struct Generation(u32);

impl Generation {
    pub fn current() -> Result<Self> {
        watch().map(|()| Self(FORKS.load(Relaxed)))
    }

    #[inline]
    pub fn is_past(self) -> bool {
        self.0 != FORKS.load(Relaxed)
    }
}

pub fn watch() -> Result<()> {
    static STATUS: OnceLock<i32> = OnceLock::new();
    let register = || {
        // SAFETY: the handlers live as long as the program, do not unwind, and in the child make
        // only async-signal-safe calls.
        unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) }
    };
    match *STATUS.get_or_init(register) {
        0 => Ok(()),
        errno => Err(io::Error::from_raw_os_error(errno).into()),
    }
}

extern "C" fn before() {
    HELD.with(|held| {
        held.set(Some(Held {
            open: lock(&OPEN),
            _objects: Directory::lock(),
        }))
    });
}

extern "C" fn in_parent() {
    HELD.with(|held| held.take());
}

extern "C" fn in_child() {
    FORKS.fetch_add(1, Relaxed);
    let Some(held) = HELD.with(|held| held.take()) else {
        return;
    };
    // An inherited descriptor would keep the parent's objects alive after its death. It is replaced
    // rather than closed, so that its number is not reused under those who borrow it.
    let placeholder = rustix::fs::open(c"/", OFlags::PATH | OFlags::CLOEXEC, Mode::empty());
    for process in held.open.iter() {
        process.forked.store(true, Relaxed);
        if let Ok(placeholder) = &placeholder {
            let device = process.device.as_fd().as_raw_fd();
            // SAFETY: both descriptors are open and ours, and stay so. No other thread is left to
            // start a program between the two calls, which stand for the `dup3` that Android lacks.
            unsafe {
                libc::dup2(placeholder.as_raw_fd(), device);
                libc::fcntl(device, libc::F_SETFD, libc::FD_CLOEXEC);
            }
        }
    }
}
