// SPDX-License-Identifier: GPL-2.0

//! Freeing a payload, and all that it holds.

use super::{references, Locked, State};
use crate::allocation::objects::{Objects, Reference};
use crate::allocation::quota::Quota;
use crate::locking::Cursor;
use crate::parts::ids::BufferId;
use crate::plain::counts::Strength;
use crate::records::failure::Failure;
use crate::sys::device::Ioctl;
use core::ops::Range;
use kernel::prelude::*;

/// `BC_FREE_BUFFER`. Returns whether it closed descriptors.
#[inline(always)]
pub(crate) fn free_delivered(state: &mut Locked<'_>, address: u64, ioctl: &Ioctl<'_>) -> bool {
    let Some(id) = state.space.find_delivered(address) else {
        state.complain(fmt!("freed a buffer that it does not hold"));
        return false;
    };
    free(state, id, true, Some(ioctl))
}

/// Frees a payload whose work was taken and which will not be read, and tells its caller.
#[cold]
pub(crate) fn drop_unread(state: &mut Locked<'_>, id: BufferId, failure: Failure) {
    let Some((call, caller)) = state.space.take_caller(id) else {
        return;
    };
    let history = state.process.history();
    state.end_work();
    free(state, id, true, None);
    state.unlocked(|| {
        failure.report(history, &call, 0, None);
        caller.inspect(|caller| caller.fail(failure, call.id));
    });
}

/// Frees a buffer that is in no list and has no caller. If it `had_turn` as a one-way call, the
/// next one is queued. Returns whether it closed descriptors.
pub(crate) fn free(
    state: &mut Locked<'_>,
    id: BufferId,
    had_turn: bool,
    ioctl: Option<&Ioctl<'_>>,
) -> bool {
    let State {
        space,
        nodes,
        queue,
        updates,
        ..
    } = state.parts();
    let Some(freeing) = space.begin_free(id) else {
        return false;
    };
    if let Some(node) = freeing.node {
        if let Some(next) = (freeing.quota != Quota::None && had_turn)
            .then(|| nodes.one_way_calls(node)?.advance(queue, space))
            .flatten()
        {
            updates.remove(space, next);
        }
        nodes.drop_buffer(node, Strength::Strong, queue);
    }
    let closed = freeing
        .objects
        .is_some_and(|objects| release_objects(state, objects, ioctl));
    if let Some(span) = freeing.secret {
        wipe(state, span);
    }
    // Both of those let go of the lock, and a sender may be freeing this for its receiver.
    if !state.process.is_dead() {
        state.space.end_free(id, freeing.quota);
    }
    closed
}

#[inline(never)]
fn release_objects(
    state: &mut Locked<'_>,
    objects: KBox<Objects>,
    ioctl: Option<&Ioctl<'_>>,
) -> bool {
    let mut closed = false;
    let mut steps = Cursor::default();
    for &reference in objects.references() {
        match reference {
            _ if state.process.is_dead() => break,
            Reference::Handle(number, strength) => references::release(state, number, strength),
            Reference::Node(node, strength) => {
                let State { nodes, queue, .. } = state.parts();
                nodes.drop_buffer(node, strength, queue);
            }
            Reference::Descriptor(number) => {
                closed = state
                    .unlocked(|| ioctl.map(|ioctl| ioctl.close(number)))
                    .is_some();
            }
        }
        state.step(&mut steps);
    }
    state.unlocked(|| drop(objects));
    closed
}

#[cold]
fn wipe(state: &mut Locked<'_>, span: Range<usize>) {
    let pages = state.space.pages().cloned();
    state.unlocked(move || pages.map(|pages| pages.wipe(span)));
}
