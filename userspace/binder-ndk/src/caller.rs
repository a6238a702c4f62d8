//! Who made the call that this thread is serving.

use std::{
    cell::{Cell, OnceCell},
    ffi::{CString, c_char},
    ptr,
};

use binder::Caller;
use libc::{pid_t, uid_t};

use crate::boundary::c_string;

/// The caller's label, once it has been asked for.
type Label = OnceCell<Option<CString>>;

thread_local! {
    /// On the stack of the innermost `serving`, or null.
    static LABEL: Cell<*const Label> = const { Cell::new(ptr::null()) };
}

/// Runs one of the program's functions, which cannot unwind, for a caller in another process.
#[inline]
pub fn serving<T>(serve: impl FnOnce() -> T) -> T {
    let label = Label::new();
    LABEL.with(|current| {
        let outer = current.replace(&raw const label);
        let result = serve();
        current.set(outer);
        result
    })
}

/// Whether this thread is serving a call from another process.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_isHandlingTransaction() -> bool {
    !LABEL.get().is_null()
}

/// That caller's effective user, or this process's real one outside of a call. It is -1, which
/// nobody has, for a caller by TCP or vsock.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_getCallingUid() -> uid_t {
    if AIBinder_isHandlingTransaction() {
        return Caller::current().uid();
    }
    rustix::process::getuid().as_raw()
}

/// That caller's process, or this one outside of a call. It is 0 in a one-way call.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_getCallingPid() -> pid_t {
    Caller::current().pid().unwrap_or(0) as pid_t
}

/// That caller's security label, until the call ends. It is null unless the object asked with
/// `AIBinder_setRequestingSid` and the kernel has labels.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_getCallingSid() -> *const c_char {
    // SAFETY: `serving` takes its label out of `LABEL` before it drops it.
    let label = unsafe { LABEL.get().as_ref() };
    let ask = || Caller::current().security_context().map(c_string);
    label
        .and_then(|label| label.get_or_init(ask).as_ref())
        .map_or(ptr::null(), |label| label.as_ptr())
}
