//! One proxy per handle, and the notices that the driver was asked for on each.
//!
//! The driver allows one request of each kind per handle, and a handle can outlive its proxy and
//! get another. So requests are made and withdrawn under this table's lock, never batched.

use std::{
    collections::BTreeMap,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    sync::{Arc, Weak},
};

use super::{DeviceLink, Peer, ProcessState};
use crate::{
    Binder, Dialect, Error, Result,
    driver::abi,
    lock,
    object::{Notice, Proxy},
};

impl Notice {
    fn request(self) -> u32 {
        match self {
            Self::Death => abi::BC_REQUEST_DEATH_NOTIFICATION,
            Self::Freeze => abi::BC_REQUEST_FREEZE_NOTIFICATION,
        }
    }

    fn withdrawal(self) -> u32 {
        match self {
            Self::Death => abi::BC_CLEAR_DEATH_NOTIFICATION,
            Self::Freeze => abi::BC_CLEAR_FREEZE_NOTIFICATION,
        }
    }
}

#[derive(Default)]
pub struct Handles {
    entries: BTreeMap<u32, Entry>,
    proxies_made: u32,
}

struct Entry {
    proxy: Weak<Proxy>,
    /// That of the objects in its replies.
    peer: Peer,
    /// The handle below a serial number, which tells a late notice from one for a newer proxy.
    cookie: u64,
    notices: Vec<Notice>,
}

impl Handles {
    fn next_cookie(&mut self, handle: u32) -> u64 {
        self.proxies_made = self.proxies_made.wrapping_add(1);
        (u64::from(self.proxies_made) << 32) | u64::from(handle)
    }
}

impl ProcessState {
    /// A service that is looked up again gets another proxy, and is still the same peer.
    pub(crate) fn name_peer(&self, handle: u32, name: &str) {
        let hash = BuildHasherDefault::<DefaultHasher>::default().hash_one(name);
        if let Some(entry) = lock(&self.handles).entries.get_mut(&handle) {
            entry.peer = Peer::Named(hash as u32);
        }
    }

    /// Whose the objects in a reply or a call are taken to be.
    pub(crate) fn sender_of(&self, callee: Option<u32>, pid: u32) -> Option<Peer> {
        match callee {
            Some(0) => None,
            Some(handle) => Some(lock(&self.handles).entries.get(&handle)?.peer),
            None => (pid != 0).then_some(Peer::Process(pid)),
        }
    }

    /// The handle's proxy, and whether it is new. The caller must acquire the handle for a new one.
    pub(crate) fn proxy(&'static self, handle: u32, sender: Option<Peer>) -> (Binder, bool) {
        let mut handles = lock(&self.handles);
        if let Some(proxy) = handles
            .entries
            .get(&handle)
            .and_then(|entry| entry.proxy.upgrade())
        {
            return (Binder::from_proxy(proxy), false);
        }
        let cookie = handles.next_cookie(handle);
        let peer = match handle {
            0 => Peer::MANAGER,
            _ => sender.unwrap_or(Peer::OwnerOf(handles.proxies_made)),
        };
        let link = DeviceLink {
            process: self,
            handle,
            peer,
        };
        let proxy = Arc::new(Proxy::new(link, self.dialects.spoken.get()));
        let entry = Entry {
            proxy: Arc::downgrade(&proxy),
            peer,
            cookie,
            notices: Vec::new(),
        };
        if let Some(dying) = handles.entries.insert(handle, entry) {
            self.withdraw_notices(handle, &dying);
        }
        (Binder::from_proxy(proxy), true)
    }

    /// Changes the dialect of the device, and of the proxies that have none of their own. Gives those
    /// that it had to hold, to be dropped outside every lock.
    #[must_use]
    pub(super) fn speak(&self, dialect: Dialect) -> Vec<Arc<Proxy>> {
        let handles = lock(&self.handles);
        let former = self.dialects.spoken.replace(dialect);
        if former == dialect {
            return Vec::new();
        }
        let entries = handles.entries.values();
        let proxies: Vec<_> = entries.filter_map(|it| it.proxy.upgrade()).collect();
        for proxy in proxies.iter().filter(|it| it.dialect.get() == former) {
            proxy.dialect.replace(dialect);
        }
        proxies
    }

    pub(crate) fn proxy_for_cookie(&self, cookie: u64) -> Option<Arc<Proxy>> {
        let handles = lock(&self.handles);
        handles
            .entries
            .get(&(cookie as u32))
            .filter(|entry| entry.cookie == cookie)?
            .proxy
            .upgrade()
    }

    /// Asks the driver for a kind of notice about a live proxy, unless that was done before.
    pub(crate) fn request_notice(&self, handle: u32, notice: Notice) -> Result<()> {
        let mut handles = lock(&self.handles);
        let entry = handles
            .entries
            .get_mut(&handle)
            .expect("a live proxy has an entry");
        if !entry.notices.contains(&notice) {
            let target = abi::HandleCookie {
                handle,
                cookie: entry.cookie,
            };
            self.device
                .send_notice_command(notice.request(), target)
                .map_err(Error::os)?;
            entry.notices.push(notice);
        }
        Ok(())
    }

    pub(crate) fn has_requested(&self, handle: u32, notice: Notice) -> bool {
        let handles = lock(&self.handles);
        let entry = handles.entries.get(&handle);
        entry.is_some_and(|it| it.notices.contains(&notice))
    }

    /// A call to handle 0 reaches the present manager, but a reference to it stays with the one that
    /// it was taken on, and so do its notices. This takes the live proxy's anew, with a death notice.
    pub(crate) fn follow_manager(&self) -> Result<()> {
        let mut handles = lock(&self.handles);
        let cookie = handles.next_cookie(0);
        let entry = handles
            .entries
            .get_mut(&0)
            .expect("a live proxy has an entry");
        self.withdraw_notices(0, entry);
        entry.cookie = cookie;
        entry.notices.retain(|it| *it != Notice::Death);
        entry.notices.push(Notice::Death);
        let target = abi::HandleCookie { handle: 0, cookie };
        let request = |it: &Notice| self.device.send_notice_command(it.request(), target);
        self.device
            .renew_reference(0)
            .and_then(|()| entry.notices.iter().try_for_each(request))
            .map_err(Error::os)
    }

    /// Removes the entry of a proxy that is being dropped, unless a newer proxy has replaced it.
    pub(crate) fn forget_proxy(&self, handle: u32, proxy: &Proxy) {
        let mut handles = lock(&self.handles);
        let entry = handles.entries.get(&handle);
        if let Some(entry) = entry.filter(|entry| std::ptr::eq(entry.proxy.as_ptr(), proxy)) {
            self.withdraw_notices(handle, entry);
            handles.entries.remove(&handle);
        }
    }

    fn withdraw_notices(&self, handle: u32, entry: &Entry) {
        let target = abi::HandleCookie {
            handle,
            cookie: entry.cookie,
        };
        for notice in &entry.notices {
            if let Err(errno) = self.device.send_notice_command(notice.withdrawal(), target) {
                log::warn!("cannot withdraw a notice for handle {handle}: {errno}");
            }
        }
    }
}
