// SPDX-License-Identifier: GPL-2.0

//! Safe wrappers for what the `kernel` crate lacks. All of the driver's `unsafe` is here.
//!
//! The atomics are `core`'s, because the `kernel` crate's are calls into C. C never touches them.

pub(crate) mod account;
pub(crate) mod births;
pub(crate) mod compat;
pub(crate) mod device;
mod exit;
pub(crate) mod filesystem;
mod helpers;
pub(crate) mod inspect;
mod invariant;
mod layout;
pub(crate) mod lock;
pub(crate) mod log;
pub(crate) mod mapping;
pub(crate) mod misc;
pub(crate) mod pages;
pub(crate) mod parameters;
pub(crate) mod rt_mutex;
pub(crate) mod security;
pub(crate) mod shrinker;
mod slots;
mod storage;
pub(crate) mod task;
pub(crate) mod user;
pub(crate) mod wait;

pub(crate) use invariant::invariant;
pub(crate) use storage::Storage;

use kernel::alloc::{flags, Flags};
use kernel::prelude::*;

/// The types that the kernel's calls lead to. The tables are in C, which cannot be generic.
pub(crate) trait Driver {
    type Open: device::DeviceFile;
    type Mount: filesystem::FileSystem;
    type Reclaimer: shrinker::Reclaim;
    type Heirs: births::Births;
}

type Open = <crate::Binder as Driver>::Open;
type Mount = <crate::Binder as Driver>::Mount;
type Reclaimer = <crate::Binder as Driver>::Reclaimer;
type Heirs = <crate::Binder as Driver>::Heirs;

/// Turns a result into what a callback returns.
#[inline]
fn errno(result: Result) -> c_int {
    result.map_or_else(Error::to_errno, |()| 0)
}

/// For all memory that userspace causes: charged to its cgroup, and silent when there is none.
pub(crate) fn charged() -> Flags {
    flags::GFP_KERNEL_ACCOUNT | flags::__GFP_NOWARN
}

pub(crate) fn random() -> u64 {
    // SAFETY: It can be called in any context.
    unsafe { kernel::bindings::get_random_u64() }
}

pub(crate) fn jiffies() -> kernel::time::Jiffies {
    // SAFETY: A word that is always there, read as C reads it.
    unsafe { (&raw const kernel::bindings::jiffies).read_volatile() }
}
