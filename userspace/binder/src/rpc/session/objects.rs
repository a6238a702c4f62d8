//! The objects that the two sides have sent each other, by address.
//!
//! Each mention of an address, as a call's target too, is one reference, which its receiver gives
//! back: its owner at once, and the other side when it drops its proxy.

use std::{
    collections::BTreeMap,
    mem,
    sync::{Arc, Weak},
};

use super::turns::{Backlog, Turns};
use crate::{Binder, ParcelError, Result, object::Proxy, rpc::wire::SESSION};

/// Android's limit too.
pub const MAX_OBJECTS: usize = 100_000;
const MAX_REMEMBERED: usize = 1024;

pub struct Export {
    pub object: Binder,
    sent: u64,
    pub turns: Turns,
}

#[derive(Default)]
struct Import {
    /// `None` once it has been dropped.
    proxy: Option<Weak<Proxy>>,
    received: u32,
    /// Our mentions of it that have not been given back.
    unconfirmed: u64,
    one_way_calls: u64,
}

#[derive(Default)]
pub struct Objects {
    /// The lower half of our own addresses.
    side: u32,
    last_number: u32,
    exports: BTreeMap<u64, Export>,
    /// Of the exports, by their ids.
    addresses: BTreeMap<u64, u64>,
    imports: BTreeMap<u64, Import>,
    /// The one-way calls of imports that have gone. The owner goes on counting if it has sent the
    /// object again before our release has reached it.
    remembered: BTreeMap<u64, u64>,
    /// The references to give back with the next message.
    owed: BTreeMap<u64, u32>,
    /// These two are over all imports.
    pub unconfirmed: u64,
    pub confirmations: u64,
    pub backlog: Backlog,
}

impl Objects {
    pub fn new(side: u32) -> Self {
        Self {
            side,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.exports.len() + self.imports.len()
    }

    /// Whether all that is left are the imports that wait for their confirmations.
    pub fn is_abandoned(&self) -> bool {
        self.exports.is_empty() && self.imports.values().all(|it| it.proxy.is_none())
    }

    pub fn proxies(&self) -> Vec<Arc<Proxy>> {
        self.imports
            .values()
            .filter_map(|it| it.proxy.as_ref()?.upgrade())
            .collect()
    }

    /// Gives the exports, to be dropped outside the lock.
    pub fn end(&mut self) -> BTreeMap<u64, Export> {
        self.addresses.clear();
        self.owed.clear();
        mem::take(&mut self.exports)
    }

    #[inline]
    pub fn owe(&mut self, address: u64, count: u32) {
        let owed = self.owed.entry(address).or_default();
        *owed = owed.saturating_add(count);
    }

    pub fn owes(&self) -> bool {
        !self.owed.is_empty()
    }

    #[inline]
    pub fn next_owed(&mut self) -> Option<(u64, u32)> {
        self.owed.pop_first()
    }

    #[inline]
    pub fn export_at(&mut self, address: u64) -> Option<(&mut Export, &mut Backlog)> {
        Some((self.exports.get_mut(&address)?, &mut self.backlog))
    }

    /// Counts a local object as sent, and gives its address.
    pub fn export(&mut self, id: u64, object: &Binder) -> u64 {
        let address = *self.addresses.entry(id).or_insert_with(|| {
            loop {
                self.last_number = self.last_number.wrapping_add(1);
                let address = (u64::from(self.last_number) << 32) | u64::from(self.side);
                if !self.exports.contains_key(&address) {
                    break address;
                }
            }
        });
        let fresh = || Export {
            object: object.clone(),
            sent: 0,
            turns: Turns::default(),
        };
        self.exports.entry(address).or_insert_with(fresh).sent += 1;
        address
    }

    /// Counts one of the peer's objects as mentioned. Gives the number of a one-way call to it.
    #[inline]
    pub fn mention(&mut self, address: u64, is_one_way_call: bool) -> u64 {
        let Some(import) = self
            .imports
            .get_mut(&address)
            .filter(|_| address != SESSION)
        else {
            return 0;
        };
        import.unconfirmed += 1;
        self.unconfirmed += 1;
        match is_one_way_call {
            true => {
                import.one_way_calls += 1;
                import.one_way_calls - 1
            }
            false => 0,
        }
    }

    /// The object that the peer has sent. `make` makes the proxy for one of its own.
    pub fn import(&mut self, address: u64, make: impl FnOnce() -> Proxy) -> Result<Binder> {
        if let Some(export) = self.exports.get(&address) {
            let object = export.object.clone();
            self.owe(address, 1);
            return Ok(object);
        } else if address as u32 != self.side ^ 0b10 {
            return Err(ParcelError::WrongObject.into());
        } else if self.len() + self.owed.len() >= MAX_OBJECTS
            && !self.imports.contains_key(&address)
        {
            return Err(ParcelError::TooBig.into());
        }
        Ok(self.proxy(address, 1, make))
    }

    pub fn proxy(&mut self, address: u64, received: u32, make: impl FnOnce() -> Proxy) -> Binder {
        let import = self.imports.entry(address).or_insert_with(|| Import {
            one_way_calls: self.remembered.remove(&address).unwrap_or(0),
            ..Import::default()
        });
        import.received = import.received.saturating_add(received);
        let proxy = import.proxy.as_ref().and_then(Weak::upgrade);
        let proxy = proxy.unwrap_or_else(|| Arc::new(make()));
        import.proxy = Some(Arc::downgrade(&proxy));
        Binder::from_proxy(proxy)
    }

    /// The proxy is being dropped, and a newer one may have taken its place. Says whether its
    /// release must wait for confirmations.
    pub fn forget(&mut self, address: u64, proxy: &Proxy) -> bool {
        let Some(import) = self.imports.get_mut(&address) else {
            return false;
        };
        let is_last = import
            .proxy
            .take_if(|it| std::ptr::eq(it.as_ptr(), proxy))
            .is_some();
        if is_last && import.unconfirmed == 0 {
            self.give_back(address);
            return false;
        }
        is_last
    }

    fn give_back(&mut self, address: u64) {
        let import = self.imports.remove(&address).unwrap_or_default();
        if import.received != 0 {
            self.owe(address, import.received);
        }
        if import.one_way_calls != 0 {
            self.remembered.insert(address, import.one_way_calls);
            if self.remembered.len() > MAX_REMEMBERED {
                self.remembered.pop_first();
            }
        }
    }

    /// The peer gives references back, and is not believed if it never had so many.
    #[inline]
    pub fn take_back(&mut self, address: u64, count: u32, aftermath: &mut Aftermath) {
        let count = u64::from(count);
        if let Some(import) = self
            .imports
            .get_mut(&address)
            .filter(|it| it.unconfirmed >= count)
        {
            import.unconfirmed -= count;
            self.unconfirmed -= count;
            self.confirmations += count;
            if import.proxy.is_none() && import.unconfirmed == 0 {
                self.give_back(address);
                aftermath.has_shrunk = true;
            }
        } else if let Some(export) = self.exports.get_mut(&address).filter(|it| it.sent >= count) {
            export.sent -= count;
            self.remove_if_unused(address, aftermath);
        }
    }

    /// A peer may release an object ahead of its one-way calls.
    pub fn remove_if_unused(&mut self, address: u64, aftermath: &mut Aftermath) {
        let is_unused = self
            .exports
            .get(&address)
            .is_some_and(|it| it.sent == 0 && it.turns.is_idle());
        if let Some(export) = is_unused.then(|| self.exports.remove(&address)).flatten() {
            export
                .object
                .local()
                .and_then(|it| self.addresses.remove(&it.id));
            aftermath.released.push(export.object);
            aftermath.has_shrunk = true;
        }
    }
}

/// What releases leave to be done outside every lock, and not in the middle of a call.
#[derive(Default)]
pub struct Aftermath {
    pub released: Vec<Binder>,
    pub has_shrunk: bool,
}
