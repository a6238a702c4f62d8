// SPDX-License-Identifier: GPL-2.0

//! What the driver does for some system calls that run one after another.

use super::with;

#[derive(Clone, Debug, Default)]
pub struct Meter {
    pub holds: u64,
    pub lookups: u64,
    pub allocations: u64,
    pub copies: u64,
    /// How often it has offered the processor.
    pub pauses: u64,
    /// Of those who poll, or wait to freeze.
    pub wakes: u64,
    /// Of idle pages, to the shrinker.
    pub offers: u64,
    /// Each tracepoint, with its arguments.
    pub events: Vec<String>,
}

impl Meter {
    pub fn of(work: impl FnOnce()) -> Self {
        let before = super::lookups_of_all();
        with(|machine| machine.meter = Some(Self::default()));
        work();
        let meter = with(|machine| machine.meter.take()).expect("one meter at a time");
        Self {
            lookups: super::lookups_of_all() - before,
            ..meter
        }
    }
}

pub fn note(change: impl FnOnce(&mut Meter)) {
    with(|machine| machine.meter.as_mut().map(change));
}
