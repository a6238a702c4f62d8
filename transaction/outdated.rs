// SPDX-License-Identifier: GPL-2.0

//! `TF_UPDATE_TXN`: a one-way call to a frozen process replaces an earlier one like it.

use crate::locking::{Cursor, Hold};
use crate::parts::ids::{BufferId, NodeId};
use crate::parts::queue::Waiting;
use crate::process::{buffers, Locked, State};
use crate::records::call::Call;
use crate::sys::invariant;

/// The call, and the one after it, if it is waiting at its node.
fn waiting(state: &State, id: BufferId) -> Option<(&Call, Option<BufferId>)> {
    let buffer = state.space.table().get(id)?.contents();
    (buffer.place().waiting() == Waiting::BehindAnother)
        .then(|| (&buffer.payload().call, buffer.place().next()))
}

fn still_waits(state: &State, id: BufferId, call: u32) -> bool {
    waiting(state, id).is_some_and(|(found, _)| found.id == call)
}

/// The oldest call before the waiting `update` that has the same sender, code and flags.
fn find(state: &mut Locked<'_>, node: NodeId, update: BufferId) -> Option<BufferId> {
    let likeness = |call: &Call| (call.from.pid, call.code, call.flags);
    let (newest, mut steps) = (*invariant(waiting(state, update))?.0, Cursor::default());
    let mut next = None;
    loop {
        let id = match next {
            Some(id) => id,
            None => invariant(state.nodes.one_way_calls(node)?.first_waiting())?,
        };
        if id == update {
            return None;
        }
        let (call, after) = invariant(waiting(state, id))?;
        if likeness(call) == likeness(&newest) {
            return Some(id);
        }
        let call = call.id;
        next = match state.step(&mut steps) {
            Hold::Kept => after,
            Hold::Interrupted if !still_waits(state, update, newest.id) => return None,
            Hold::Interrupted if still_waits(state, id, call) => waiting(state, id)?.1,
            // Calls only ever leave from before the update, so starting again comes to an end.
            Hold::Interrupted => None,
        };
    }
}

#[cold]
pub(super) fn drop_outdated(state: &mut Locked<'_>, node: NodeId, update: BufferId) {
    let Some(outdated) = find(state, node, update) else {
        return;
    };
    let State { nodes, space, .. } = state.parts();
    let calls = nodes.one_way_calls(node);
    if calls.is_some_and(|calls| calls.withdraw(space, outdated)) {
        state.end_work();
        buffers::free(state, outdated, false, None);
    }
}
