// SPDX-License-Identifier: GPL-2.0

//! The reading half of `BINDER_WRITE_READ`.

use super::{lending, CurrentThread};
use crate::defs::{br, FrozenState, WriteRead};
use crate::node::NodeWork;
use crate::parts::ids::{NodeId, NoticeId, Work};
use crate::parts::returns::{Flow, Lack, Returns, WORD};
use crate::plain::counts::Change;
use crate::process::State;
use crate::sys::{device::Ioctl, task, user};
use crate::transaction::receive::receive;
use kernel::prelude::*;

/// Waits for work and gathers its returns, of which the last are left in `returns`.
#[inline(always)]
pub(super) fn read(
    current: &mut CurrentThread<'_>,
    returns: &mut Returns,
    io: &mut WriteRead,
    ioctl: &Ioctl<'_>,
) -> Result {
    let has_opening = io.read_consumed == 0 && io.read_size >= WORD as u64;
    loop {
        let (flushes, concerns_pool) = (
            current.state.flushes(),
            lending::concerns_pool(&current.state),
        );
        let thread = current.thread()?;
        if thread.undelivered.len() != 0 {
            returns.repeat(&mut thread.undelivered, io);
            return Ok(());
        }
        let for_pool = thread.is_available();
        if for_pool || !thread.has_news(flushes) {
            let buffer = Some(io.read_buffer);
            let new_buffer = buffer.filter(|_| has_opening && thread.good_buffer != buffer);
            let is_unsettled = !for_pool && lending::is_unsettled(thread, concerns_pool);
            wait(current, for_pool, is_unsettled, new_buffer, ioctl)?;
        }
        if has_opening {
            returns.open();
        }
        let flow = gather(current, for_pool, returns, io)?;
        let is_empty = has_opening && io.read_consumed == 0 && returns.len() == WORD;
        let flushes = current.state.flushes();
        if flow == Flow::Stop || !is_empty || current.thread()?.must_return(flushes) {
            break;
        }
        returns.clear();
    }
    // The request takes the place of the opening word, which must still be at hand.
    if current.state.pool.needs_thread()
        && has_opening
        && io.read_consumed == 0
        && current.thread()?.is_looper()
    {
        current.state.pool.request_thread();
        returns.ask_for_thread(&mut current.state.counters);
    }
    Ok(())
}

/// For a thread that may take the pool's work, or else has none of its own.
#[inline(always)]
fn wait(
    current: &mut CurrentThread<'_>,
    for_pool: bool,
    is_unsettled: bool,
    new_buffer: Option<u64>,
    ioctl: &Ioctl<'_>,
) -> Result {
    let mut has_work = false;
    if for_pool {
        lending::rest(current)?;
        has_work = current.has_work(for_pool)?;
    } else if is_unsettled {
        lending::settle_current(current)?;
        has_work = current.has_work(for_pool)?;
    }
    if let Some(buffer) = new_buffer.filter(|_| !has_work) {
        try_buffer(current, buffer)?;
        has_work = current.has_work(for_pool)?;
    }
    while !has_work {
        if ioctl.is_nonblocking() {
            return Err(EAGAIN);
        }
        if task::signal_pending() {
            return Err(EINTR);
        }
        lending::check_unclaimed(current);
        has_work = current.sleep(for_pool)?;
        if !has_work && for_pool {
            // It may have been raised for a call that another thread has taken.
            lending::rest(current)?;
            has_work = current.has_work(for_pool)?;
        }
    }
    Ok(())
}

/// A bad address is reported now, and not whenever work happens to come.
#[cold]
fn try_buffer(current: &mut CurrentThread<'_>, buffer: u64) -> Result {
    current
        .state
        .unlocked(|| user::write_word(buffer, br::NOOP))?;
    current.thread()?.good_buffer = Some(buffer);
    Ok(())
}

/// Turns work into returns, the thread's own first, until there is no more of it or no room.
#[inline(always)]
fn gather(
    current: &mut CurrentThread<'_>,
    for_pool: bool,
    returns: &mut Returns,
    io: &mut WriteRead,
) -> Result<Flow> {
    loop {
        let is_queued = for_pool && current.state.queue.len() != 0;
        let todo = &mut current.thread()?.todo;
        if todo.len() == 0 && !is_queued {
            return Ok(Flow::Continue);
        }
        match returns.lack(io) {
            Some(Lack::InReadBuffer) => return Ok(Flow::Stop),
            Some(Lack::Here) => {
                current
                    .state
                    .unlocked(|| returns.copy_out(io).inspect(|()| task::relax()))?;
                returns.clear();
                continue;
            }
            None => {}
        }
        let is_last = !for_pool && todo.len() == 1;
        let (work, from) = if todo.len() != 0 {
            (todo.pop(), NodeWork::WithSender(current.id))
        } else {
            // A call that has been taken must find its frame. What was gathered must not be lost.
            if current.state.queue.has_synchronous_call() {
                match current.make_room_for_frame() {
                    Err(_) if returns.len() > WORD || io.read_consumed != 0 => {
                        return Ok(Flow::Stop)
                    }
                    outcome => outcome?,
                }
            }
            if lending::claim_queue(current)? {
                continue;
            }
            let State {
                queue,
                space,
                nodes,
                notices,
                ..
            } = current.state.parts();
            (queue.pop(space, nodes, notices), NodeWork::InQueue)
        };
        let Some(work) = work else { continue };
        let flow = tell(current, work, from, returns)?;
        if flow == Flow::Stop || is_last {
            return Ok(flow);
        }
    }
}

#[inline(always)]
fn tell(
    current: &mut CurrentThread<'_>,
    work: Work,
    from: NodeWork,
    returns: &mut Returns,
) -> Result<Flow> {
    let state = current.state.parts();
    let code = match work {
        Work::Buffer(id) => return receive(current, id, returns),
        Work::Notice(id) => {
            let flow = tell_notice(state, id, returns);
            if flow == Flow::Stop {
                current.thread()?.inheritance.serve_notice();
            }
            return Ok(flow);
        }
        Work::Node(id) => {
            tell_node(state, id, from, returns);
            return Ok(Flow::Continue);
        }
        Work::Complete(br::ONEWAY_SPAM_SUSPECT) if !state.wants_spam_warnings() => {
            br::TRANSACTION_COMPLETE
        }
        Work::Complete(code) | Work::NoAnswer(code) | Work::Refusal(code) => code,
    };
    returns.put(&mut state.counters, code, &());
    Ok(Flow::Continue)
}

fn tell_node(state: &mut State, id: NodeId, from: NodeWork, returns: &mut Returns) {
    let Some((name, news)) = state.nodes.take_news(id, from) else {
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
            returns.put(&mut state.counters, code, &name);
        }
    }
}

fn tell_notice(state: &mut State, id: NoticeId, returns: &mut Returns) -> Flow {
    let Some((code, cookie, is_frozen)) = state.notices.read(id) else {
        return Flow::Continue;
    };
    match code {
        br::FROZEN_BINDER => {
            let frozen = FrozenState {
                cookie,
                is_frozen: is_frozen.into(),
                reserved: 0,
            };
            returns.put(&mut state.counters, code, &frozen);
        }
        _ => returns.put(&mut state.counters, code, &cookie),
    }
    if matches!(code, br::DEAD_BINDER | br::FROZEN_BINDER) {
        Flow::Stop
    } else {
        Flow::Continue
    }
}
