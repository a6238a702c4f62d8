//! Awaiting a caller's death. The driver gives no notice of it, so one thread watches their pids.

use std::{
    collections::BTreeMap,
    io,
    mem::MaybeUninit,
    os::fd::OwnedFd,
    sync::{Arc, Mutex, Weak},
    thread,
};

use rustix::event::{Timespec, epoll};
use tokio::sync::Semaphore;

use crate::{Caller, Result, caller::open_process, lock};

const IDLE_LIFE: Timespec = Timespec {
    tv_sec: 2,
    tv_nsec: 0,
};

static WATCHER: Mutex<Option<Watcher>> = Mutex::new(None);

struct Watcher {
    /// A forked child has no such thread, and must start its own.
    owner: u32,
    epoll: Arc<OwnedFd>,
    watched: BTreeMap<u32, Weak<Watched>>,
}

/// Shared by all who wait for one process.
struct Watched {
    _process: OwnedFd,
    /// Closed at its death.
    life: Semaphore,
}

impl Caller {
    /// Waits until it [`is_dead`](Self::is_dead), so that a method can stop waiting on its behalf.
    pub async fn until_dead(&self) -> Result<()> {
        if let Some(origin) = self.origin() {
            return match origin.upgrade().map(|it| it.stand_in()) {
                Some(stand_in) => stand_in.until_dead().await,
                None => Ok(()),
            };
        }
        let Some(pid) = self.pid() else {
            return std::future::pending().await;
        };
        if let Some(watched) = watch(pid)? {
            drop(watched.life.acquire().await);
        }
        Ok(())
    }
}

/// `None` if it is gone already.
fn watch(pid: u32) -> io::Result<Option<Arc<Watched>>> {
    let (mut watcher, owner) = (lock(&WATCHER), std::process::id());
    let watcher = match &mut *watcher {
        Some(running) if running.owner == owner => running,
        absent => {
            let epoll = Arc::new(epoll::create(epoll::CreateFlags::CLOEXEC)?);
            let (thread, polled) = (thread::Builder::new(), epoll.clone());
            let thread = thread.name("binder-watcher".into());
            thread.spawn(move || while announce_death(&polled) {})?;
            let watched = BTreeMap::new();
            absent.insert(Watcher {
                owner,
                epoll,
                watched,
            })
        }
    };
    if let Some(watched) = watcher.watched.get(&pid).and_then(Weak::upgrade) {
        return Ok(Some(watched));
    }
    let Some(process) = open_process(pid)? else {
        return Ok(None);
    };
    let events = epoll::EventFlags::IN | epoll::EventFlags::ONESHOT;
    epoll::add(
        &watcher.epoll,
        &process,
        epoll::EventData::new_u64(pid.into()),
        events,
    )?;
    let watched = Arc::new(Watched {
        _process: process,
        life: Semaphore::new(0),
    });
    watcher.watched.insert(pid, Arc::downgrade(&watched));
    Ok(Some(watched))
}

/// Waits a while for one, and says whether the thread is still needed.
fn announce_death(epoll: &OwnedFd) -> bool {
    let mut room = [MaybeUninit::uninit()];
    let events = epoll::wait(epoll, &mut room, Some(&IDLE_LIFE));
    let pid = events
        .ok()
        .and_then(|(events, _)| Some(events.first()?.data.u64() as u32));
    let mut guard = lock(&WATCHER);
    let Some(watcher) = &mut *guard else {
        return false;
    };
    let dead = pid.and_then(|pid| watcher.watched.remove(&pid)?.upgrade());
    watcher.watched.retain(|_, it| it.strong_count() > 0);
    if pid.is_none() && watcher.watched.is_empty() {
        *guard = None;
        return false;
    }
    drop(guard);
    dead.inspect(|it| it.life.close());
    true
}
