//! The process's device, and the threads that serve it.

use std::{
    cell::RefCell,
    ffi::c_int,
    mem::MaybeUninit,
    os::fd::AsRawFd,
    rc::Rc,
    sync::{Mutex, OnceLock},
};

use binder::{Poller, ProcessState};

use crate::{
    boundary::{complain, fatal, lock, status_of, store},
    codes::{Failure, STATUS_INVALID_OPERATION, binder_status_t},
};

struct Pool {
    max_threads: u32,
    is_started: bool,
}

static POOL: Mutex<Pool> = Mutex::new(Pool {
    max_threads: 15,
    is_started: false,
});

thread_local! {
    static POLLER: RefCell<Option<Rc<Poller>>> = const { RefCell::new(None) };
}

/// Opens the device at the first use, so that a program may fork until then.
pub fn process() -> binder::Result<&'static ProcessState> {
    static OPENED: OnceLock<&'static ProcessState> = OnceLock::new();
    if let Some(process) = OPENED.get() {
        return Ok(process);
    }
    let process = ProcessState::open_default()?;
    Ok(OPENED.get_or_init(|| {
        if log::set_logger(&StandardError).is_ok() {
            log::set_max_level(log::LevelFilter::Warn);
        }
        // The crate's pool would start by itself, and C programs count on having no thread that
        // they did not ask for.
        process.set_max_threads(0).unwrap_or_else(complain);
        process
    }))
}

struct StandardError;

impl log::Log for StandardError {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        complain(record.args());
    }

    fn flush(&self) {}
}

/// Starts a thread that serves calls and notices, and lets the driver ask for more. Until then the
/// library starts none.
#[unsafe(no_mangle)]
pub extern "C" fn ABinderProcess_startThreadPool() {
    let mut pool = lock(&POOL);
    let started = process().and_then(|process| {
        process.set_max_threads(pool.max_threads)?;
        process.start_thread_pool()
    });
    pool.is_started |= started.map_err(complain).is_ok();
}

/// Sets how many threads the driver may ask for, besides the pool's first and those that join it.
/// The default is 15. Lowering it after the pool has started ends the process.
#[unsafe(no_mangle)]
pub extern "C" fn ABinderProcess_setThreadPoolMaxThreadCount(count: u32) -> bool {
    let mut pool = lock(&POOL);
    if pool.is_started && count < pool.max_threads {
        let function = "ABinderProcess_setThreadPoolMaxThreadCount";
        fatal(function, "a pool that has started cannot shrink");
    }
    let allowed = if pool.is_started { count } else { 0 };
    process()
        .and_then(|process| process.set_max_threads(allowed))
        .map(|()| pool.max_threads = count)
        .map_err(complain)
        .is_ok()
}

/// Whether `ABinderProcess_startThreadPool` has started the pool.
#[unsafe(no_mangle)]
pub extern "C" fn ABinderProcess_isThreadPoolStarted() -> bool {
    lock(&POOL).is_started
}

/// Serves calls on this thread. It returns only if the device cannot be used.
#[unsafe(no_mangle)]
pub extern "C" fn ABinderProcess_joinThreadPool() {
    let Err(error) = process().and_then(ProcessState::join_thread_pool);
    complain(error);
}

/// Lets this thread serve from an event loop, in place of a pool. It is to wait for `fd`, which
/// stays the library's, to be readable.
#[unsafe(no_mangle)]
pub extern "C" fn ABinderProcess_setupPolling(
    fd: Option<&mut MaybeUninit<c_int>>,
) -> binder_status_t {
    store(fd, || {
        POLLER.with_borrow_mut(|poller| match poller {
            Some(poller) => Ok(poller.as_raw_fd()),
            None => Ok(poller
                .insert(Rc::new(process()?.thread().poller()?))
                .as_raw_fd()),
        })
    })
}

/// Serves what has made that descriptor readable, on the thread that set polling up.
#[unsafe(no_mangle)]
pub extern "C" fn ABinderProcess_handlePolledCommands() -> binder_status_t {
    status_of(|| {
        let poller = POLLER.with_borrow(Option::clone);
        let poller = poller.ok_or(Failure::of(STATUS_INVALID_OPERATION))?;
        Ok(poller.handle_commands().map(drop)?)
    })
}
