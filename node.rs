// SPDX-License-Identifier: GPL-2.0

//! A process's nodes: those of its objects that others may hold handles to.

use crate::defs::ObjectName;
use crate::limits;
use crate::parts::ids::{tag, NodeId, ThreadId};
use crate::parts::queue::{OneWayCalls, Place, Places, Queue};
use crate::plain::counts::{Counts, News, Share, Strength};
use crate::plain::{growth::Grow, map::Map};
use crate::sys::invariant;

/// Where the work waits that will tell the owner of a change in a node's references.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NodeWork {
    Nowhere,
    InQueue,
    /// With the thread that sent the object last. It hears of the new references before it hears
    /// that its call is complete, and so while it still has the object in hand.
    WithSender(ThreadId),
}

pub(crate) struct Node {
    id: u32,
    name: ObjectName,
    flags: u32,
    counts: Counts,
    work: NodeWork,
    place: Place<tag::Node>,
    one_way_calls: OneWayCalls,
}

impl Node {
    /// The number by which the logs know it.
    pub(crate) fn id(&self) -> u32 {
        self.id
    }

    pub(crate) fn name(&self) -> ObjectName {
        self.name
    }

    pub(crate) fn flags(&self) -> u32 {
        self.flags
    }

    pub(crate) fn counts(&self) -> &Counts {
        &self.counts
    }

    pub(crate) fn is_queued(&self) -> bool {
        self.work == NodeWork::InQueue
    }

    pub(crate) fn one_way_calls(&self) -> &OneWayCalls {
        &self.one_way_calls
    }
}

/// Finds a node in its owner's table, and does not mistake a later one in the same slot for it.
#[derive(Clone, Copy)]
pub(crate) struct NodeKey {
    slot: NodeId,
    id: u32,
}

impl NodeKey {
    pub(crate) fn slot(self) -> NodeId {
        self.slot
    }

    pub(crate) fn id(self) -> u32 {
        self.id
    }
}

/// By pointer.
pub(crate) struct Nodes(Map<Node, tag::Node>);

impl Places<tag::Node> for Nodes {
    fn place(&mut self, slot: NodeId) -> Option<&mut Place<tag::Node>> {
        Some(&mut self.0.get_mut(slot)?.place)
    }
}

impl Nodes {
    pub(crate) const fn new(seed: u64) -> Self {
        Self(Map::new(seed))
    }

    pub(crate) fn table(&self) -> &Map<Node, tag::Node> {
        &self.0
    }

    pub(crate) fn is_at_limit(&self) -> bool {
        self.0.len() >= limits::NODES
    }

    /// What must have room before [`Self::create`].
    pub(crate) fn room(&mut self) -> &mut impl Grow {
        &mut self.0
    }

    /// The node with this pointer, and its cookie.
    pub(crate) fn find(&self, pointer: u64) -> Option<(NodeKey, u64)> {
        let slot = self.0.find(pointer)?;
        let node = invariant(self.0.get(slot))?;
        Some((NodeKey { slot, id: node.id }, node.name.cookie))
    }

    /// The new node must get a reference before the lock is released.
    pub(crate) fn create(&mut self, id: u32, name: ObjectName, flags: u32) -> Option<NodeKey> {
        let make = || Node {
            id,
            name,
            flags,
            counts: Counts::default(),
            work: NodeWork::Nowhere,
            place: Place::new(),
            one_way_calls: OneWayCalls::new(),
        };
        let slot = invariant(self.0.insert(name.pointer, make).ok())?;
        Some(NodeKey { slot, id })
    }

    /// For a node that was found living under this hold of the lock, and is a call's target.
    #[inline(always)]
    pub(crate) fn add_call(&mut self, slot: NodeId) {
        if let Some(node) = invariant(self.0.get_mut(slot)) {
            node.counts.add_buffer(Strength::Strong);
        }
    }

    fn living_mut(&mut self, key: NodeKey, strength: Strength) -> Option<&mut Node> {
        self.0
            .get_mut(key.slot)
            .filter(|node| node.id == key.id && node.counts.is_alive(strength))
    }

    /// The node, if it may still get a reference of this strength.
    pub(crate) fn living(&mut self, key: NodeKey, strength: Strength) -> Option<&Node> {
        self.living_mut(key, strength).map(|node| &*node)
    }

    /// Counts a new handle to a living node.
    pub(crate) fn add_handle(&mut self, key: NodeKey, strength: Strength) -> Option<()> {
        self.living_mut(key, strength)
            .map(|node| node.counts.add_share(Share::of_new_handle(strength)))
    }

    /// Counts a reference from one of the owner's own buffers to a living node.
    pub(crate) fn add_buffer(&mut self, key: NodeKey, strength: Strength) -> Option<ObjectName> {
        let node = self.living_mut(key, strength)?;
        node.counts.add_buffer(strength);
        Some(node.name)
    }

    /// Counts a new handle to a node that `thread` is sending. Returns whether the thread needs
    /// work, to ask the owner to hold the node.
    pub(crate) fn send(
        &mut self,
        slot: NodeId,
        strength: Strength,
        thread: ThreadId,
        queue: &mut Queue,
    ) -> bool {
        let Some(node) = invariant(self.0.get_mut(slot)) else {
            return false;
        };
        node.counts.add_share(Share::of_new_handle(strength));
        // An earlier sender may have strong news, while this one holds the object only weakly.
        let is_outranked =
            strength == Strength::Weak && matches!(node.work, NodeWork::WithSender(_));
        if node.counts.is_held(strength) || is_outranked {
            self.settle(slot, queue);
            return false;
        }
        let previous = core::mem::replace(&mut node.work, NodeWork::WithSender(thread));
        if previous == NodeWork::InQueue {
            queue.remove_node(self, slot);
        }
        previous != NodeWork::WithSender(thread)
    }

    /// Keeps a context manager's node for as long as its owner lives.
    pub(crate) fn pin(&mut self, slot: NodeId, queue: &mut Queue) {
        self.change(slot, queue, Counts::pin);
    }

    pub(crate) fn drop_share(&mut self, slot: NodeId, share: Share, queue: &mut Queue) {
        self.change(slot, queue, |counts| counts.drop_share(share));
    }

    #[inline(always)]
    pub(crate) fn drop_buffer(&mut self, slot: NodeId, strength: Strength, queue: &mut Queue) {
        self.change(slot, queue, |counts| counts.drop_buffer(strength));
    }

    /// `BC_INCREFS_DONE` and `BC_ACQUIRE_DONE`. Returns whether one was due.
    pub(crate) fn confirm(
        &mut self,
        name: ObjectName,
        strength: Strength,
        queue: &mut Queue,
    ) -> bool {
        let mut was_due = false;
        if let Some((key, _)) = self
            .find(name.pointer)
            .filter(|&(_, cookie)| cookie == name.cookie)
        {
            self.change(key.slot, queue, |counts| was_due = counts.confirm(strength));
        }
        was_due
    }

    #[inline(always)]
    fn change(&mut self, slot: NodeId, queue: &mut Queue, change: impl FnOnce(&mut Counts)) {
        let Some(node) = invariant(self.0.get_mut(slot)) else {
            return;
        };
        change(&mut node.counts);
        if !(node.counts.is_settled() && node.work == NodeWork::Nowhere) {
            self.settle(slot, queue);
        }
    }

    /// Sees to it that the node's owner hears what it must, or removes the node.
    fn settle(&mut self, slot: NodeId, queue: &mut Queue) {
        let Some(node) = invariant(self.0.get_mut(slot)) else {
            return;
        };
        let is_finished = node.counts.is_finished();
        match (node.work, node.counts.has_news()) {
            (NodeWork::WithSender(_), _)
            | (NodeWork::InQueue, true)
            | (NodeWork::Nowhere, false) => {}
            (NodeWork::Nowhere, true) => {
                node.work = NodeWork::InQueue;
                queue.push_node(self, slot);
            }
            (NodeWork::InQueue, false) => {
                node.work = NodeWork::Nowhere;
                queue.remove_node(self, slot);
            }
        }
        if is_finished {
            self.0.discard(slot);
        }
    }

    /// What a thread that has taken the node's work `from` there must tell its process; nothing if
    /// another has taken over, or the node is gone.
    pub(crate) fn take_news(&mut self, slot: NodeId, from: NodeWork) -> Option<(ObjectName, News)> {
        let node = self.0.get_mut(slot).filter(|node| node.work == from)?;
        node.work = NodeWork::Nowhere;
        let told = (node.name, node.counts.take_news());
        if node.counts.is_finished() {
            self.0.discard(slot);
        }
        Some(told)
    }

    /// Passes the node's news on to the pool if `thread`, which is exiting, was to tell it.
    pub(crate) fn requeue(&mut self, slot: NodeId, thread: ThreadId, queue: &mut Queue) {
        if let Some(node) = self
            .0
            .get_mut(slot)
            .filter(|node| node.work == NodeWork::WithSender(thread))
        {
            node.work = NodeWork::Nowhere;
            self.settle(slot, queue);
        }
    }

    /// For a node that a call's buffer holds.
    #[inline(always)]
    pub(crate) fn one_way_calls(&mut self, slot: NodeId) -> Option<&mut OneWayCalls> {
        Some(&mut invariant(self.0.get_mut(slot))?.one_way_calls)
    }
}
