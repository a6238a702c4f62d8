//! A call or reply that lies in this process's receive buffer.

use std::{
    os::fd::{FromRawFd, OwnedFd, RawFd},
    ptr, slice,
    sync::Arc,
};

use super::IPCThreadState;
use crate::{
    Dialect, ProcessState, Reader, Result, driver::abi, object::Directory, parcel::Object,
};

/// A reply up to this size may stay allocated until its thread next talks to the driver.
const SMALL: usize = 1024;

/// Owns the buffer and what it carries, and frees both when dropped.
pub struct Received {
    process: &'static ProcessState,
    // These two are valid until the drop, and in the process that received them.
    data: &'static [u8],
    offsets: &'static [u64],
    objects: Vec<Object>,
    free_promptly: bool,
    dialect: Dialect,
}

impl Received {
    /// # Safety
    ///
    /// The driver must have delivered `transaction` to `thread`, and it is adopted only once.
    #[inline]
    pub(super) unsafe fn adopt(
        thread: &IPCThreadState,
        transaction: &abi::Transaction,
        dialect: Dialect,
    ) -> Result<Self> {
        let data = ptr::with_exposed_provenance(transaction.data as usize);
        // SAFETY: the driver leaves these bytes of our mapping unchanged until we free the buffer.
        let data = unsafe { slice::from_raw_parts(data, transaction.data_size as usize) };
        let mut received = Self {
            process: thread.0.process,
            data,
            offsets: &[],
            objects: Vec::new(),
            free_promptly: data.len() > SMALL || transaction.flags & abi::TF_CLEAR_BUF != 0,
            dialect,
        };
        if transaction.offsets_size != 0 {
            let offsets = ptr::with_exposed_provenance(transaction.offsets as usize);
            let count = transaction.offsets_size as usize / size_of::<u64>();
            // SAFETY: as for the data. The driver aligns the offsets to a pointer's size, and they
            // follow data that it pads likewise.
            received.offsets = unsafe { slice::from_raw_parts(offsets, count) };
            received.free_promptly = true;
            // SAFETY: nobody has taken this transaction's descriptors yet.
            unsafe { received.adopt_objects(thread) }?;
        }
        Ok(received)
    }

    /// # Safety
    ///
    /// Call it once: it takes ownership of the descriptors.
    unsafe fn adopt_objects(&mut self, thread: &IPCThreadState) -> Result<()> {
        let mut has_new_proxies = false;
        for &offset in self.offsets {
            let flat = self.data[offset as usize..].get(..size_of::<abi::FlatObject>());
            let flat: abi::FlatObject = flat.map(bytemuck::pod_read_unaligned).unwrap_or_default();
            self.objects.push(match flat.kind {
                abi::TYPE_BINDER => {
                    Directory::find(flat.value).map_or(Object::Other, Object::Binder)
                }
                abi::TYPE_HANDLE => {
                    let (proxy, is_new) = self.process.proxy(flat.value as u32);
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
            thread.flush()
        } else {
            Ok(())
        }
    }

    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        // A forked child has no mapping.
        if self.process.is_forked() {
            return Reader::new(&[]);
        }
        Reader::with_objects(self.data, self.offsets, &self.objects, self.dialect)
    }

    /// The buffers that the driver copied along, in the order of their objects.
    pub fn buffers(&self) -> impl Iterator<Item = &[u8]> {
        let offsets = if self.process.is_forked() {
            &[]
        } else {
            self.offsets
        };
        offsets
            .iter()
            .filter_map(|&offset| {
                self.data[offset as usize..].get(..size_of::<abi::BufferObject>())
            })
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

impl Drop for Received {
    #[inline]
    fn drop(&mut self) {
        if !self.process.is_forked() {
            let thread = self.process.thread();
            // SAFETY: every reader borrows from `self`, so none is left.
            unsafe {
                thread
                    .0
                    .channel
                    .borrow_mut()
                    .queue_free(self.data.as_ptr().addr() as u64)
            };
            thread.flush_when_due(self.free_promptly);
        }
    }
}
