//! How deeply values may nest, so that a recursive type cannot overflow the stack.

use std::cell::Cell;

use crate::{ParcelError, Result};

/// Types that are not recursive end above this depth, and pay for no check.
pub const SHALLOW: u32 = 8;
const MAX_DEPTH: u32 = 1000;
/// A level costs what its type and the compiler make it cost, so counting is not enough. This is
/// a quarter of what Rust gives a thread.
const MAX_STACK: usize = 512 << 10;

thread_local! {
    /// Where the stack stood at the depth `SHALLOW`.
    static START: Cell<usize> = const { Cell::new(0) };
}

/// Admits one more level below `depth`, for as long as it lives.
pub struct Level {
    outer_start: usize,
}

impl Level {
    #[cold]
    #[inline(never)]
    pub fn below(depth: u32) -> Result<Self> {
        let local = 0u8;
        let here = std::ptr::from_ref(std::hint::black_box(&local)).addr();
        let outer_start = START.get();
        if depth == SHALLOW {
            START.set(here);
        } else if depth == MAX_DEPTH || outer_start.abs_diff(here) > MAX_STACK {
            return Err(ParcelError::TooDeep.into());
        }
        Ok(Self { outer_start })
    }
}

impl Drop for Level {
    fn drop(&mut self) {
        START.set(self.outer_start);
    }
}
