//! What comes from C, and what may go back to it.

use std::{
    borrow::Cow,
    ffi::{CStr, CString, c_char, c_int, c_void},
    fmt::Display,
    io::{self, Write},
    marker::PhantomData,
    mem::MaybeUninit,
    os::fd::BorrowedFd,
    panic::{AssertUnwindSafe, catch_unwind},
    ptr,
    sync::{Mutex, MutexGuard, PoisonError},
};

use crate::codes::{
    Failure, STATUS_OK, STATUS_UNEXPECTED_NULL, STATUS_UNKNOWN_ERROR, binder_status_t,
};

/// A terminated string that C lends, or null.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Text<'a>(*const c_char, PhantomData<&'a CStr>);

impl<'a> Text<'a> {
    pub fn c_str(self) -> Option<&'a CStr> {
        // SAFETY: only C makes one, of a terminated string that lasts for `'a`.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) })
    }

    pub fn get(self) -> Option<Cow<'a, str>> {
        self.c_str().map(CStr::to_string_lossy)
    }
}

/// The program's own pointer, which is only ever handed back to it.
#[derive(Clone, Copy, PartialEq)]
#[repr(transparent)]
pub struct Cookie(*mut c_void);

// SAFETY: nothing here reads through it, and the program knows that any thread may call it back.
unsafe impl Send for Cookie {}
// SAFETY: as for `Send`.
unsafe impl Sync for Cookie {}

impl Cookie {
    pub const NULL: Self = Self(ptr::null_mut());
}

/// Up to its first NUL, which is as far as C would read.
pub fn c_string(text: &str) -> CString {
    CString::new(text.split('\0').next().unwrap_or_default()).unwrap_or_default()
}

/// Runs the body of a function that gives a status, which is then also how a panic ends.
#[inline(always)]
pub fn status_of(body: impl FnOnce() -> Result<(), Failure>) -> binder_status_t {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(())) => STATUS_OK,
        Ok(Err(Failure(status))) => status.get(),
        Err(_) => STATUS_UNKNOWN_ERROR,
    }
}

/// The same, for one that stores a result.
#[inline(always)]
pub fn store<T>(
    out: Option<&mut MaybeUninit<T>>,
    body: impl FnOnce() -> Result<T, Failure>,
) -> binder_status_t {
    status_of(|| {
        present(out)?.write(body()?);
        Ok(())
    })
}

#[inline(always)]
pub fn present<T>(argument: Option<T>) -> Result<T, Failure> {
    argument.ok_or(Failure::of(STATUS_UNEXPECTED_NULL))
}

/// For a function that has no status to answer a null with.
#[inline(always)]
pub fn required<T>(argument: Option<T>, function: &str) -> T {
    argument.unwrap_or_else(|| fatal(function, "an argument is null"))
}

/// Ends a program that has done what Android's library would end it for.
#[cold]
pub fn fatal(function: &str, why: impl Display) -> ! {
    complain(format_args!("{function}: {why}"));
    std::process::abort()
}

#[cold]
pub fn complain(message: impl Display) {
    // Unlike `eprintln!`, this cannot panic.
    let _ = io::stderr().write_all(format!("libbinder_ndk: {message}\n").as_bytes());
}

/// Every change under a lock is whole or not made, so poison says nothing about the data.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Borrows one of the program's descriptors.
pub fn with_fd(
    fd: c_int,
    body: impl FnOnce(BorrowedFd<'_>) -> Result<(), Failure>,
) -> Result<(), Failure> {
    if fd < 0 {
        return Err(Failure::of(STATUS_UNKNOWN_ERROR));
    }
    // SAFETY: it is not -1, and the program keeps it open until we return.
    body(unsafe { BorrowedFd::borrow_raw(fd) })
}

#[test]
fn a_panic_is_a_status() {
    assert_eq!(status_of(|| panic!("a fault")), STATUS_UNKNOWN_ERROR);
}
