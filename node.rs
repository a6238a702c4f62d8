// SPDX-License-Identifier: GPL-2.0

//! A node: one of a process's objects that others may hold handles to.

pub(crate) mod notices;

use crate::allocation::Entry;
use crate::defs::ObjectName;
use crate::failure::{self, Failure};
use crate::limits;
use crate::locking::Hold;
use crate::plain::counts::{Counts, News, Strength};
use crate::plain::list::{Linked, Links, List};
use crate::plain::map::Id;
use crate::plain::payload::Flat;
use crate::process::{Locked, Process, State};
use crate::thread::Thread;
use core::sync::atomic::Ordering::Relaxed;
use kernel::{prelude::*, sync::Arc};

/// Who will tell the owner of a change in a node's references.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Teller {
    Nobody,
    Pool,
    /// The thread that sent the object last. It hears of the new references before it hears that
    /// its call is complete, and so while it still has the object in hand.
    Sender(Id<Thread>),
}

pub(crate) struct Node {
    pub(crate) id: u32,
    pub(crate) name: ObjectName,
    pub(crate) flags: u32,
    pub(crate) counts: Counts,
    pub(crate) teller: Teller,
    pub(crate) ticket: u32,
    links: Links<Self>,
    /// A one-way call to it is queued, or has been read and not yet freed. The others wait here.
    pub(crate) serves_one_way: bool,
    pub(crate) one_way_calls: List<Entry>,
}

impl Linked for Node {
    fn links(&mut self) -> &mut Links<Self> {
        &mut self.links
    }
}

/// Finds a node in its owner's table, and does not mistake a later one in the same slot for it.
#[derive(Clone, Copy)]
pub(crate) struct NodeKey {
    pub(crate) slot: Id<Node>,
    pub(crate) id: u32,
}

/// Names a node from outside. It does not keep the node alive.
#[derive(Clone)]
pub(crate) struct NodeRef {
    pub(crate) owner: Arc<Process>,
    pub(crate) key: NodeKey,
}

impl NodeRef {
    /// Differs between any two nodes that have handles.
    pub(crate) fn unique_key(&self) -> u64 {
        (self.owner.serial << limits::NODES.ilog2()) | self.key.slot.index() as u64
    }

    pub(crate) fn is_manager(&self) -> bool {
        self.owner.manager_node.load(Relaxed) == self.key.id
    }
}

impl State {
    /// The node, if it may still get a reference of this strength.
    #[inline(always)]
    pub(crate) fn living_node(&mut self, key: NodeKey, strength: Strength) -> Option<&mut Node> {
        self.nodes
            .get_mut(key.slot)
            .filter(|node| node.id == key.id && node.counts.is_alive(strength))
    }

    /// Changes a node's counts, then sees to it that its owner hears what it must, or removes it.
    #[inline]
    pub(crate) fn change_node(&mut self, slot: Id<Node>, change: impl FnOnce(&mut Counts)) {
        let Some(node) = self.nodes.get_mut(slot) else {
            return;
        };
        change(&mut node.counts);
        if !(node.counts.is_settled() && node.teller == Teller::Nobody) {
            self.settle_node(slot);
        }
    }

    fn settle_node(&mut self, slot: Id<Node>) {
        let Some(node) = self.nodes.get_mut(slot) else {
            return;
        };
        let is_finished = node.counts.is_finished();
        match (node.teller, node.counts.has_news()) {
            (Teller::Sender(_), _) | (Teller::Pool, true) | (Teller::Nobody, false) => {}
            (Teller::Nobody, true) => {
                node.teller = Teller::Pool;
                self.queue_node(slot);
            }
            (Teller::Pool, false) => {
                node.teller = Teller::Nobody;
                self.unqueue_node(slot);
            }
        }
        if is_finished {
            self.nodes.discard(slot);
        }
    }

    /// For a node that `thread` is sending with this strength: makes the thread its teller if the
    /// owner must be asked to hold it. Returns whether the thread needs work for that.
    pub(crate) fn appoint_teller(
        &mut self,
        slot: Id<Node>,
        strength: Strength,
        thread: Id<Thread>,
    ) -> bool {
        let Some(node) = self.nodes.get_mut(slot) else {
            return false;
        };
        let takes_over = match strength {
            Strength::Strong => !node.counts.strong.held,
            // An earlier sender may have strong news, and this one holds the object only weakly.
            Strength::Weak => !node.counts.weak.held && !matches!(node.teller, Teller::Sender(_)),
        };
        if !takes_over {
            self.settle_node(slot);
            return false;
        }
        let previous = core::mem::replace(&mut node.teller, Teller::Sender(thread));
        if previous == Teller::Pool {
            self.unqueue_node(slot);
        }
        previous != Teller::Sender(thread)
    }

    /// What `teller`, who has taken the node's work, must tell; nothing if another has taken over.
    pub(crate) fn take_node_news(
        &mut self,
        slot: Id<Node>,
        teller: Teller,
    ) -> Option<(ObjectName, News)> {
        let node = self
            .nodes
            .get_mut(slot)
            .filter(|node| node.teller == teller)?;
        node.teller = Teller::Nobody;
        let told = (node.name, node.counts.take_news());
        if node.counts.is_finished() {
            self.nodes.discard(slot);
        }
        Some(told)
    }

    /// Passes the node's news on to the pool if `thread`, which is exiting, was to tell it.
    pub(crate) fn relieve_teller(&mut self, slot: Id<Node>, thread: Id<Thread>) {
        if let Some(node) = self
            .nodes
            .get_mut(slot)
            .filter(|node| node.teller == Teller::Sender(thread))
        {
            node.teller = Teller::Nobody;
            self.settle_node(slot);
        }
    }
}

impl Locked<'_> {
    /// The node of one of the process's own objects. A new one must get a reference before the
    /// lock is released.
    pub(crate) fn node_for(&mut self, object: &Flat) -> Result<(NodeKey, &mut Node), Failure> {
        let name = ObjectName {
            pointer: object.pointer(),
            cookie: object.cookie,
        };
        let slot = loop {
            if let Some(slot) = self.nodes.find(name.pointer) {
                break slot;
            }
            if self.nodes.len() >= limits::NODES {
                return Err(failure::TOO_MANY_NODES);
            }
            if self
                .make_room(|state| Some(&mut state.nodes))
                .map_err(|_| failure::NO_MEMORY)?
                == Hold::Kept
            {
                break self.create_node(name, object.flags)?;
            }
        };
        let node = self.nodes.get_mut(slot).ok_or(failure::NO_MEMORY)?;
        Ok((NodeKey { slot, id: node.id }, node))
    }

    fn create_node(&mut self, name: ObjectName, flags: u32) -> Result<Id<Node>, Failure> {
        let id = self.new_id();
        self.counters.nodes = self.counters.nodes.wrapping_add(1);
        let make = || Node {
            id,
            name,
            flags,
            counts: Counts::default(),
            teller: Teller::Nobody,
            ticket: 0,
            links: Links::new(),
            serves_one_way: false,
            one_way_calls: List::new(),
        };
        self.nodes
            .insert(name.pointer, make)
            .map_err(|_| failure::NO_MEMORY)
    }

    /// `BC_INCREFS_DONE` and `BC_ACQUIRE_DONE`.
    pub(crate) fn confirm_reference(&mut self, name: ObjectName, strength: Strength) {
        let mut was_due = false;
        let is_named = |slot: &Id<Node>| {
            self.nodes
                .get(*slot)
                .is_some_and(|node| node.name.cookie == name.cookie)
        };
        if let Some(slot) = self.nodes.find(name.pointer).filter(is_named) {
            self.change_node(slot, |counts| was_due = counts.confirm(strength));
        }
        if !was_due {
            self.complain(fmt!(
                "confirmed a {} reference that it was not asked to take",
                strength.word()
            ));
        }
    }
}
