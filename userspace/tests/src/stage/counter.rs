//! How processes wait for each other without Binder.

use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use rustix::{
    mm::{MapFlags, ProtFlags},
    thread::futex,
};

/// A number that is shared with every process forked later.
#[derive(Clone, Copy)]
pub struct Counter(&'static AtomicU32);

impl Counter {
    pub fn new() -> Self {
        let access = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel chooses the address of a zeroed page, which is never unmapped.
        Self(unsafe {
            let page =
                rustix::mm::mmap_anonymous(std::ptr::null_mut(), 4, access, MapFlags::SHARED);
            AtomicU32::from_ptr(page.unwrap().cast())
        })
    }

    pub fn get(self) -> u32 {
        self.0.load(SeqCst)
    }

    pub fn raise(self) {
        self.raise_by(1);
    }

    pub fn raise_by(self, steps: u32) {
        self.0.fetch_add(steps, SeqCst);
        futex::wake(self.0, futex::Flags::empty(), i32::MAX as u32).unwrap();
    }

    pub fn wait_for(self, wanted: u32) {
        while let Some(seen) = Some(self.get()).filter(|seen| *seen < wanted) {
            // It fails if the number has changed meanwhile.
            let _ = futex::wait(self.0, futex::Flags::empty(), seen, None);
        }
    }
}

/// Runs a function when it is dropped.
pub struct OnDrop<F: FnMut()>(pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}
