//! The numbers of statuses and exceptions, and which of them the crate's errors become.

use std::num::NonZeroI32;

use binder::{Error, ParcelError, StatusCode};
use libc::{
    EBADMSG, EEXIST, EINVAL, ENODATA, ENODEV, ENOENT, ENOMEM, ENOSYS, EOVERFLOW, EPERM, EPIPE,
    ETIMEDOUT, EWOULDBLOCK,
};

use crate::boundary::complain;

/// `STATUS_OK`, or what kept a function or a call from its work.
pub type binder_status_t = i32;

pub const STATUS_OK: binder_status_t = 0;
pub const STATUS_UNKNOWN_ERROR: binder_status_t = -2147483647 - 1;
pub const STATUS_BAD_TYPE: binder_status_t = -2147483647;
pub const STATUS_FAILED_TRANSACTION: binder_status_t = -2147483646;
pub const STATUS_FDS_NOT_ALLOWED: binder_status_t = -2147483641;
pub const STATUS_UNEXPECTED_NULL: binder_status_t = -2147483640;
pub const STATUS_PERMISSION_DENIED: binder_status_t = -EPERM;
pub const STATUS_NAME_NOT_FOUND: binder_status_t = -ENOENT;
pub const STATUS_WOULD_BLOCK: binder_status_t = -EWOULDBLOCK;
pub const STATUS_NO_MEMORY: binder_status_t = -ENOMEM;
pub const STATUS_ALREADY_EXISTS: binder_status_t = -EEXIST;
pub const STATUS_NO_INIT: binder_status_t = -ENODEV;
pub const STATUS_BAD_VALUE: binder_status_t = -EINVAL;
pub const STATUS_DEAD_OBJECT: binder_status_t = -EPIPE;
pub const STATUS_INVALID_OPERATION: binder_status_t = -ENOSYS;
pub const STATUS_NOT_ENOUGH_DATA: binder_status_t = -ENODATA;
pub const STATUS_UNKNOWN_TRANSACTION: binder_status_t = -EBADMSG;
pub const STATUS_BAD_INDEX: binder_status_t = -EOVERFLOW;
pub const STATUS_TIMED_OUT: binder_status_t = -ETIMEDOUT;

/// `EX_NONE`, or how a method failed. A Java caller gets the exception of that name.
pub type binder_exception_t = i32;

pub const EX_NONE: binder_exception_t = 0;
pub const EX_SECURITY: binder_exception_t = -1;
pub const EX_BAD_PARCELABLE: binder_exception_t = -2;
pub const EX_ILLEGAL_ARGUMENT: binder_exception_t = -3;
pub const EX_NULL_POINTER: binder_exception_t = -4;
pub const EX_ILLEGAL_STATE: binder_exception_t = -5;
pub const EX_NETWORK_MAIN_THREAD: binder_exception_t = -6;
pub const EX_UNSUPPORTED_OPERATION: binder_exception_t = -7;
pub const EX_SERVICE_SPECIFIC: binder_exception_t = -8;
pub const EX_PARCELABLE: binder_exception_t = -9;
/// No exception: the call itself failed, with a `binder_status_t`.
pub const EX_TRANSACTION_FAILED: binder_exception_t = -129;

macro_rules! name_of {
    ($number:expr, $($constant:ident),*) => {
        match $number {
            $($constant => Some(stringify!($constant)),)*
            _ => None,
        }
    };
}

#[rustfmt::skip]
pub fn status_name(status: binder_status_t) -> Option<&'static str> {
    name_of!(
        status, STATUS_OK, STATUS_UNKNOWN_ERROR, STATUS_BAD_TYPE, STATUS_FAILED_TRANSACTION,
        STATUS_FDS_NOT_ALLOWED, STATUS_UNEXPECTED_NULL, STATUS_PERMISSION_DENIED,
        STATUS_NAME_NOT_FOUND, STATUS_WOULD_BLOCK, STATUS_NO_MEMORY, STATUS_ALREADY_EXISTS,
        STATUS_NO_INIT, STATUS_BAD_VALUE, STATUS_DEAD_OBJECT, STATUS_INVALID_OPERATION,
        STATUS_NOT_ENOUGH_DATA, STATUS_UNKNOWN_TRANSACTION, STATUS_BAD_INDEX, STATUS_TIMED_OUT
    )?.strip_prefix("STATUS_")
}

#[rustfmt::skip]
pub fn exception_name(exception: binder_exception_t) -> Option<&'static str> {
    name_of!(
        exception, EX_NONE, EX_SECURITY, EX_BAD_PARCELABLE, EX_ILLEGAL_ARGUMENT, EX_NULL_POINTER,
        EX_ILLEGAL_STATE, EX_NETWORK_MAIN_THREAD, EX_UNSUPPORTED_OPERATION, EX_SERVICE_SPECIFIC,
        EX_PARCELABLE, EX_TRANSACTION_FAILED
    )
}

/// Programs take these numbers for closed sets, so no other may reach them.
pub fn known_status(status: binder_status_t) -> binder_status_t {
    status_name(status).map_or(STATUS_UNKNOWN_ERROR, |_| status)
}

pub fn known_exception(exception: binder_exception_t) -> binder_exception_t {
    exception_name(exception).map_or(EX_TRANSACTION_FAILED, |_| exception)
}

/// A status other than `STATUS_OK`.
#[derive(Clone, Copy)]
pub struct Failure(pub NonZeroI32);

impl Failure {
    #[inline]
    pub fn of(status: binder_status_t) -> Self {
        Self(NonZeroI32::new(status).unwrap_or(NonZeroI32::MIN))
    }

    /// Of what one of the program's functions has returned.
    #[inline]
    pub fn unless_ok(status: binder_status_t) -> Result<(), Self> {
        match status {
            STATUS_OK => Ok(()),
            other => Err(Self::of(known_status(other))),
        }
    }
}

#[inline]
pub fn fail<T>(status: binder_status_t) -> Result<T, Failure> {
    Err(Failure::of(status))
}

impl From<Failure> for Error {
    fn from(Failure(status): Failure) -> Self {
        StatusCode(status.get()).into()
    }
}

impl From<Error> for Failure {
    #[cold]
    fn from(error: Error) -> Self {
        Self::of(match &error {
            Error::Code(code) => known_status(code.0),
            Error::Dead | Error::NoContextManager => STATUS_DEAD_OBJECT,
            Error::Parcel(ParcelError::Truncated) => STATUS_NOT_ENOUGH_DATA,
            Error::Parcel(ParcelError::UnexpectedNull) => STATUS_UNEXPECTED_NULL,
            Error::Parcel(ParcelError::WrongObject | ParcelError::WrongToken) => STATUS_BAD_TYPE,
            Error::Parcel(ParcelError::NoDescriptors) => STATUS_FDS_NOT_ALLOWED,
            Error::Parcel(ParcelError::TooBig) => STATUS_NO_MEMORY,
            Error::Parcel(_) => STATUS_BAD_VALUE,
            Error::Io(error) => known_status(-error.raw_os_error().unwrap_or(EINVAL)),
            // Each of these statuses has several causes, which the number cannot tell apart.
            other => {
                complain(other);
                match other {
                    Error::NoCallbackThread => STATUS_WOULD_BLOCK,
                    Error::Open { .. } => STATUS_NO_INIT,
                    Error::Forked | Error::WouldDeadlock => STATUS_INVALID_OPERATION,
                    Error::Status(_) | Error::Unsupported { .. } => STATUS_UNKNOWN_ERROR,
                    _ => STATUS_FAILED_TRANSACTION,
                }
            }
        })
    }
}
