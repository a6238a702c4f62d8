// SPDX-License-Identifier: GPL-2.0

//! Death and freeze notices, as far as they concern two processes.

use super::{Locked, Process, State, Watcher};
use crate::defs::HandleCookie;
use crate::locking::Hold;
use crate::parts::freezer::FreezeNews;
use crate::parts::ids::{NoticeId, WatcherId};
use crate::parts::notices::{Mistake, Topic};
use crate::plain::counts::Strength;
use crate::sys::{invariant, wait::Waking};
use kernel::{prelude::*, sync::Arc};

/// Why a command about a notice was refused.
pub(crate) enum Refusal {
    Mistake(Mistake),
    Shortage(Error),
}

const NO_HANDLE: Refusal = Refusal::Mistake("the handle does not exist");

/// No lock may be held.
impl Watcher {
    /// Tells of a freeze or a thaw, or else of the owner's death.
    pub(super) fn tell(&self, freeze: Option<FreezeNews>) {
        let mut holder = self.holder.lock();
        let State { notices, queue, .. } = holder.parts();
        match freeze {
            Some(news) => notices.note_freeze(self.notice, news, queue),
            None => notices.note_death(self.notice, queue),
        }
        holder.unlock_and_dispatch(Waking::Alongside);
    }

    /// Gives it to `owner`, and returns how that is; nothing if it is dead.
    fn post(&self, owner: &Process) -> Result<Option<(WatcherId, FreezeNews)>> {
        let mut state = owner.lock();
        // The holder pays: the owner has no say in who watches it.
        state.make_room_for(None, |state| Some(&mut state.watchers))?;
        if owner.is_dead() {
            return Ok(None);
        }
        let id =
            invariant(state.watchers.insert(self.notice, || self.clone())).map_err(|_| ENOMEM)?;
        Ok(Some((id, state.freezer.latest_news())))
    }
}

/// `BC_REQUEST_…_NOTIFICATION`, where `holder` is the locked process.
pub(crate) fn request(
    state: &mut Locked<'_>,
    holder: &Arc<Process>,
    topic: Topic,
    request: HandleCookie,
) -> Result<(), Refusal> {
    make_room(state).map_err(Refusal::Shortage)?;
    let State {
        handles, notices, ..
    } = state.parts();
    let target = &mut handles
        .get(request.handle, Strength::Weak)
        .ok_or(NO_HANDLE)?
        .target;
    let notice = notices
        .request(&mut target.notices, topic, request.cookie)
        .map_err(Refusal::Mistake)?;
    let owner = target.node.owner.clone();

    // Meanwhile, another thread may clear the notice or drop the handle.
    let posted = state.unlocked(|| {
        Watcher {
            topic,
            holder: holder.clone(),
            notice,
        }
        .post(&owner)
    });
    let State {
        handles,
        notices,
        queue,
        ..
    } = state.parts();
    let mut unwanted = None;
    match posted {
        Ok(Some((watcher, _))) if !notices.note_watcher(notice, watcher) => {
            unwanted = Some(watcher)
        }
        Ok(Some((_, news))) if topic == Topic::Freeze => notices.note_freeze(notice, news, queue),
        Ok(None) if topic == Topic::Death => notices.note_death(notice, queue),
        Ok(_) => {}
        Err(_) => {
            let handle = handles.get(request.handle, Strength::Weak);
            notices.cancel(
                notice,
                handle.map(|handle| &mut handle.target.notices),
                queue,
            );
        }
    }
    withdraw(state, owner, unwanted);
    posted.map(drop).map_err(Refusal::Shortage)
}

fn make_room(state: &mut Locked<'_>) -> Result {
    loop {
        if state.notices.is_at_limit() {
            return Err(ENOSPC);
        }
        if state.make_room(|state| Some(state.notices.room()))? == Hold::Kept
            && state.make_room(|state| Some(state.notices.room_for_cookie()))? == Hold::Kept
        {
            return Ok(());
        }
    }
}

fn withdraw(state: &mut Locked<'_>, owner: Arc<Process>, watcher: Option<WatcherId>) {
    state.unlocked(move || {
        watcher.map(|watcher| {
            invariant(owner.lock().watchers.remove(watcher).is_some() || owner.is_dead())
        })
    });
}

/// `BC_CLEAR_…_NOTIFICATION`. May return work for the thread.
pub(crate) fn clear(
    state: &mut Locked<'_>,
    topic: Topic,
    request: HandleCookie,
    takes_work: bool,
) -> Result<Option<NoticeId>, Refusal> {
    let State {
        handles,
        notices,
        queue,
        ..
    } = state.parts();
    let target = &mut handles
        .get(request.handle, Strength::Weak)
        .ok_or(NO_HANDLE)?
        .target;
    let cleared = notices.clear(
        &mut target.notices,
        topic,
        request.cookie,
        takes_work,
        queue,
    );
    let (watcher, work) = cleared.map_err(Refusal::Mistake)?;
    let owner = target.node.owner.clone();
    withdraw(state, owner, watcher);
    Ok(work)
}
