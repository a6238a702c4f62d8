// SPDX-License-Identifier: GPL-2.0

//! Death and freeze notices.
//!
//! The holder of a handle keeps a [`Notice`], and the node's owner a [`Watcher`] that leads to it.
//! Both are made at the request, so that telling needs no memory.

use crate::defs::{br, HandleCookie};
use crate::limits;
use crate::locking::Hold;
use crate::plain::counts::Strength;
use crate::plain::list::{Linked, Links, List};
use crate::plain::map::{Id, Map};
use crate::process::{Locked, Process, State};
use crate::sys::wait::Waking;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use kernel::{prelude::*, sync::Arc};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Topic {
    Death,
    Freeze,
}

/// Whether a process is frozen. Two tasks may announce that at once, so announcements are numbered.
#[derive(Clone, Copy, Default)]
pub(crate) struct FreezeNews {
    number: u64,
    is_frozen: bool,
}

impl FreezeNews {
    pub(crate) fn followed_by(self, is_frozen: bool) -> Self {
        Self {
            number: self.number.wrapping_add(1),
            is_frozen,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Quiet,
    Queued,
    /// Cleared, and in the work of the thread that cleared it.
    WithThread,
    /// Read, and waiting for its `BC_…_DONE`.
    Unconfirmed,
}

pub(crate) struct Notice {
    pub(crate) topic: Topic,
    cookie: u64,
    phase: Phase,
    /// There is a death or a change to tell of.
    has_news: bool,
    /// No handle has it any more, and userspace is owed word of that.
    is_cleared: bool,
    freeze: Option<FreezeNews>,
    watcher: Option<Id<Watcher>>,
    pub(crate) ticket: u32,
    links: Links<Self>,
}

impl Linked for Notice {
    fn links(&mut self) -> &mut Links<Self> {
        &mut self.links
    }
}

impl Notice {
    pub(crate) fn is_queued(&self) -> bool {
        self.phase == Phase::Queued
    }

    pub(crate) fn is_unconfirmed(&self) -> bool {
        self.phase == Phase::Unconfirmed
    }

    pub(crate) fn next_return(&self) -> u32 {
        match (self.topic, self.has_news) {
            (Topic::Death, true) => br::DEAD_BINDER,
            (Topic::Death, false) => br::CLEAR_DEATH_NOTIFICATION_DONE,
            (Topic::Freeze, true) => br::FROZEN_BINDER,
            (Topic::Freeze, false) => br::CLEAR_FREEZE_NOTIFICATION_DONE,
        }
    }
}

/// The notices that share a cookie, which is all that a confirmation names.
pub(crate) struct Cookie {
    notices: u32,
    unconfirmed: [List<Notice>; 2],
}

pub(crate) struct Notices {
    /// By a serial number.
    pub(crate) table: Map<Notice>,
    cookies: Map<Cookie>,
}

impl Notices {
    pub(crate) const fn new(seed: u64) -> Self {
        Self {
            table: Map::new(seed),
            cookies: Map::new(seed),
        }
    }

    fn unconfirmed(
        &mut self,
        topic: Topic,
        cookie: u64,
    ) -> Option<(&mut List<Notice>, &mut Map<Notice>)> {
        let [deaths, freezes] = &mut self
            .cookies
            .get_mut(self.cookies.find(cookie)?)?
            .unconfirmed;
        Some((
            if topic == Topic::Death {
                deaths
            } else {
                freezes
            },
            &mut self.table,
        ))
    }

    fn create(&mut self, serial: u64, topic: Topic, cookie: u64) -> Option<Id<Notice>> {
        let unused = || Cookie {
            notices: 0,
            unconfirmed: [List::new(); 2],
        };
        let shared = self
            .cookies
            .find(cookie)
            .or_else(|| self.cookies.insert(cookie, unused).ok())?;
        let shared = self.cookies.get_mut(shared)?;
        shared.notices = shared.notices.wrapping_add(1);
        let make = || Notice {
            topic,
            cookie,
            phase: Phase::Quiet,
            has_news: false,
            is_cleared: false,
            freeze: None,
            watcher: None,
            ticket: 0,
            links: Links::new(),
        };
        self.table.insert(serial, make).ok()
    }

    /// Removes a notice that is in no list.
    fn remove(&mut self, id: Id<Notice>) -> Option<Notice> {
        let notice = self.table.remove(id)?;
        let shared = self.cookies.find(notice.cookie)?;
        let users = &mut self.cookies.get_mut(shared)?.notices;
        *users = users.wrapping_sub(1);
        if *users == 0 {
            self.cookies.discard(shared);
        }
        Some(notice)
    }
}

#[derive(Clone)]
pub(crate) struct Watcher {
    pub(crate) topic: Topic,
    holder: Arc<Process>,
    notice: u64,
}

/// No lock may be held.
impl Watcher {
    pub(crate) fn tell_of_death(&self) {
        let mut holder = self.holder.lock();
        holder.note_death(self.notice);
        holder.unlock_and_dispatch(Waking::Alongside);
    }

    pub(crate) fn tell_of_freeze(&self, news: FreezeNews) {
        let mut holder = self.holder.lock();
        holder.note_freeze(self.notice, news);
        holder.unlock_and_dispatch(Waking::Alongside);
    }

    /// Gives it to `owner`, and returns how that is; nothing if it is dead.
    fn post(&self, owner: &Process) -> Result<Option<(Id<Self>, FreezeNews)>> {
        let mut state = owner.lock();
        // The holder pays: the owner has no say in who watches it.
        state
            .guard
            .make_room(None, |state| Some(&mut state.watchers))?;
        if owner.is_dead() {
            return Ok(None);
        }
        let id = state
            .watchers
            .insert(self.notice, || self.clone())
            .map_err(|_| ENOMEM)?;
        // A second freeze that failed has thawed it without an announcement.
        let mut news = state.freezer.announced;
        news.is_frozen &= state.freezer.is_frozen;
        Ok(Some((id, news)))
    }
}

/// What a notice has to say to the thread that reads it.
pub(crate) struct Telling {
    pub(crate) code: u32,
    pub(crate) cookie: u64,
    pub(crate) is_frozen: bool,
}

/// Why a command about a notice was refused.
pub(crate) enum Refusal {
    Mistake(&'static str),
    Shortage(Error),
}

const NO_HANDLE: Refusal = Refusal::Mistake("the handle does not exist");

impl State {
    fn watching_notice(&mut self, serial: u64) -> Option<(Id<Notice>, &mut Notice)> {
        let id = self.notices.table.find(serial)?;
        Some((
            id,
            self.notices
                .table
                .get_mut(id)
                .filter(|notice| !notice.is_cleared)?,
        ))
    }

    fn note_death(&mut self, serial: u64) {
        if let Some((id, notice)) = self.watching_notice(serial) {
            notice.has_news = true;
            self.raise_notice(id);
        }
    }

    fn note_freeze(&mut self, serial: u64, news: FreezeNews) {
        let Some((id, notice)) = self.watching_notice(serial) else {
            return;
        };
        if notice
            .freeze
            .is_some_and(|known| known.number >= news.number)
        {
            return;
        }
        let is_change = notice
            .freeze
            .replace(news)
            .is_none_or(|known| known.is_frozen != news.is_frozen);
        notice.has_news |= is_change || notice.phase == Phase::Quiet;
        self.raise_notice(id);
    }

    /// Queues a notice that has something to say and is free to.
    fn raise_notice(&mut self, id: Id<Notice>) {
        let is_due = |notice: &&mut Notice| {
            notice.phase == Phase::Quiet && (notice.has_news || notice.is_cleared)
        };
        if let Some(notice) = self.notices.table.get_mut(id).filter(is_due) {
            notice.phase = Phase::Queued;
            self.queue_notice(id);
        }
    }

    /// Like [`Self::raise_notice`]; but a cleared death notice is returned instead if the current
    /// thread `takes_work`, as a looper does.
    fn raise_notice_for(&mut self, id: Id<Notice>, takes_work: bool) -> Option<Id<Notice>> {
        let notice = self.notices.table.get_mut(id)?;
        if takes_work
            && notice.topic == Topic::Death
            && notice.is_cleared
            && notice.phase == Phase::Quiet
        {
            notice.phase = Phase::WithThread;
            return Some(id);
        }
        self.raise_notice(id);
        None
    }

    /// Passes a notice on to the pool from a thread that is exiting.
    pub(crate) fn requeue_notice(&mut self, id: Id<Notice>) {
        if let Some(notice) = self.notices.table.get_mut(id) {
            notice.phase = Phase::Quiet;
            self.raise_notice(id);
        }
    }

    /// For a notice whose work has been taken.
    pub(crate) fn read_notice(&mut self, id: Id<Notice>) -> Option<Telling> {
        let notice = self.notices.table.get_mut(id)?;
        let telling = Telling {
            code: notice.next_return(),
            cookie: notice.cookie,
            is_frozen: notice.freeze.is_some_and(|news| news.is_frozen),
        };
        if core::mem::take(&mut notice.has_news) {
            notice.phase = Phase::Unconfirmed;
            let topic = notice.topic;
            let (list, table) = self.notices.unconfirmed(topic, telling.cookie)?;
            list.push(table, id);
        } else {
            self.notices.remove(id);
        }
        Some(telling)
    }

    /// `BC_DEAD_BINDER_DONE` and `BC_FREEZE_NOTIFICATION_DONE`. May return work for the thread.
    pub(crate) fn confirm_notice(
        &mut self,
        topic: Topic,
        cookie: u64,
        takes_work: bool,
    ) -> Result<Option<Id<Notice>>, Refusal> {
        let oldest = self
            .notices
            .unconfirmed(topic, cookie)
            .and_then(|(list, table)| {
                let id = list.pop(table)?;
                table.get_mut(id)?.phase = Phase::Quiet;
                Some(id)
            });
        let id = oldest.ok_or(Refusal::Mistake("none with that cookie was read"))?;
        Ok(self.raise_notice_for(id, takes_work))
    }

    /// Deletes, without a word, the notice of a handle that is gone. Returns its watcher.
    pub(crate) fn delete_notice(&mut self, id: Id<Notice>) -> Option<Id<Watcher>> {
        let &Notice {
            phase,
            topic,
            cookie,
            ..
        } = self.notices.table.get(id)?;
        if phase == Phase::Queued {
            self.unqueue_notice(id);
        } else if phase == Phase::Unconfirmed {
            let (list, table) = self.notices.unconfirmed(topic, cookie)?;
            list.remove(table, id);
        }
        self.notices.remove(id)?.watcher
    }
}

impl Locked<'_> {
    /// `BC_REQUEST_…_NOTIFICATION`, where `holder` is this process.
    pub(crate) fn request_notice(
        &mut self,
        holder: &Arc<Process>,
        topic: Topic,
        request: HandleCookie,
    ) -> Result<(), Refusal> {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        self.make_room_for_notice().map_err(Refusal::Shortage)?;
        let State {
            handles, notices, ..
        } = &mut **self;
        let target = &mut handles
            .get(request.handle, Strength::Weak)
            .ok_or(NO_HANDLE)?
            .target;
        if target.notice(topic).is_some() {
            return Err(Refusal::Mistake("the handle has one already"));
        }
        let serial = SERIALS.fetch_add(1, Relaxed);
        *target.notice(topic) = notices.create(serial, topic, request.cookie);
        let owner = target.node.owner.clone();

        // Meanwhile, another thread may clear the notice or drop the handle.
        let posted = self.unlocked(|| {
            Watcher {
                topic,
                holder: holder.clone(),
                notice: serial,
            }
            .post(&owner)
        });
        let mut unwanted = None;
        match (&posted, self.watching_notice(serial)) {
            (Ok(Some((watcher, news))), Some((_, notice))) => {
                notice.watcher = Some(*watcher);
                if topic == Topic::Freeze {
                    self.note_freeze(serial, *news);
                }
            }
            (Ok(Some((watcher, _))), None) => unwanted = Some(*watcher),
            (Ok(None), _) if topic == Topic::Death => self.note_death(serial),
            (Err(_), Some((id, _))) => {
                self.delete_notice(id);
                if let Some(handle) = self.handles.get(request.handle, Strength::Weak) {
                    *handle.target.notice(topic) = None;
                }
            }
            _ => {}
        }
        self.withdraw_watcher(owner, unwanted);
        posted.map(drop).map_err(Refusal::Shortage)
    }

    fn make_room_for_notice(&mut self) -> Result {
        loop {
            if self.notices.table.len() >= limits::NOTICES {
                return Err(ENOSPC);
            }
            if self.make_room(|state| Some(&mut state.notices.table))? == Hold::Kept
                && self.make_room(|state| Some(&mut state.notices.cookies))? == Hold::Kept
            {
                return Ok(());
            }
        }
    }

    fn withdraw_watcher(&mut self, owner: Arc<Process>, watcher: Option<Id<Watcher>>) {
        self.unlocked(move || watcher.map(|watcher| owner.lock().watchers.discard(watcher)));
    }

    /// `BC_CLEAR_…_NOTIFICATION`. May return work for the thread.
    pub(crate) fn clear_notice(
        &mut self,
        topic: Topic,
        request: HandleCookie,
        takes_work: bool,
    ) -> Result<Option<Id<Notice>>, Refusal> {
        let State {
            handles, notices, ..
        } = &mut **self;
        let target = &mut handles
            .get(request.handle, Strength::Weak)
            .ok_or(NO_HANDLE)?
            .target;
        let id = target
            .notice(topic)
            .ok_or(Refusal::Mistake("the handle has none"))?;
        let notice = notices
            .table
            .get_mut(id)
            .filter(|notice| notice.cookie == request.cookie);
        let notice = notice.ok_or(Refusal::Mistake("it was requested with another cookie"))?;
        *target.notice(topic) = None;
        notice.is_cleared = true;
        // A death that has happened is still told; a freeze is no longer of interest.
        notice.has_news &= topic == Topic::Death;
        let (owner, watcher) = (target.node.owner.clone(), notice.watcher.take());
        let work = self.raise_notice_for(id, takes_work);
        self.withdraw_watcher(owner, watcher);
        Ok(work)
    }
}
