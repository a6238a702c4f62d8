//! The bounds on a server's connections.

use std::{
    collections::BTreeMap,
    io,
    net::{IpAddr, Ipv6Addr},
    sync::{Arc, Mutex},
};

use socket2::SockAddr;

use crate::{Caller, lock};

/// Whoever could open any number of connections.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Party {
    User(u32),
    Machine(IpAddr),
    VirtualMachine(u32),
}

impl Party {
    pub fn of(address: &SockAddr, caller: &Caller) -> Self {
        /// One machine has a whole network of IPv6.
        const NETWORK: u128 = u128::MAX << 64;
        let machine = |ip| match ip {
            IpAddr::V6(ip) => Self::Machine(Ipv6Addr::from_bits(ip.to_bits() & NETWORK).into()),
            ip => Self::Machine(ip),
        };
        (address
            .as_socket()
            .map(|it| machine(it.ip().to_canonical())))
        .or_else(|| {
            address
                .as_vsock_address()
                .map(|(cid, _)| Self::VirtualMachine(cid))
        })
        .unwrap_or(Self::User(caller.uid()))
    }
}

pub struct Seats {
    most: usize,
    /// In all, and by party.
    taken: Mutex<(usize, BTreeMap<Party, usize>)>,
}

pub struct Seat(Arc<Seats>, Party);

impl Seats {
    pub fn new(most: usize) -> Arc<Self> {
        Arc::new(Self {
            most,
            taken: Mutex::default(),
        })
    }

    pub fn take(self: &Arc<Self>, party: Party) -> io::Result<Seat> {
        let (all, by_party) = &mut *lock(&self.taken);
        let own = by_party.get(&party).copied().unwrap_or(0);
        if *all >= self.most {
            return Err(io::Error::other(format!("the server has {all} already")));
        } else if own >= self.most.div_ceil(2) {
            return Err(io::Error::other(format!(
                "its user or machine has {own} already"
            )));
        }
        *all += 1;
        by_party.insert(party, own + 1);
        Ok(Seat(self.clone(), party))
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        let (all, by_party) = &mut *lock(&self.0.taken);
        *all -= 1;
        if let Some(own @ 2..) = by_party.remove(&self.1) {
            by_party.insert(self.1, own - 1);
        }
    }
}
