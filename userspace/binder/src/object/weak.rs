//! References that do not keep their object alive.

use std::{
    cmp::Ordering,
    hash::{Hash, Hasher},
    sync::{Arc, Weak},
};

use super::{Binder, Local, Proxy, Target};
use crate::deadline::Timeout;

/// A reference that does not keep its object alive, from [`Binder::downgrade`].
///
/// These compare as their strong references do, also after the object has gone.
#[derive(Clone, Debug)]
pub struct WeakBinder(WeakTarget, Timeout);

#[derive(Clone, Debug)]
enum WeakTarget {
    Local(Weak<Local>),
    Remote(Weak<Proxy>),
}

impl Binder {
    /// A reference that does not keep the object alive.
    pub fn downgrade(&self) -> WeakBinder {
        let target = match &self.0 {
            Target::Local(local) => WeakTarget::Local(Arc::downgrade(local)),
            Target::Remote(proxy) => WeakTarget::Remote(Arc::downgrade(proxy)),
        };
        WeakBinder(target, self.1)
    }
}

impl WeakBinder {
    /// Succeeds for a local object while any process holds it, and for a remote one while this
    /// process does.
    pub fn upgrade(&self) -> Option<Binder> {
        match &self.0 {
            WeakTarget::Local(local) => local.upgrade().map(Binder::from_local),
            WeakTarget::Remote(proxy) => Some(Binder(Target::Remote(proxy.upgrade()?), self.1)),
        }
    }

    /// How many strong references this process has, with those of its parcels. All that other
    /// processes hold on one device count as one.
    pub fn strong_count(&self) -> usize {
        match &self.0 {
            WeakTarget::Local(local) => local.strong_count(),
            WeakTarget::Remote(proxy) => proxy.strong_count(),
        }
    }

    fn address(&self) -> usize {
        match &self.0 {
            WeakTarget::Local(local) => local.as_ptr().addr(),
            WeakTarget::Remote(proxy) => proxy.as_ptr().addr(),
        }
    }
}

macro_rules! compare_by_address {
    ($($type:ty),*) => {$(
        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.address() == other.address()
            }
        }

        impl Eq for $type {}

        impl PartialOrd for $type {
            fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
                Some(self.cmp(other))
            }
        }

        impl Ord for $type {
            fn cmp(&self, other: &Self) -> Ordering {
                self.address().cmp(&other.address())
            }
        }

        impl Hash for $type {
            fn hash<H: Hasher>(&self, state: &mut H) {
                self.address().hash(state);
            }
        }
    )*};
}

compare_by_address!(Binder, WeakBinder);
