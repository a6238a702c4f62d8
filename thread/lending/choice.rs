// SPDX-License-Identifier: GPL-2.0

//! Which thread of a pool is best raised for an urgent call.

use crate::locking::Cursor;
use crate::parts::{ids::ThreadId, stack::Frame};
use crate::process::Locked;
use crate::sys::task;
use crate::thread::Thread;

/// How long a thread may take to come for the queue, once it is raised. Less is better.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Delay {
    None,
    Computes,
    /// The loan can follow it there.
    Calls,
    Sleeps,
}

fn delay_of(thread: &Thread) -> Option<Delay> {
    if thread.member.is_waiting() {
        return Some(Delay::None);
    } else if !thread.member.has_joined() || thread.has_exited() {
        return None;
    }
    let is_running = task::is_running(&*thread.inheritance.id().task()?);
    Some(match thread.stack.frames().last() {
        None if !thread.inheritance.serves_one_way() && (is_running || thread.polls) => Delay::None,
        Some(Frame::Outgoing(_)) => Delay::Calls,
        _ if is_running => Delay::Computes,
        _ => Delay::Sleeps,
    })
}

pub(super) fn comes_for_queue(thread: &Thread) -> bool {
    delay_of(thread).is_some()
}

/// The pool's thread that would be the first to take a call.
pub(super) fn quickest(state: &mut Locked<'_>) -> Option<ThreadId> {
    let mut best = state
        .pool
        .next_to_wake(state.queue.len())
        .map(|id| (Delay::None, id));
    let mut cursor = Cursor::default();
    while !matches!(best, Some((Delay::None, _))) {
        let Some(id) = state.next(&mut cursor, |state| &state.threads) else {
            break;
        };
        let delay = state.threads.get(id).and_then(delay_of);
        if let Some(delay) = delay.filter(|&delay| best.is_none_or(|(least, _)| delay < least)) {
            best = Some((delay, id));
        }
    }
    best.map(|(_, id)| id)
}
