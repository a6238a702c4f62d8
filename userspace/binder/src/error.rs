//! What can go wrong.

use std::{fmt, io, path::PathBuf};

use crate::{AndroidVersion, Dialect, Method, Status, StatusCode};

/// The result of a Binder operation, and of every method of an interface.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation failed. `Debug` prints its sentence too, since that is what `main` and `unwrap` show.
#[derive(thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The process that owns the object has ended.
    #[error("the object's process has died")]
    Dead,
    /// The process that owns the object is frozen. The call was not delivered.
    #[error("the object's process is frozen")]
    Frozen,
    /// The reply did not come in time. The call may have run, and may still.
    #[error("the call timed out")]
    TimedOut,
    /// The call would not fit even an empty receive buffer of the usual size.
    #[error("a call of {size} bytes is too large: at most {limit} fit a buffer of the usual size")]
    #[non_exhaustive]
    TooLarge {
        /// The call's size in bytes.
        size: usize,
        /// The most that such a call may have.
        limit: usize,
    },
    /// Other calls occupy the receiver's buffer. The same call may succeed later.
    #[error("the receiver's buffer is too full for a call of {size} bytes")]
    #[non_exhaustive]
    BufferFull {
        /// The call's size in bytes.
        size: usize,
    },
    /// The call ran, but its reply did not fit this process's buffer.
    #[error("the reply does not fit this process's buffer")]
    ReplyTooLarge,
    /// The driver would not carry the call or its reply, for example by security policy.
    #[error("the driver refused the call: {0}")]
    Refused(io::Error),
    /// The service answered with an exception.
    #[error(transparent)]
    Status(#[from] Status),
    /// The service answered with a bare status code: it does not know the method, could not read
    /// the arguments, or panicked.
    #[error(transparent)]
    Code(#[from] StatusCode),
    /// A parcel could not be read or written.
    #[error(transparent)]
    Parcel(#[from] ParcelError),
    /// No service manager runs on the device.
    #[error(
        "no context manager on this device; start servicemanager, or the container that has its own"
    )]
    NoContextManager,
    /// Another process is, or another user has been, the device's context manager.
    #[error("this device already has a context manager, or had one of another user")]
    ContextManagerTaken,
    /// The device's context manager answers like the service manager of no known version.
    #[error(
        "the context manager of this device is not recognised as a service manager of any Android \
         version; if it is one, name the version in BINDER_ANDROID"
    )]
    UnknownManager,
    /// The service manager of the device's version has no such method.
    #[error("the service manager of Android {version} has no {method}")]
    #[non_exhaustive]
    Unsupported {
        /// The device's version.
        version: AndroidVersion,
        /// What it lacks.
        method: Method,
    },
    /// The dialect that was chosen for the device is not its service manager's.
    #[error(
        "cannot call {method} as Android {spoken}: the service manager speaks Android {manager}; \
         choose that version, or none"
    )]
    #[non_exhaustive]
    VersionMismatch {
        /// What was called.
        method: Method,
        /// What was chosen.
        spoken: Dialect,
        /// What the manager speaks.
        manager: Dialect,
    },
    /// No service has this name, or the caller may not find it.
    #[error("no service named {0:?}")]
    NotFound(String),
    /// The object implements another interface.
    #[error("the object is a {found:?}, not a {expected:?}")]
    #[non_exhaustive]
    WrongInterface {
        /// The descriptor that was asked for.
        expected: &'static str,
        /// The object's descriptor.
        found: Box<str>,
    },
    /// The parcel holds a proxy that belongs to another device, or to another session.
    #[error("a proxy from one Binder device or session cannot be sent on another")]
    ForeignProxy,
    /// The wait could never end, because this thread is the only one that could end it.
    #[error(
        "this thread would wait for itself: it must serve the call or notice that it waits for, \
         or run the Tokio runtime that the async method needs; wait on another thread, or use .await"
    )]
    WouldDeadlock,
    /// The device was opened before `fork`, and this is the child.
    #[error("Binder cannot be used after fork: the parent had opened this device")]
    Forked,
    /// The device could not be opened, or is not a Binder device of protocol version 8.
    #[error("cannot open {}: {cause}", path.display())]
    #[non_exhaustive]
    Open {
        /// The device.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
    /// A system call failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// A bound on waiting methods, or on calls under way, has been reached. The text says which.
    #[error("overloaded: {0}")]
    Overloaded(String),
    /// A session could not be set up, or a server could not listen.
    #[error("cannot {attempt}: {cause}")]
    #[non_exhaustive]
    Socket {
        /// Such as `connect to unix:/run/greeter`.
        attempt: Box<str>,
        /// What went wrong.
        cause: io::Error,
    },
    /// A server has called its client, other than from within that client's call.
    #[error("the client has opened no connection for callbacks; give it a callback thread")]
    NoCallbackThread,
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error {
    pub(crate) fn os(errno: rustix::io::Errno) -> Self {
        Self::Io(errno.into())
    }

    /// Whether the manager, or the service that it named, has gone, and a successor may come.
    pub(crate) fn is_absence(&self) -> bool {
        matches!(
            self,
            Self::Dead | Self::NoContextManager | Self::Code(StatusCode::DEAD_OBJECT)
        )
    }

    /// What to tell a caller when only a number can be sent.
    pub(crate) fn status_code(&self) -> StatusCode {
        match self {
            // The caller would take it for success.
            Self::Code(StatusCode(0)) => StatusCode::UNKNOWN_ERROR,
            Self::Code(code) => *code,
            Self::Parcel(ParcelError::Truncated) => StatusCode::NOT_ENOUGH_DATA,
            Self::Parcel(ParcelError::UnexpectedNull) => StatusCode::UNEXPECTED_NULL,
            Self::Parcel(ParcelError::WrongObject | ParcelError::WrongToken)
            | Self::WrongInterface { .. } => StatusCode::BAD_TYPE,
            Self::Parcel(ParcelError::TooBig) => StatusCode::NO_MEMORY,
            Self::Parcel(_) => StatusCode::BAD_VALUE,
            Self::NoCallbackThread => StatusCode::WOULD_BLOCK,
            // Passing on another process's death as DEAD_OBJECT would announce our own.
            _ => StatusCode::FAILED_TRANSACTION,
        }
    }
}

/// What is wrong with a parcel.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParcelError {
    /// The data ends before the value does.
    #[error("the parcel ends too early")]
    Truncated,
    /// A value that is not an `Option` is null.
    #[error("the parcel has null where a value is required")]
    UnexpectedNull,
    /// A length is negative, or not that of a fixed-size array.
    #[error("the parcel has an invalid length")]
    BadLength,
    /// A string is not terminated, or not valid UTF-16.
    #[error("the parcel has an invalid string")]
    BadString,
    /// A number names no variant of the enum or union.
    #[error("the parcel has the unknown variant {0}")]
    UnknownVariant(i64),
    /// An object or a descriptor was expected, and something else is there.
    #[error("the parcel does not have the expected object or descriptor")]
    WrongObject,
    /// The call is meant for another interface.
    #[error("the parcel is meant for another interface")]
    WrongToken,
    /// The value would take an unreasonable amount of memory.
    #[error("the parcel describes too much data")]
    TooBig,
    /// Parcelables are nested too deeply.
    #[error("the parcel is nested too deeply")]
    TooDeep,
    /// Numbers cannot be borrowed from bytes that are not aligned for them.
    #[error("the parcel's bytes are not aligned to four")]
    Misaligned,
    /// A number is too large for its type, such as a `usize` from a wider process.
    #[error("the parcel has a number that is out of its type's range")]
    OutOfRange,
    /// A map or a bundle has the same key twice.
    #[error("the parcel has a map with the same key twice")]
    DuplicateKey,
    /// What should be a bundle does not start like one.
    #[error("the parcel has an invalid bundle")]
    BadBundle,
    /// Only its Java class could tell where a value ends.
    #[error("the parcel has a value that only its Java class can read")]
    NeedsJavaClass,
    /// A [`Blob`](crate::Blob)'s file could still be changed, or has holes.
    #[error("the parcel has a blob that is not a sealed memfd without holes")]
    BadBlob,
    /// Data follows the last value that was expected.
    #[error("the parcel has data left over")]
    Leftover,
    /// The parcel has objects, null ones or Java's values in a form that the receiver's version would misread.
    #[error(
        "the parcel's objects were written for Android {written}, not {needed}; \
         start it with Binder::new_parcel"
    )]
    #[non_exhaustive]
    OtherVersion {
        /// The parcel's version.
        written: AndroidVersion,
        /// The receiver's.
        needed: AndroidVersion,
    },
    /// A [`Value`](crate::Value) is of a type that the receiver's version cannot read.
    #[error("a bundle of Android {version} cannot hold a char, short[], char[] or float[]")]
    #[non_exhaustive]
    NoSuchValue {
        /// The receiver's version.
        version: AndroidVersion,
    },
    /// Objects and null ones have other forms on a socket than on a device.
    #[error(
        "the parcel was written for another transport or session; start it with Binder::new_parcel"
    )]
    OtherTransport,
    /// The parcel has descriptors, and its session can carry none.
    #[error(
        "this session carries no descriptors: they need a Unix socket without TLS, wire version 1, and the consent of both sides"
    )]
    NoDescriptors,
    /// The parcel has more descriptors than a socket can pass at once.
    #[error("a socket carries at most 253 descriptors with one call")]
    TooManyDescriptors,
}
