// SPDX-License-Identifier: GPL-2.0

//! What a call notes as it goes. These are plain values, and know no process.
//!
//! A call that succeeds pays for none of it but a few counters under a lock that it holds anyway.

pub(crate) mod call;
pub(crate) mod counters;
pub(crate) mod exits;
pub(crate) mod failure;
pub(crate) mod history;
pub(crate) mod manager;
pub(crate) mod names;
#[cfg(CONFIG_NET)]
pub(crate) mod netlink;
mod said;
mod sentence;
pub(crate) mod task;
pub(crate) mod trace;

use kernel::time::Jiffies;

const HZ: u64 = kernel::bindings::CONFIG_HZ as u64;
/// `INITIAL_JIFFIES`: five minutes before 32 bits wrap.
const FIRST_JIFFY: Jiffies = ((1 << 32) - 300 * HZ) as Jiffies;

pub(crate) fn age_ms(since: Jiffies) -> u64 {
    let ticks = crate::sys::jiffies().wrapping_sub(since) as u64;
    ticks.saturating_mul(1000) / HZ
}

#[cfg(not(CONFIG_NET))]
pub(crate) mod netlink {
    pub(super) fn report(_device: &[u8], _: &super::call::Call, _result: u32) {}

    pub(crate) fn sends_reports() -> bool {
        false
    }
}
