// SPDX-License-Identifier: GPL-2.0

//! One device's world. Handles never lead from one context into another.

use crate::process::NodeRef;
use crate::records::history::History;
use crate::registry::{Alive, Registry};
use crate::sys::{self, lock::Lock, task::User};
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use kernel::{prelude::*, sync::Arc};

pub(crate) static CONTEXTS: Registry<Context> = Registry::new();

/// The place of the context manager, whose node is everybody's handle 0.
#[derive(Default)]
struct Manager {
    /// Taken by a process, which may not have made its node yet.
    taken: bool,
    node: Option<NodeRef>,
    /// Only the user of the first manager may provide later ones.
    user: Option<User>,
}

#[pin_data]
pub(crate) struct Context {
    serial: u64,
    mount: u64,
    #[pin]
    manager: Lock<Manager>,
    #[pin]
    history: History,
    _alive: Alive,
}

impl Context {
    pub(crate) fn id(&self) -> u64 {
        self.serial
    }

    pub(crate) fn name(&self) -> &[u8] {
        self.history.device()
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
    }

    /// The number of its binderfs mount, or 0 for a static node.
    pub(crate) fn mount(&self) -> u64 {
        self.mount
    }

    pub(crate) fn manager(&self) -> Option<NodeRef> {
        self.manager.lock().node.clone()
    }

    /// Makes the current task's process the manager, with the node that `make_node` pins.
    pub(crate) fn appoint(
        &self,
        permission: Result,
        make_node: impl FnOnce() -> Result<NodeRef>,
    ) -> Result {
        let user = User::effective();
        let mut manager = self.manager.lock();
        if manager.taken {
            return Err(EBUSY);
        }
        permission?;
        if manager.user.is_some_and(|first| first != user) {
            return Err(EPERM);
        }
        manager.taken = true;
        let node = manager
            .unlocked(make_node)
            .inspect_err(|_| manager.taken = false)?;
        (manager.node, manager.user) = (Some(node), Some(user));
        Ok(())
    }

    /// Frees the place of a manager that is being released.
    pub(crate) fn dismiss(&self) {
        let _dropped_unlocked = {
            let mut manager = self.manager.lock();
            manager.taken = false;
            manager.node.take()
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
            mount,
            manager <- Lock::new(Manager::default),
            history <- History::new(own_name),
            _alive: Alive::new(),
        });
        let context = Arc::pin_init(init, sys::charged())?;
        CONTEXTS.find_or_add(context.serial, &context)?;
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
