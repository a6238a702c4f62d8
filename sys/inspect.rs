// SPDX-License-Identifier: GPL-2.0

//! The ways in which the kernel lets the driver tell of its state.

#[cfg(CONFIG_DEBUG_FS)]
pub(crate) mod debugfs;
#[cfg(CONFIG_NET)]
pub(crate) mod netlink;
pub(crate) mod tasks;
pub(crate) mod tracepoints;

use core::fmt;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

extern "C" {
    fn siphash_1u64(value: u64, key: &[u64; 2]) -> u64;
}

/// Prints an address in the form of the kernel's `%p`, but hashed with a secret of the module's.
///
/// Userspace chooses the address, and with `%p` itself could search for those of the kernel.
pub(crate) struct Hashed(pub(crate) u64);

impl fmt::Display for Hashed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hash = match self.0 {
            0 => 0,
            // SAFETY: A `siphash_key_t` is two such words.
            address => unsafe { siphash_1u64(address, &secret()) },
        };
        write!(f, "{:016x}", hash as u32)
    }
}

/// Drawn at its first use, because the module may load before the kernel has gathered entropy.
fn secret() -> [u64; 2] {
    static WORDS: [AtomicU64; 2] = [const { AtomicU64::new(0) }; 2];
    WORDS.each_ref().map(|word| {
        if word.load(Relaxed) == 0 {
            let _ = word.compare_exchange(0, super::random() | 1, Relaxed, Relaxed);
        }
        word.load(Relaxed)
    })
}
