// SPDX-License-Identifier: GPL-2.0

//! The one spelling of "this cannot happen".

/// What may stand for a broken invariant: `None`, `Err` or `false`.
pub(crate) trait Outcome {
    fn holds(&self) -> bool;
}

impl<T> Outcome for Option<T> {
    fn holds(&self) -> bool {
        self.is_some()
    }
}

impl<T, E> Outcome for Result<T, E> {
    fn holds(&self) -> bool {
        self.is_ok()
    }
}

impl Outcome for bool {
    fn holds(&self) -> bool {
        *self
    }
}

/// Returns what it is given, so that the caller can recover. The first outcome that does not hold
/// leaves a warning and a stack trace in the kernel's log, which fails any test.
#[inline]
pub(crate) fn invariant<T: Outcome>(outcome: T) -> T {
    if !outcome.holds() {
        warn();
    }
    outcome
}

#[cold]
#[inline(never)]
fn warn() {
    super::helpers::binder_warn_of_broken_invariant();
}
