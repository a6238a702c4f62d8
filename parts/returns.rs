// SPDX-License-Identifier: GPL-2.0

//! `BR_` returns that were gathered under the lock, to be copied out without it.

use crate::defs::{br, LongHeader, WriteRead};
use crate::records::counters::Counters;
use crate::sys::user::{self, Staging};
use kernel::prelude::*;
use zerocopy::Immutable;

const WINDOW: usize = 256;
pub(crate) const WORD: usize = size_of::<u32>();
/// No piece of work needs more, and none is taken with less room left.
const LARGEST_RETURN: usize = WORD + size_of::<LongHeader>();

/// Whether a read may go on after a piece of work.
#[derive(PartialEq)]
pub(crate) enum Flow {
    Continue,
    /// Userspace may make calls to deal with it, so nothing else may wait behind it in the buffer.
    Stop,
}

/// Where there is no room for another piece of work.
pub(crate) enum Lack {
    InReadBuffer,
    /// Copying these out makes room.
    Here,
}

pub(crate) struct Returns(Staging<WINDOW>);

impl Returns {
    pub(crate) fn new() -> Self {
        Self(Staging::new())
    }

    pub(crate) fn len(&self) -> usize {
        self.0.bytes().len()
    }

    pub(crate) fn clear(&mut self) {
        self.0.clear();
    }

    pub(crate) fn lack(&self, io: &WriteRead) -> Option<Lack> {
        let needed = self.len().wrapping_add(LARGEST_RETURN) as u64;
        match io.read_size.checked_sub(io.read_consumed) {
            Some(left) if needed <= left => (needed > WINDOW as u64).then_some(Lack::Here),
            _ => Some(Lack::InReadBuffer),
        }
    }

    /// Adds the `BR_NOOP` that a read begins with.
    pub(crate) fn open(&mut self) {
        self.0.push(&br::NOOP);
    }

    /// Puts a request for another thread in the place of that.
    pub(crate) fn ask_for_thread(&mut self, counters: &mut Counters) {
        counters.count_return(br::SPAWN_LOOPER);
        if let Some(opening) = self.0.bytes_mut().first_chunk_mut() {
            *opening = br::SPAWN_LOOPER.to_ne_bytes();
        }
    }

    #[inline(always)]
    pub(crate) fn put<T: IntoBytes + Immutable>(
        &mut self,
        counters: &mut Counters,
        code: u32,
        argument: &T,
    ) {
        counters.count_return(code);
        self.0.push(&code);
        self.0.push(argument);
    }

    /// May sleep.
    pub(crate) fn copy_out(&self, io: &mut WriteRead) -> Result {
        if self.len() != 0 {
            user::write(
                io.read_buffer.wrapping_add(io.read_consumed),
                self.0.bytes(),
            )?;
            io.read_consumed = io.read_consumed.wrapping_add(self.len() as u64);
        }
        Ok(())
    }

    /// Saves what userspace did not get, but for the opening `BR_NOOP`.
    #[cold]
    pub(crate) fn save(&mut self, undelivered: &Self) {
        let bytes = undelivered.0.bytes();
        self.0
            .push(bytes.strip_prefix(&br::NOOP.to_ne_bytes()).unwrap_or(bytes));
    }

    /// Takes over what was saved, if all of it fits in the read buffer.
    #[cold]
    pub(crate) fn repeat(&mut self, saved: &mut Self, io: &WriteRead) {
        if saved.len() as u64 <= io.read_size.saturating_sub(io.read_consumed) {
            self.0.push(saved.0.bytes());
            saved.clear();
        }
    }
}
