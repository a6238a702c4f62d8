//! How deeply values may nest, so that a recursive type cannot overflow the stack.

use std::{cell::Cell, mem::MaybeUninit, ops::Range, ptr};

use crate::{ParcelError, Result};

/// Types that are not recursive end above this depth, and pay for no check.
pub const SHALLOW: u32 = 8;
const MAX_DEPTH: u32 = 1000;
/// A level costs what its type and the compiler make it cost, so counting is not enough. This is
/// a quarter of what Rust gives a thread.
const MAX_STACK: usize = 512 << 10;
/// For a stack that is not the thread's own, such as a coroutine's.
const MAX_UNKNOWN_STACK: usize = 16 << 10;

thread_local! {
    /// The address that the stack may grow down to, from the depth `SHALLOW` on.
    static FLOOR: Cell<usize> = const { Cell::new(0) };
    static OWN_STACK: Option<Range<usize>> = own_stack();
}

/// Admits one more level below `depth`, for as long as it lives.
pub struct Level {
    outer_floor: usize,
}

impl Level {
    #[cold]
    #[inline(never)]
    pub fn below(depth: u32) -> Result<Self> {
        let local = 0u8;
        let here = ptr::from_ref(std::hint::black_box(&local)).addr();
        let outer_floor = FLOOR.get();
        if depth == SHALLOW {
            FLOOR.set(here.saturating_sub(room_below(here)));
        } else if depth == MAX_DEPTH || here < outer_floor {
            return Err(ParcelError::TooDeep.into());
        }
        Ok(Self { outer_floor })
    }
}

impl Drop for Level {
    fn drop(&mut self) {
        FLOOR.set(self.outer_floor);
    }
}

/// Half of what is left, since the last level and whatever walks the value need some too.
fn room_below(here: usize) -> usize {
    match OWN_STACK.with(Clone::clone) {
        Some(stack) if stack.contains(&here) => MAX_STACK.min((here - stack.start) / 2),
        Some(_) => MAX_UNKNOWN_STACK,
        None => MAX_STACK,
    }
}

/// Only a first thread's can be unknown: glibc needs `/proc` for it, and musl gives the part that
/// is in use. That one has megabytes.
fn own_stack() -> Option<Range<usize>> {
    if cfg!(target_env = "musl") && rustix::thread::gettid() == rustix::process::getpid() {
        return None;
    }
    let (mut attributes, mut start, mut size) = (MaybeUninit::uninit(), ptr::null_mut(), 0);
    // SAFETY: the attributes are used only once they are initialised, and are destroyed once.
    unsafe {
        if libc::pthread_getattr_np(libc::pthread_self(), attributes.as_mut_ptr()) != 0 {
            return None;
        }
        libc::pthread_attr_getstack(attributes.as_ptr(), &mut start, &mut size);
        libc::pthread_attr_destroy(attributes.as_mut_ptr());
    }
    Some(start.addr()..start.addr() + size)
}
