// SPDX-License-Identifier: GPL-2.0

//! A process's handles, and their shares in other processes' nodes.
//!
//! A share is taken under the owner's lock before a handle gets it, and given back after the handle
//! has lost it. So a node's counts are never too low, though the two locks are never held together.

use super::Locked;
use crate::failure::{self, Failure};
use crate::limits;
use crate::locking::Hold;
use crate::node::notices::{Notice, Topic, Watcher};
use crate::node::NodeRef;
use crate::plain::counts::{Share, Strength};
use crate::plain::handles::Decrement;
use crate::plain::map::Id;
use crate::sys::wait::Waking;
use kernel::prelude::*;

/// What a handle refers to.
pub(crate) struct Target {
    pub(crate) node: NodeRef,
    pub(crate) death: Option<Id<Notice>>,
    pub(crate) freeze: Option<Id<Notice>>,
}

impl Target {
    pub(crate) fn notice(&mut self, topic: Topic) -> &mut Option<Id<Notice>> {
        match topic {
            Topic::Death => &mut self.death,
            Topic::Freeze => &mut self.freeze,
        }
    }
}

/// What a node's owner keeps on behalf of a handle, and no handle has just now.
///
/// Dropping it gives that back, and so takes the owner's lock.
pub(crate) struct Claim {
    pub(crate) node: NodeRef,
    share: Share,
    watchers: [Option<Id<Watcher>>; 2],
}

impl Claim {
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
        let share = Share::of_new_handle(strength);
        let mut owner = node.owner.lock();
        // A dead process keeps no counts, and handles to its nodes can be passed on all the same.
        if !node.owner.is_dead() {
            owner
                .living_node(node.key, strength)?
                .counts
                .add_share(share);
        }
        drop(owner);
        Some(Self::new(node, share))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if self.share.is_nothing() {
            return;
        }
        let mut owner = self.node.owner.lock();
        for watcher in self.watchers.into_iter().flatten() {
            owner.watchers.discard(watcher);
        }
        owner.change_node(self.node.key.slot, |counts| counts.drop_share(self.share));
        owner.unlock_and_dispatch(Waking::Alongside);
    }
}

impl Locked<'_> {
    /// Counts one more reference to the claimed node, and takes from the claim what the handle lacks.
    pub(crate) fn add_handle(&mut self, claim: &mut Claim) -> Result<u32, Failure> {
        let key = claim.node.unique_key();
        while self.handles.by_node.find(key).is_none() {
            if self.handles.by_node.len() >= limits::HANDLES {
                return Err(failure::TOO_MANY_HANDLES);
            }
            if self
                .make_room_for_handle()
                .map_err(|_| failure::NO_MEMORY)?
                == Hold::Kept
            {
                break;
            }
        }
        if self.process.is_dead() {
            return Err(failure::RECEIVER_DIED);
        }
        let strength = if claim.share.strong {
            Strength::Strong
        } else {
            Strength::Weak
        };
        let target = || Target {
            node: claim.node.clone(),
            death: None,
            freeze: None,
        };
        let added = self
            .handles
            .add(key, strength, claim.node.is_manager(), target);
        let (number, surplus) = added.map_err(|_| failure::NO_MEMORY)?;
        self.counters.handles = self.counters.handles.wrapping_add((!surplus.handle).into());
        claim.share = surplus;
        Ok(number)
    }

    fn make_room_for_handle(&mut self) -> Result<Hold> {
        match self.make_room(|state| Some(&mut state.handles.by_node))? {
            Hold::Kept => self.make_room(|state| state.handles.numbers_if_needed()),
            interrupted => Ok(interrupted),
        }
    }

    /// The context manager's node, if there is one.
    #[inline]
    pub(crate) fn manager(&mut self) -> Option<NodeRef> {
        match &self.manager {
            Some(manager) if !manager.owner.is_dead() => Some(manager.clone()),
            _ => self.look_up_manager(),
        }
    }

    #[cold]
    fn look_up_manager(&mut self) -> Option<NodeRef> {
        let context = self.process.context();
        let manager = self.unlocked(|| context.manager());
        let previous = core::mem::replace(&mut self.manager, manager.clone());
        self.unlocked(|| drop(previous));
        manager
    }

    /// `BC_INCREFS` and `BC_ACQUIRE`. For number 0, these make a handle to the context manager.
    pub(crate) fn acquire(&mut self, number: u32, strength: Strength) -> Result {
        if let Some(manager) = (number == 0).then(|| self.manager()).flatten() {
            if manager.owner.serial == self.process.serial {
                self.complain(fmt!(
                    "is the context manager, and cannot hold a handle to itself"
                ));
                return Err(EINVAL);
            }
            if let Some(mut claim) = self.unlocked(|| Claim::take(manager, strength)) {
                let added = self.add_handle(&mut claim);
                self.unlocked(|| drop(claim));
                return added.map(drop).map_err(|failure| failure.error());
            }
        }
        match self.handles.get(number, strength) {
            Some(handle) => handle.increment(strength),
            None => self.complain(fmt!(
                "took a {} reference on handle {number}, which has none",
                strength.word()
            )),
        }
        Ok(())
    }

    /// `BC_DECREFS` and `BC_RELEASE`, and their like when a buffer is freed.
    pub(crate) fn release(&mut self, number: u32, strength: Strength) {
        let claim = match self.guard.handles.decrement(number, strength) {
            Decrement::Counted => return,
            Decrement::Refused if self.process.is_dead() => return,
            Decrement::Refused => {
                return self.complain(fmt!(
                    "dropped a {} reference on handle {number}, which has none",
                    strength.word()
                ));
            }
            Decrement::Weakened(target) => Claim::new(
                target.node.clone(),
                Share {
                    handle: false,
                    strong: true,
                },
            ),
            Decrement::Removed(target, share) => self.claim_of(target, share),
        };
        self.unlocked(|| drop(claim));
    }
}

impl super::State {
    /// Deletes a removed handle's notices, and returns all that its node's owner kept for it.
    pub(super) fn claim_of(&mut self, target: Target, share: Share) -> Claim {
        let watchers = [target.death, target.freeze].map(|notice| self.delete_notice(notice?));
        Claim {
            node: target.node,
            share,
            watchers,
        }
    }
}
