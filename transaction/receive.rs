// SPDX-License-Identifier: GPL-2.0

//! A thread reads a call or a reply.

use crate::allocation::objects::Objects;
use crate::defs::{br, Header, LongHeader};
use crate::parts::returns::{Flow, Returns};
use crate::parts::stack::{Frame, Incoming};
use crate::parts::{ids::BufferId, priority::Urgency};
use crate::process::State;
use crate::records::{call::CallKind, failure, trace};
use crate::sys::{births, invariant, task};
use crate::thread::{lending, CurrentThread};
use kernel::prelude::*;

/// For a buffer whose work the thread has taken. Its stack has room for a frame.
#[inline(always)]
pub(crate) fn receive(
    current: &mut CurrentThread<'_>,
    id: BufferId,
    returns: &mut Returns,
) -> Result<Flow> {
    if let Some((objects, offset)) = current.state.space.begin_read(id) {
        if open_files(current, id, objects, offset).is_err() {
            return give_up(current, id, returns);
        }
    }

    let (thread, tid) = (current.id(), current.tid());
    let default_nice = current.process().default_nice();
    let State {
        space,
        nodes,
        threads,
        recent,
        counters,
        ..
    } = current.state.parts();
    let (payload, data, caller) = space.end_read(id).ok_or(ESRCH)?;
    let node = match payload.node {
        Some(slot) => invariant(nodes.table().get(slot)),
        None => None,
    };
    let name = node.map(|node| node.name()).unwrap_or_default();
    let call = &payload.call;
    let living_caller = caller.as_ref().filter(|caller| caller.is_alive());
    let header = Header {
        target: name.pointer,
        cookie: name.cookie,
        code: call.code,
        flags: call.flags,
        sender_pid: living_caller
            .map_or(0, |caller| caller.process().file().opener().number_here()),
        sender_euid: payload.user.number_here(),
        data_size: call.data_size,
        offsets_size: call.offsets_size,
        data,
        offsets: data.wrapping_add(call.data_size.wrapping_add(7) & !7),
    };
    trace::received(call.id);
    recent.note(call);

    if call.kind == CallKind::Reply {
        returns.put(counters, br::REPLY, &header);
        current.state.end_work();
        return Ok(Flow::Stop);
    }
    match payload.context {
        Some(position) => {
            let long = LongHeader {
                header,
                extra: data.wrapping_add(position.into()),
            };
            returns.put(counters, br::TRANSACTION_SEC_CTX, &long);
        }
        None => returns.put(counters, br::TRANSACTION, &header),
    }

    let (demand, own_nice, is_one_way) = (payload.demand, task::nice(), caller.is_none());
    let thread = invariant(threads.get_mut(thread)).ok_or(ESRCH)?;
    thread.inheritance.await_call(None);
    // Another open may have lent it the nice value that it has.
    let is_boosted =
        thread.inheritance.is_boosted() || (own_nice != default_nice && births::is_borrower());
    match caller {
        Some(caller) => {
            let mut served = Incoming {
                call: *call,
                caller,
                buffer: id,
                demand,
                own_nice,
            };
            served.call.to.tid = tid;
            if !thread.stack.push(Frame::Incoming(served)) {
                return Err(ENOMEM);
            }
        }
        None => {
            thread.inheritance.serve_one_way(None, Urgency::NONE);
            current.state.end_work();
        }
    }
    if is_boosted
        || demand.urgency() != Urgency::NONE
        || demand.nice(own_nice, is_one_way) != own_nice
    {
        lending::begin_serving(current, demand, is_one_way)?;
    }
    Ok(Flow::Stop)
}

#[inline(never)]
fn open_files(
    current: &mut CurrentThread<'_>,
    id: BufferId,
    mut objects: KBox<Objects>,
    offset: usize,
) -> Result {
    if (current.state.space.payload(id)).is_some_and(|payload| payload.node.is_some()) {
        current.thread()?.inheritance.await_call(Some(id));
    }
    let state = &mut current.state;
    let pages = invariant(state.space.pages().cloned());
    let opened = state.unlocked(|| objects.open_files(pages.ok_or(ESRCH)?, offset));
    state.space.put_objects(id, Some(objects));
    opened
}

/// A payload whose files cannot be opened fails: for its caller, or for a reply's reader.
#[cold]
fn give_up(current: &mut CurrentThread<'_>, id: BufferId, returns: &mut Returns) -> Result<Flow> {
    let call = invariant(current.state.space.payload(id))
        .ok_or(ESRCH)?
        .call;
    let thread = current.id();
    lending::fail_call(&mut current.state, thread, id, failure::NO_DESCRIPTORS);
    if call.kind != CallKind::Reply {
        return Ok(Flow::Continue);
    }
    current
        .thread()?
        .set_error(failure::NO_DESCRIPTORS.extended_error(call.id));
    returns.put(&mut current.state.counters, br::FAILED_REPLY, &());
    Ok(Flow::Stop)
}
