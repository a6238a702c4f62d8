// SPDX-License-Identifier: GPL-2.0

//! One device's world. Handles never lead from one context into another.

use crate::inspect;
use crate::node::NodeRef;
use crate::registry::{Alive, CONTEXTS};
use crate::sys::{self, lock::Lock, task::User};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use kernel::{prelude::*, sync::Arc};

/// The place of the context manager, whose node is everybody's handle 0.
#[derive(Default)]
struct Seat {
    /// Taken by a process, which may not have made its node yet.
    taken: bool,
    node: Option<NodeRef>,
    /// Only the user of the first manager may provide later ones.
    user: Option<User>,
}

#[pin_data]
pub(crate) struct Context {
    serial: u64,
    name: KVec<u8>,
    mount: u64,
    #[pin]
    seat: Lock<Seat>,
    #[pin]
    pub(crate) history: inspect::History,
    _alive: Alive,
}

impl Context {
    pub(crate) fn id(&self) -> u64 {
        self.serial
    }

    pub(crate) fn name(&self) -> &[u8] {
        &self.name
    }

    /// The number of its binderfs mount, or 0 for a static node.
    pub(crate) fn mount(&self) -> u64 {
        self.mount
    }

    pub(crate) fn manager(&self) -> Option<NodeRef> {
        self.seat.lock().node.clone()
    }

    /// Makes the current task's process the manager, with the node that `make_node` pins.
    pub(crate) fn appoint(
        &self,
        permission: Result,
        make_node: impl FnOnce() -> Result<NodeRef>,
    ) -> Result {
        let user = User::effective();
        let mut seat = self.seat.lock();
        if seat.taken {
            return Err(EBUSY);
        }
        permission?;
        if seat.user.is_some_and(|first| first != user) {
            return Err(EPERM);
        }
        seat.taken = true;
        let node = seat
            .unlocked(make_node)
            .inspect_err(|_| seat.taken = false)?;
        (seat.node, seat.user) = (Some(node), Some(user));
        Ok(())
    }

    /// Frees the seat of a manager that is being released.
    pub(crate) fn dismiss(&self) {
        let _dropped_unlocked = {
            let mut seat = self.seat.lock();
            seat.taken = false;
            seat.node.take()
        };
    }
}

/// A context whose device exists. Processes that have it open keep it for longer.
pub(crate) struct Listed(Arc<Context>);

impl Listed {
    pub(crate) fn new(name: &[u8], mount: u64) -> Result<Self> {
        static SERIALS: AtomicU64 = AtomicU64::new(1);
        let mut own_name = KVec::new();
        own_name.extend_from_slice(name, sys::charged())?;
        let init = pin_init!(Context {
            serial: SERIALS.fetch_add(1, Relaxed),
            name: own_name,
            mount,
            seat <- Lock::new(Seat::default),
            history <- inspect::History::new(),
            _alive: Alive::new(),
        });
        let context = Arc::pin_init(init, sys::charged())?;
        CONTEXTS.add(context.serial, &context)?;
        Ok(Self(context))
    }
}

impl core::ops::Deref for Listed {
    type Target = Arc<Context>;

    fn deref(&self) -> &Arc<Context> {
        &self.0
    }
}

impl Drop for Listed {
    fn drop(&mut self) {
        CONTEXTS.remove(self.0.serial);
    }
}
