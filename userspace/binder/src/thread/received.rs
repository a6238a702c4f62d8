//! A call or reply that lies in this process's receive buffer.

use std::{
    mem::ManuallyDrop,
    os::fd::{FromRawFd, OwnedFd, RawFd},
    ptr, slice,
    sync::Arc,
};

use super::IPCThreadState;
use crate::{
    Dialect, Parcel, ProcessState, Reader, discard, driver::abi, object::Directory, parcel::Object,
    process::Peer,
};

/// A reply up to this size may stay allocated until its thread next talks to the driver.
const SMALL: usize = 1024;

/// Owns the buffer and what it carries, and frees both when dropped.
pub struct Received {
    process: &'static ProcessState,
    // This and the cargo's offsets are valid until the drop, and in the process that received them.
    data: &'static [u8],
    cargo: Option<Box<Cargo>>,
    is_sensitive: bool,
    dialect: Dialect,
}

struct Cargo {
    offsets: &'static [u64],
    objects: Vec<Object>,
}

impl Received {
    /// `callee` is the handle whose reply it is.
    ///
    /// # Safety
    ///
    /// The driver must have delivered `transaction` to `thread`, and it is adopted only once.
    #[inline(always)]
    pub(super) unsafe fn adopt(
        thread: &IPCThreadState,
        transaction: &abi::Transaction,
        callee: Option<u32>,
        dialect: Dialect,
    ) -> Self {
        let data = ptr::with_exposed_provenance(transaction.data as usize);
        // SAFETY: the driver leaves these bytes of our mapping unchanged until we free the buffer.
        let data = unsafe { slice::from_raw_parts(data, transaction.data_size as usize) };
        let mut cargo = None;
        if transaction.offsets_size != 0 {
            let offsets = ptr::with_exposed_provenance(transaction.offsets as usize);
            let count = transaction.offsets_size as usize / size_of::<u64>();
            let sender = thread.0.process.sender_of(callee, transaction.sender_pid);
            // SAFETY: as for the data. The driver aligns the offsets to a pointer's size, and they
            // follow data that it pads likewise. Nobody has taken their descriptors yet.
            cargo = Some(unsafe {
                Cargo::adopt(thread, sender, data, slice::from_raw_parts(offsets, count))
            });
        }
        Self {
            process: thread.0.process,
            data,
            is_sensitive: transaction.flags & abi::TF_CLEAR_BUF != 0,
            cargo,
            dialect,
        }
    }

    /// Like dropping it, for a caller that has this thread's state at hand.
    #[inline(always)]
    pub fn free(self, thread: &IPCThreadState) {
        let mut this = ManuallyDrop::new(self);
        // SAFETY: it is not used or dropped afterwards.
        unsafe { this.free_buffer(thread) };
        if let Some(cargo) = this.cargo.take() {
            discard(cargo);
        }
    }

    /// # Safety
    ///
    /// Nothing may read the buffer, or free it, afterwards.
    #[inline(always)]
    unsafe fn free_buffer(&mut self, thread: &IPCThreadState) {
        if !self.process.is_forked() {
            let buffer = self.data.as_ptr().addr() as u64;
            // SAFETY: the caller's promise.
            unsafe { thread.0.channel.borrow_mut().queue_free(buffer) };
            thread.flush_when_due(
                self.cargo.is_some() || self.data.len() > SMALL || self.is_sensitive,
            );
        }
    }

    /// The data, the offsets and the objects. A forked child has no mapping, and so none.
    #[inline(always)]
    fn parts(&self) -> (&[u8], &[u64], &[Object]) {
        match &self.cargo {
            _ if self.process.is_forked() => (&[], &[], &[]),
            Some(cargo) => (self.data, cargo.offsets, &cargo.objects),
            None => (self.data, &[], &[]),
        }
    }

    #[inline(always)]
    pub fn reader(&self) -> Reader<'_> {
        let (data, offsets, objects) = self.parts();
        Reader::with_objects(data, offsets, objects, self.dialect)
    }

    /// Nothing if it has what only this buffer can hold.
    pub fn to_parcel(&self) -> Option<Parcel> {
        let (data, offsets, objects) = self.parts();
        let is_movable = !objects.iter().any(|it| matches!(it, Object::Other));
        let mut copy = is_movable.then(|| Parcel::copy_of(data, offsets, objects, self.dialect))?;
        if self.is_sensitive {
            copy.mark_sensitive();
        }
        Some(copy)
    }

    /// The buffers that the driver copied along, in the order of their objects.
    pub fn buffers(&self) -> impl Iterator<Item = &[u8]> {
        let (data, offsets, _) = self.parts();
        offsets
            .iter()
            .filter_map(|&offset| data[offset as usize..].get(..size_of::<abi::BufferObject>()))
            .map(bytemuck::pod_read_unaligned::<abi::BufferObject>)
            .filter(|buffer| buffer.kind == abi::TYPE_BUFFER)
            .map(|buffer| match buffer.length {
                0 => &[],
                // SAFETY: the driver lists this object, so it has pointed it at its copy, which lies
                // in the same buffer as the data.
                length => unsafe {
                    let start = ptr::with_exposed_provenance(buffer.address as usize);
                    slice::from_raw_parts(start, length as usize)
                },
            })
    }
}

impl Cargo {
    /// # Safety
    ///
    /// Call it once: it takes ownership of the descriptors.
    unsafe fn adopt(
        thread: &IPCThreadState,
        sender: Option<Peer>,
        data: &[u8],
        offsets: &'static [u64],
    ) -> Box<Self> {
        let (mut objects, mut has_new_proxies) = (Vec::with_capacity(offsets.len()), false);
        for &offset in offsets {
            let flat = data[offset as usize..].get(..size_of::<abi::FlatObject>());
            let flat: abi::FlatObject = flat.map(bytemuck::pod_read_unaligned).unwrap_or_default();
            objects.push(match flat.kind {
                abi::TYPE_BINDER => {
                    Directory::find(flat.value).map_or(Object::Other, Object::Binder)
                }
                abi::TYPE_HANDLE => {
                    let (proxy, is_new) = thread.0.process.proxy(flat.value as u32, sender);
                    if is_new {
                        thread.acquire(flat.value as u32);
                        has_new_proxies = true;
                    }
                    Object::Binder(proxy)
                }
                abi::TYPE_FD => {
                    // SAFETY: the driver opened this descriptor for us, and lists each object once.
                    Object::Fd(Arc::new(unsafe {
                        OwnedFd::from_raw_fd(flat.value as RawFd)
                    }))
                }
                _ => Object::Other,
            });
        }
        if has_new_proxies {
            thread.flush_or_warn();
        }
        Box::new(Self { offsets, objects })
    }
}

impl Drop for Received {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: every reader borrows from `self`, so none is left.
        unsafe { self.free_buffer(&self.process.thread()) };
    }
}
