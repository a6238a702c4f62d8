//! What a program may set on an object of its own.

use std::ffi::c_int;

use binder::{ObjectOptions, Priority, Stability};

use super::Lent;
use crate::{
    boundary::{fatal, present, required, status_of},
    codes::{Failure, STATUS_INVALID_OPERATION, binder_status_t},
};

fn change(function: &str, binder: Lent, change: impl FnOnce(ObjectOptions) -> ObjectOptions) {
    let changed = required(binder, function).binder().change_options(change);
    changed.unwrap_or_else(|error| fatal(function, error));
}

/// Whether the object has no mark yet. It must have no other than this one.
fn is_unmarked(function: &str, binder: Lent, stability: Stability) -> bool {
    match required(binder, function).binder().declared_stability() {
        Some(other) if other != stability => fatal(function, "the object has another stability"),
        declared => declared.is_none(),
    }
}

fn mark(function: &str, binder: Lent, stability: Stability) {
    if is_unmarked(function, binder, stability) {
        change(function, binder, |it| it.stability(stability));
    }
}

fn downgrade(function: &str, binder: Lent, stability: Stability) {
    let declared = required(binder, function).binder().declared_stability();
    if declared.is_some_and(|it| !it.covers(stability)) {
        fatal(function, "the object is marked for the other partition");
    }
    change(function, binder, |it| it.stability(stability));
}

/// Gives a local object a second one, which it keeps a reference to.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_setExtension(binder: Lent, extension: Lent) -> binder_status_t {
    status_of(|| {
        let (object, extension) = (present(binder)?.binder(), present(extension)?.binder());
        let refused = |_| Failure::of(STATUS_INVALID_OPERATION);
        object.set_extension(extension).map_err(refused)
    })
}

/// Asks for callers' labels, for `AIBinder_getCallingSid`. This and the next two end the process if
/// the object is remote, or if they would change one that has been written to a parcel.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_setRequestingSid(binder: Lent, is_wanted: bool) {
    let function = "AIBinder_setRequestingSid";
    change(function, binder, |it| it.security_context(is_wanted));
}

/// Has a real-time caller served at its priority, on drivers that can.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_setInheritRt(binder: Lent, is_wanted: bool) {
    let function = "AIBinder_setInheritRt";
    change(function, binder, |it| it.inherit_realtime(is_wanted));
}

/// Has every call served at this priority at least: -20 to 19 for `SCHED_OTHER`, or 1 to 99 for
/// `SCHED_FIFO` and `SCHED_RR`. Any other ends the process. `SCHED_OTHER` with 0 asks for nothing.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_setMinSchedulerPolicy(binder: Lent, policy: c_int, priority: c_int) {
    const LOWEST: c_int = 19;
    // Android's C library has another name for it.
    const SCHED_OTHER: c_int = 0;
    let function = "AIBinder_setMinSchedulerPolicy";
    let least = match (policy, priority) {
        (SCHED_OTHER, 0) => Priority::nice(LOWEST),
        (SCHED_OTHER, _) => Priority::nice(priority),
        (libc::SCHED_FIFO, _) => Priority::fifo(priority),
        (libc::SCHED_RR, _) => Priority::round_robin(priority),
        _ => None,
    };
    match least {
        Some(least) => change(function, binder, |it| it.min_priority(least)),
        None => fatal(
            function,
            format_args!("policy {policy} has no priority {priority}"),
        ),
    }
}

/// Keeps an object to the partition of its device, as one without a mark is. This and the next two
/// end the process if the object has another mark.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_markSystemStability(binder: Lent) {
    is_unmarked("AIBinder_markSystemStability", binder, Stability::SYSTEM);
}

/// Keeps an object to vendors' programs.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_markVendorStability(binder: Lent) {
    mark("AIBinder_markVendorStability", binder, Stability::VENDOR);
}

/// Lets every partition call an object.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_markVintfStability(binder: Lent) {
    mark("AIBinder_markVintfStability", binder, Stability::VINTF);
}

/// Keeps a local object that every partition could call to the system.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_forceDowngradeToSystemStability(binder: Lent) {
    let function = "AIBinder_forceDowngradeToSystemStability";
    downgrade(function, binder, Stability::SYSTEM);
}

/// Keeps a local object that every partition could call to vendors' programs.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_forceDowngradeToVendorStability(binder: Lent) {
    let function = "AIBinder_forceDowngradeToVendorStability";
    downgrade(function, binder, Stability::VENDOR);
}
