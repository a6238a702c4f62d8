// SPDX-License-Identifier: GPL-2.0

//! The reading half of `BINDER_WRITE_READ`.

use super::{priority, Idleness, Session, Thread, Work};
use crate::defs::{br, FrozenState, LongHeader, WriteRead};
use crate::inspect::trace;
use crate::node::notices::Notice;
use crate::node::{Node, Teller};
use crate::plain::counts::Change;
use crate::plain::map::Id;
use crate::process::{Locked, State};
use crate::sys::user::{self, Staging};
use crate::sys::wait::Sleeper;
use crate::sys::{device::Ioctl, task};
use kernel::{ioctl::_IOC_NR, prelude::*};
use zerocopy::Immutable;

const WINDOW: usize = 256;
const WORD: usize = size_of::<u32>();
/// No piece of work needs more, and none is taken with less room left.
const LARGEST_RETURN: usize = WORD + size_of::<LongHeader>();

/// Returns that were gathered under the lock, to be copied out without it.
pub(crate) struct Returns(Staging<WINDOW>);

impl Returns {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self(Staging::new())
    }

    #[inline(always)]
    fn len(&self) -> usize {
        self.0.bytes().len()
    }

    #[inline(always)]
    pub(crate) fn put<T: IntoBytes + Immutable>(
        &mut self,
        state: &mut State,
        code: u32,
        argument: &T,
    ) {
        count(state, code);
        self.0.push(&code);
        self.0.push(argument);
    }

    #[inline(always)]
    pub(super) fn copy_out(&self, io: &mut WriteRead) -> Result {
        if self.len() != 0 {
            user::write(
                io.read_buffer.wrapping_add(io.read_consumed),
                self.0.bytes(),
            )?;
            io.read_consumed = io.read_consumed.wrapping_add(self.len() as u64);
        }
        Ok(())
    }

    /// Saves what userspace did not get, unless that is nothing but the opening `BR_NOOP`.
    #[cold]
    pub(super) fn keep_for(&self, state: &mut Locked<'_>, thread: Id<Thread>) {
        let bytes = self.0.bytes();
        if let Some(thread) = state.threads.get_mut(thread) {
            thread
                .undelivered
                .0
                .push(bytes.strip_prefix(&br::NOOP.to_ne_bytes()).unwrap_or(bytes));
        }
    }
}

#[inline(always)]
fn count(state: &mut State, code: u32) {
    trace::returned(code);
    if let Some(count) = state.counters.returns.get_mut(_IOC_NR(code) as usize) {
        *count = count.wrapping_add(1);
    }
}

/// Whether a read may go on after a piece of work.
#[derive(PartialEq)]
pub(crate) enum Flow {
    Continue,
    /// Userspace may make calls to deal with it, so nothing else may wait behind it in the buffer.
    Stop,
}

impl Session<'_> {
    /// Waits for work and gathers its returns, of which the last are left in `returns`.
    #[inline(always)]
    pub(super) fn read(
        &mut self,
        returns: &mut Returns,
        io: &mut WriteRead,
        ioctl: &Ioctl<'_>,
    ) -> Result {
        let has_opening = io.read_consumed == 0 && io.read_size >= WORD as u64;
        if self.thread()?.undelivered.len() != 0 {
            return self.repeat_undelivered(returns, io);
        }
        loop {
            let for_pool = self.thread()?.is_available();
            self.wait(for_pool, io, ioctl)?;
            if has_opening {
                returns.0.push(&br::NOOP);
            }
            let flow = self.gather(for_pool, returns, io)?;
            let is_empty = has_opening && io.read_consumed == 0 && returns.len() == WORD;
            if flow == Flow::Stop || !is_empty || self.thread()?.flushes_seen != self.state.flushes
            {
                break;
            }
            returns.0.clear();
        }
        // The request takes the place of the opening word, which must still be at hand.
        if has_opening
            && io.read_consumed == 0
            && self.thread()?.is_looper()
            && self.state.pool.request_thread()
        {
            count(&mut self.state, br::SPAWN_LOOPER);
            if let Some(opening) = returns.0.bytes_mut().first_chunk_mut() {
                *opening = br::SPAWN_LOOPER.to_ne_bytes();
            }
        }
        Ok(())
    }

    #[cold]
    fn repeat_undelivered(&mut self, returns: &mut Returns, io: &WriteRead) -> Result {
        let undelivered = &mut self.thread()?.undelivered;
        if undelivered.len() as u64 <= io.read_size.saturating_sub(io.read_consumed) {
            returns.0.push(undelivered.0.bytes());
            undelivered.0.clear();
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn has_work(&mut self, for_pool: bool) -> Result<bool> {
        let (flushes, queue_is_empty) = (self.state.flushes, self.state.queue.is_empty());
        let thread = self.thread()?;
        Ok(thread.has_urgent_work
            || (for_pool && !queue_is_empty)
            || thread.flushes_seen != flushes
            || thread.undelivered.len() != 0)
    }

    #[inline(always)]
    fn wait(&mut self, for_pool: bool, io: &WriteRead, ioctl: &Ioctl<'_>) -> Result {
        if for_pool {
            priority::settle(self)?;
        }
        if self.has_work(for_pool)? {
            return Ok(());
        }
        // A bad buffer is reported now, and not whenever work happens to come.
        if io.read_consumed == 0 && io.read_size >= WORD as u64 {
            self.state
                .unlocked(|| user::write_word(io.read_buffer, br::NOOP))?;
        }
        while !self.has_work(for_pool)? {
            if ioctl.is_nonblocking() {
                return Err(EAGAIN);
            }
            if task::signal_pending() {
                return Err(EINTR);
            }
            self.sleep(for_pool)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn sleep(&mut self, for_pool: bool) -> Result {
        let id = self.id;
        self.state.dispatch();
        let State { threads, pool, .. } = &mut *self.state;
        let thread = threads.get_mut(id).ok_or(ESRCH)?;
        thread.sleeper = Sleeper::current();
        if for_pool {
            thread.idleness = Idleness::Listed;
            pool.idle.push(threads, id);
        }

        self.state.guard.sleep();

        let State { threads, pool, .. } = &mut *self.state;
        let thread = threads.get_mut(id).ok_or(ESRCH)?;
        thread.sleeper = None;
        match core::mem::replace(&mut thread.idleness, Idleness::Busy) {
            Idleness::Busy => {}
            Idleness::Listed => pool.idle.remove(threads, id),
            Idleness::Woken => pool.woken = pool.woken.wrapping_sub(1),
        }
        Ok(())
    }

    /// Turns work into returns, the thread's own first, until there is no more of it or no room.
    #[inline(always)]
    fn gather(
        &mut self,
        for_pool: bool,
        returns: &mut Returns,
        io: &mut WriteRead,
    ) -> Result<Flow> {
        loop {
            let is_own = self.thread()?.todo.len() != 0;
            if !is_own && (!for_pool || self.state.queue.is_empty()) {
                return Ok(Flow::Continue);
            }
            let needed = returns.len().wrapping_add(LARGEST_RETURN);
            if needed as u64 > io.read_size.saturating_sub(io.read_consumed) {
                return Ok(Flow::Stop);
            }
            if needed > WINDOW {
                self.state
                    .unlocked(|| returns.copy_out(io).inspect(|()| task::relax()))?;
                returns.0.clear();
                continue;
            }
            // A call that has been taken must find its frame. What was gathered must not be lost.
            if !is_own && self.state.queue.has_calls() {
                match self.make_room_for_frame() {
                    Err(_) if returns.len() > WORD || io.read_consumed != 0 => {
                        return Ok(Flow::Stop)
                    }
                    outcome => outcome?,
                }
            }
            let (work, teller) = match is_own {
                true => (self.take_own_work()?, Teller::Sender(self.id)),
                false => (self.state.take_work(), Teller::Pool),
            };
            if let Some(work) = work {
                if self.tell(work, teller, returns)? == Flow::Stop {
                    return Ok(Flow::Stop);
                }
            }
        }
    }

    #[inline(always)]
    fn take_own_work(&mut self) -> Result<Option<Work>> {
        let thread = self.thread()?;
        let work = thread.todo.pop();
        thread.has_urgent_work &= thread.todo.len() != 0;
        Ok(work)
    }

    #[inline(always)]
    fn tell(&mut self, work: Work, teller: Teller, returns: &mut Returns) -> Result<Flow> {
        let code = match work {
            Work::Buffer(id) => return self.receive(id, returns),
            Work::Notice(id) => return Ok(self.tell_notice(id, returns)),
            Work::Node(id) => {
                self.tell_node(id, teller, returns);
                return Ok(Flow::Continue);
            }
            Work::Complete(br::ONEWAY_SPAM_SUSPECT) if !self.state.wants_spam_warnings => {
                br::TRANSACTION_COMPLETE
            }
            Work::Complete(code) | Work::NoAnswer(code) => code,
            Work::Refusal(code) => {
                self.thread()?.has_unread_refusal = false;
                code
            }
        };
        returns.put(&mut self.state, code, &());
        Ok(Flow::Continue)
    }

    fn tell_node(&mut self, id: Id<Node>, teller: Teller, returns: &mut Returns) {
        let Some((name, news)) = self.state.take_node_news(id, teller) else {
            return;
        };
        let in_order = [
            (news.weak == Some(Change::Hold), br::INCREFS),
            (news.strong == Some(Change::Hold), br::ACQUIRE),
            (news.strong == Some(Change::LetGo), br::RELEASE),
            (news.weak == Some(Change::LetGo), br::DECREFS),
        ];
        for (is_due, code) in in_order {
            if is_due {
                returns.put(&mut self.state, code, &name);
            }
        }
    }

    fn tell_notice(&mut self, id: Id<Notice>, returns: &mut Returns) -> Flow {
        let Some(telling) = self.state.read_notice(id) else {
            return Flow::Continue;
        };
        let (code, cookie) = (telling.code, telling.cookie);
        match code {
            br::FROZEN_BINDER => {
                let state = FrozenState {
                    cookie,
                    is_frozen: telling.is_frozen.into(),
                    reserved: 0,
                };
                returns.put(&mut self.state, code, &state);
            }
            _ => returns.put(&mut self.state, code, &cookie),
        }
        if matches!(code, br::DEAD_BINDER | br::FROZEN_BINDER) {
            Flow::Stop
        } else {
            Flow::Continue
        }
    }
}
