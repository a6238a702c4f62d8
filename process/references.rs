// SPDX-License-Identifier: GPL-2.0

//! A process's handles, and their shares in other processes' nodes.
//!
//! A share is taken under the owner's lock before a handle gets it, and given back after the handle
//! has lost it. So a node's counts are never too low, though the two locks are never held together.

use super::{Locked, NodeRef, State, Target};
use crate::defs::ObjectName;
use crate::limits;
use crate::locking::Hold;
use crate::node::NodeKey;
use crate::parts::ids::WatcherId;
use crate::parts::notices::{Notices, Requests};
use crate::parts::queue::Queue;
use crate::plain::counts::{Share, Strength};
use crate::plain::{handles::Decrement, payload::Flat};
use crate::records::counters::Created;
use crate::records::failure::{self, Failure};
use crate::sys::{invariant, wait::Waking};
use kernel::prelude::*;

/// What a node's owner keeps on behalf of a handle, and no handle has just now.
///
/// Dropping it gives that back, and so takes the owner's lock.
pub(crate) struct LooseRef {
    node: NodeRef,
    share: Share,
    watchers: [Option<WatcherId>; 2],
}

impl LooseRef {
    /// For a `share` that was added to the node's counts.
    pub(crate) fn new(node: NodeRef, share: Share) -> Self {
        Self {
            node,
            share,
            watchers: [None; 2],
        }
    }

    /// Takes a new handle's share in a node, unless that is dying. No lock may be held.
    pub(crate) fn take(node: NodeRef, strength: Strength) -> Option<Self> {
        let mut owner = node.owner.lock();
        // A dead process keeps no counts, and handles to its nodes can be passed on all the same.
        if !node.owner.is_dead() {
            owner.nodes.add_handle(node.key, strength)?;
        }
        drop(owner);
        Some(Self::new(node, Share::of_new_handle(strength)))
    }

    /// Deletes a removed handle's notices, and holds all that its node's owner kept for it.
    pub(super) fn of_removed(
        target: Target,
        share: Share,
        notices: &mut Notices,
        queue: &mut Queue,
    ) -> Self {
        Self {
            node: target.node,
            share,
            watchers: notices.delete_all(target.notices, queue),
        }
    }
}

impl Drop for LooseRef {
    fn drop(&mut self) {
        if self.share.is_nothing() {
            return;
        }
        let mut owner = self.node.owner.lock();
        if self.node.owner.is_dead() {
            return;
        }
        let State {
            watchers,
            nodes,
            queue,
            ..
        } = owner.parts();
        for watcher in self.watchers.into_iter().flatten() {
            invariant(watchers.remove(watcher));
        }
        nodes.drop_share(self.node.key.slot(), self.share, queue);
        owner.unlock_and_dispatch(Waking::Alongside);
    }
}

/// The node of one of the process's own objects, and the cookie that it was first sent with. A new
/// one must get a reference before the lock is released.
pub(crate) fn node_for(state: &mut Locked<'_>, object: &Flat) -> Result<(NodeKey, u64), Failure> {
    let name = ObjectName {
        pointer: object.pointer(),
        cookie: object.cookie,
    };
    loop {
        if let Some(found) = state.nodes.find(name.pointer) {
            return Ok(found);
        }
        if state.nodes.is_at_limit() {
            return Err(failure::TOO_MANY_NODES);
        }
        if state
            .make_room(|state| Some(state.nodes.room()))
            .map_err(|_| failure::NO_MEMORY)?
            == Hold::Kept
        {
            break;
        }
    }
    let id = state.ids.take();
    state.counters.count_new(Created::Node);
    let key = state
        .nodes
        .create(id, name, object.flags)
        .ok_or(failure::NO_MEMORY)?;
    Ok((key, name.cookie))
}

/// `BC_INCREFS_DONE` and `BC_ACQUIRE_DONE`.
pub(crate) fn confirm(state: &mut Locked<'_>, name: ObjectName, strength: Strength) {
    let State { nodes, queue, .. } = state.parts();
    if !nodes.confirm(name, strength, queue) {
        state.complain(fmt!(
            "confirmed a {} reference that it was not asked to take",
            strength.word()
        ));
    }
}

/// The node behind a handle that has at least this strength.
pub(crate) fn node_of(state: &mut Locked<'_>, number: u32, strength: Strength) -> Option<NodeRef> {
    Some(state.handles.get(number, strength)?.target.node.clone())
}

/// Counts one more reference to a node, and takes from `reference` what the handle lacks.
pub(crate) fn add_handle(state: &mut Locked<'_>, reference: &mut LooseRef) -> Result<u32, Failure> {
    let LooseRef { node, share, .. } = reference;
    let key = node.unique_key();
    while state.handles.table().find(key).is_none() {
        if state.handles.table().len() >= limits::HANDLES {
            return Err(failure::TOO_MANY_HANDLES);
        }
        if make_room_for_handle(state).map_err(|_| failure::RECEIVER_HAS_NO_MEMORY)? == Hold::Kept {
            break;
        }
    }
    if state.process.is_dead() {
        return Err(failure::RECEIVER_DIED);
    }
    let strength = if share.strong {
        Strength::Strong
    } else {
        Strength::Weak
    };
    let is_manager = node.owner.manager_node() == node.key.id();
    let target = || Target {
        node: node.clone(),
        notices: Requests::none(),
    };
    let added = invariant(state.handles.add(key, strength, is_manager, target));
    let (number, surplus) = added.map_err(|_| failure::NO_MEMORY)?;
    if !surplus.handle {
        state.counters.count_new(Created::Handle);
    }
    *share = surplus;
    Ok(number)
}

fn make_room_for_handle(state: &mut Locked<'_>) -> Result<Hold> {
    match state.make_room(|state| Some(state.handles.room()))? {
        Hold::Kept => state.make_room(|state| state.handles.room_for_number()),
        interrupted => Ok(interrupted),
    }
}

/// The context manager's node, if there is one.
pub(crate) fn manager(state: &mut Locked<'_>) -> Option<NodeRef> {
    match &state.manager {
        Some(manager) if !manager.owner.is_dead() => Some(manager.clone()),
        _ => look_up_manager(state),
    }
}

#[cold]
fn look_up_manager(state: &mut Locked<'_>) -> Option<NodeRef> {
    let context = state.process.context();
    let manager = state.unlocked(|| context.manager());
    let previous = core::mem::replace(&mut state.manager, manager.clone());
    state.unlocked(|| drop(previous));
    manager
}

/// `BC_INCREFS` and `BC_ACQUIRE`. For number 0, these make a handle to the context manager.
pub(crate) fn acquire(state: &mut Locked<'_>, number: u32, strength: Strength) -> Result {
    if let Some(manager) = (number == 0).then(|| manager(state)).flatten() {
        if manager.owner.is(state.process) {
            state.complain(fmt!(
                "is the context manager, and cannot hold a handle to itself"
            ));
            return Err(EINVAL);
        }
        if let Some(mut reference) = state.unlocked(|| LooseRef::take(manager, strength)) {
            let added = add_handle(state, &mut reference);
            state.unlocked(|| drop(reference));
            return added.map(drop).map_err(|failure| failure.error());
        }
    }
    match state.handles.get(number, strength) {
        Some(handle) => handle.increment(strength),
        None => state.complain(fmt!(
            "took a {} reference on handle {number}, which has none",
            strength.word()
        )),
    }
    Ok(())
}

/// `BC_DECREFS` and `BC_RELEASE`, and their like when a buffer is freed.
pub(crate) fn release(state: &mut Locked<'_>, number: u32, strength: Strength) {
    let State {
        handles,
        notices,
        queue,
        ..
    } = state.parts();
    let reference = match handles.decrement(number, strength) {
        Decrement::Counted => return,
        Decrement::Refused => {
            return state.complain(fmt!(
                "dropped a {} reference on handle {number}, which has none",
                strength.word()
            ));
        }
        Decrement::Weakened(target) => LooseRef::new(
            target.node.clone(),
            Share {
                handle: false,
                strong: true,
            },
        ),
        Decrement::Removed(target, share) => LooseRef::of_removed(target, share, notices, queue),
    };
    state.unlocked(|| drop(reference));
}
