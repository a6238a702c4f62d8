// SPDX-License-Identifier: GPL-2.0

//! The death and freeze notices that a process has asked for.
//!
//! The holder of a handle keeps the notice, and the node's owner a watcher that leads to it. Both
//! are made at the request, so that telling needs no memory.

use super::freezer::FreezeNews;
use super::ids::{tag, NoticeId, WatcherId};
use super::queue::{Place, Places, Queue};
use crate::defs::br;
use crate::limits;
use crate::plain::list::{Linked, Links, List};
use crate::plain::{growth::Grow, map::Map};
use crate::sys::invariant;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Topic {
    Death,
    Freeze,
}

/// One thing for each topic.
#[derive(Clone, Copy)]
struct ByTopic<T>([T; 2]);

impl<T> ByTopic<T> {
    fn of(&mut self, topic: Topic) -> &mut T {
        let [death, freeze] = &mut self.0;
        match topic {
            Topic::Death => death,
            Topic::Freeze => freeze,
        }
    }
}

/// A handle's notices. Only this file can change them.
pub(crate) struct Requests(ByTopic<Option<NoticeId>>);

impl Requests {
    pub(crate) const fn none() -> Self {
        Self(ByTopic([None; 2]))
    }

    pub(crate) fn has(&self, topic: Topic) -> bool {
        { self.0 }.of(topic).is_some()
    }
}

/// What userspace did wrong, as the end of a sentence.
pub(crate) type Mistake = &'static str;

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
    topic: Topic,
    cookie: u64,
    phase: Phase,
    /// There is a death or a change to tell of.
    has_news: bool,
    /// No handle has it any more, and userspace is owed word of that.
    is_cleared: bool,
    freeze: Option<FreezeNews>,
    watcher: Option<WatcherId>,
    place: Place<tag::Notice>,
    unconfirmed: Links<tag::Notice>,
}

// One word more, and its table would take twice the memory.
const _: () = assert!(core::mem::size_of::<Notice>() <= 48);

impl Notice {
    pub(crate) fn is_queued(&self) -> bool {
        self.phase == Phase::Queued
    }

    pub(crate) fn is_unconfirmed(&self, topic: Topic) -> bool {
        self.phase == Phase::Unconfirmed && self.topic == topic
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

/// By a serial number.
type Table = Map<Notice, tag::Notice>;

struct Unconfirmed<'a>(&'a mut Table);

impl Linked<tag::Notice> for Unconfirmed<'_> {
    fn links(&mut self, id: NoticeId) -> Option<&mut Links<tag::Notice>> {
        Some(&mut self.0.get_mut(id)?.unconfirmed)
    }
}

/// The notices that share a cookie, which is all that a confirmation names.
struct Cookie {
    notices: u32,
    unconfirmed: ByTopic<List<tag::Notice>>,
}

pub(crate) struct Notices {
    table: Table,
    cookies: Map<Cookie>,
}

impl Places<tag::Notice> for Notices {
    fn place(&mut self, id: NoticeId) -> Option<&mut Place<tag::Notice>> {
        Some(&mut self.table.get_mut(id)?.place)
    }
}

impl Notices {
    pub(crate) const fn new(seed: u64) -> Self {
        Self {
            table: Map::new(seed),
            cookies: Map::new(seed),
        }
    }

    pub(crate) fn table(&self) -> &Table {
        &self.table
    }

    pub(crate) fn is_at_limit(&self) -> bool {
        self.table.len() >= limits::NOTICES
    }

    /// This and [`Self::room_for_cookie`] must have room before a request.
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.table
    }

    pub(crate) fn room_for_cookie(&mut self) -> &mut impl Grow {
        &mut self.cookies
    }

    /// Gives a handle a notice, and returns the serial number by which its watcher will find it.
    pub(crate) fn request(
        &mut self,
        requests: &mut Requests,
        topic: Topic,
        cookie: u64,
    ) -> Result<u64, Mistake> {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        if requests.has(topic) {
            return Err("the handle has one already");
        }
        let serial = SERIALS.fetch_add(1, Relaxed);
        *requests.0.of(topic) = invariant(self.create(serial, topic, cookie));
        Ok(serial)
    }

    fn create(&mut self, serial: u64, topic: Topic, cookie: u64) -> Option<NoticeId> {
        let unused = || Cookie {
            notices: 0,
            unconfirmed: ByTopic([List::new(); 2]),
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
            place: Place::new(),
            unconfirmed: Links::new(),
        };
        self.table.insert(serial, make).ok()
    }

    /// The notice, unless it has been cleared or its handle dropped.
    fn watching(&mut self, serial: u64) -> Option<(NoticeId, &mut Notice)> {
        let id = self.table.find(serial)?;
        Some((
            id,
            self.table.get_mut(id).filter(|notice| !notice.is_cleared)?,
        ))
    }

    /// Returns false if the watcher is not wanted any more.
    pub(crate) fn note_watcher(&mut self, serial: u64, watcher: WatcherId) -> bool {
        self.watching(serial)
            .map(|(_, notice)| notice.watcher = Some(watcher))
            .is_some()
    }

    /// Takes back a request that got no watcher, from the handle that has its number now.
    pub(crate) fn cancel(
        &mut self,
        serial: u64,
        requests: Option<&mut Requests>,
        queue: &mut Queue,
    ) {
        if let Some((id, &mut Notice { topic, .. })) = self.watching(serial) {
            self.delete(id, queue);
            if let Some(requests) = invariant(requests) {
                *requests.0.of(topic) = None;
            }
        }
    }

    pub(crate) fn note_death(&mut self, serial: u64, queue: &mut Queue) {
        if let Some((id, notice)) = self.watching(serial) {
            notice.has_news = true;
            self.raise(id, false, queue);
        }
    }

    pub(crate) fn note_freeze(&mut self, serial: u64, news: FreezeNews, queue: &mut Queue) {
        let Some((id, notice)) = self.watching(serial) else {
            return;
        };
        if notice
            .freeze
            .is_some_and(|known| !news.is_newer_than(known))
        {
            return;
        }
        let is_change = notice
            .freeze
            .replace(news)
            .is_none_or(|known| known.is_frozen() != news.is_frozen());
        notice.has_news |= is_change || notice.phase == Phase::Quiet;
        self.raise(id, false, queue);
    }

    /// Queues a notice that has something to say and is free to. A cleared death notice is
    /// returned instead if the current thread `takes_work`, as a looper does.
    fn raise(&mut self, id: NoticeId, takes_work: bool, queue: &mut Queue) -> Option<NoticeId> {
        let notice = invariant(self.table.get_mut(id))?;
        if notice.phase != Phase::Quiet || !(notice.has_news || notice.is_cleared) {
            return None;
        }
        if takes_work && notice.topic == Topic::Death && notice.is_cleared {
            notice.phase = Phase::WithThread;
            return Some(id);
        }
        notice.phase = Phase::Queued;
        queue.push_notice(self, id);
        None
    }

    /// Passes a notice on to the pool from a thread that is exiting.
    pub(crate) fn requeue(&mut self, id: NoticeId, queue: &mut Queue) {
        if let Some(notice) = invariant(self.table.get_mut(id)) {
            notice.phase = Phase::Quiet;
            self.raise(id, false, queue);
        }
    }

    /// For a notice whose work has been taken: its `BR_` code, its cookie, and whether it tells of a freeze.
    pub(crate) fn read(&mut self, id: NoticeId) -> Option<(u32, u64, bool)> {
        let notice = invariant(self.table.get_mut(id))?;
        let (code, topic, cookie) = (notice.next_return(), notice.topic, notice.cookie);
        let is_frozen = notice.freeze.is_some_and(FreezeNews::is_frozen);
        if core::mem::take(&mut notice.has_news) {
            notice.phase = Phase::Unconfirmed;
            let (list, mut table) = invariant(self.unconfirmed(topic, cookie))?;
            list.push(&mut table, id);
        } else {
            invariant(self.remove(id));
        }
        Some((code, cookie, is_frozen))
    }

    fn unconfirmed(
        &mut self,
        topic: Topic,
        cookie: u64,
    ) -> Option<(&mut List<tag::Notice>, Unconfirmed<'_>)> {
        let shared = self.cookies.get_mut(self.cookies.find(cookie)?)?;
        Some((shared.unconfirmed.of(topic), Unconfirmed(&mut self.table)))
    }

    /// `BC_DEAD_BINDER_DONE` and `BC_FREEZE_NOTIFICATION_DONE`. May return work for the thread.
    pub(crate) fn confirm(
        &mut self,
        topic: Topic,
        cookie: u64,
        takes_work: bool,
        queue: &mut Queue,
    ) -> Result<Option<NoticeId>, Mistake> {
        let oldest = self
            .unconfirmed(topic, cookie)
            .and_then(|(list, mut table)| list.pop(&mut table));
        let id = oldest.ok_or("none with that cookie was read")?;
        if let Some(notice) = invariant(self.table.get_mut(id)) {
            notice.phase = Phase::Quiet;
        }
        Ok(self.raise(id, takes_work, queue))
    }

    /// `BC_CLEAR_…_NOTIFICATION`. Returns the watcher to withdraw, and perhaps work for the thread.
    pub(crate) fn clear(
        &mut self,
        requests: &mut Requests,
        topic: Topic,
        cookie: u64,
        takes_work: bool,
        queue: &mut Queue,
    ) -> Result<(Option<WatcherId>, Option<NoticeId>), Mistake> {
        let id = requests.0.of(topic).ok_or("the handle has none")?;
        let notice = invariant(self.table.get_mut(id)).filter(|notice| notice.cookie == cookie);
        let notice = notice.ok_or("it was requested with another cookie")?;
        *requests.0.of(topic) = None;
        notice.is_cleared = true;
        // A death that has happened is still told; a freeze is no longer of interest.
        notice.has_news &= topic == Topic::Death;
        Ok((notice.watcher.take(), self.raise(id, takes_work, queue)))
    }

    /// Deletes, without a word, the notices of a handle that is gone. Returns their watchers.
    pub(crate) fn delete_all(
        &mut self,
        requests: Requests,
        queue: &mut Queue,
    ) -> [Option<WatcherId>; 2] {
        requests.0 .0.map(|id| self.delete(id?, queue))
    }

    fn delete(&mut self, id: NoticeId, queue: &mut Queue) -> Option<WatcherId> {
        let &Notice {
            phase,
            topic,
            cookie,
            ..
        } = invariant(self.table.get(id))?;
        if phase == Phase::Queued {
            queue.remove_notice(self, id);
        } else if phase == Phase::Unconfirmed {
            let (list, mut table) = invariant(self.unconfirmed(topic, cookie))?;
            list.remove(&mut table, id);
        }
        invariant(self.remove(id))?.watcher
    }

    /// Removes a notice that is in no list.
    fn remove(&mut self, id: NoticeId) -> Option<Notice> {
        let notice = self.table.remove(id)?;
        let shared = self.cookies.find(notice.cookie)?;
        let users = &mut self.cookies.get_mut(shared)?.notices;
        *users = users.checked_sub(1)?;
        if *users == 0 {
            self.cookies.discard(shared);
        }
        Some(notice)
    }
}
