//! The two ways in which a service says no: an exception in the reply, or a code in place of one.

use std::fmt;

use crate::{Decode, Encode, Error, Parcel, Reader, Result, Str16};

/// Defines a number with named values, which keeps values that it has no name for.
macro_rules! named_numbers {
    ($(#[$doc:meta])* $type:ident { $($name:ident = $value:expr, $text:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub struct $type(pub i32);

        impl $type {
            $(#[doc = concat!("Means \"", $text, "\".")] pub const $name: Self = Self($value);)*
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match *self {
                    $(Self::$name => f.write_str($text),)*
                    Self(other) => write!(f, "error {other}"),
                }
            }
        }
    };
}

named_numbers! {
    /// Android's `status_t`, sent in place of a reply.
    StatusCode {
        UNKNOWN_ERROR = i32::MIN, "the service failed unexpectedly";
        BAD_TYPE = i32::MIN + 1, "the service expected another interface or type";
        FAILED_TRANSACTION = i32::MIN + 2, "the service could not complete the call";
        FDS_NOT_ALLOWED = i32::MIN + 7, "the service accepts no descriptors";
        UNEXPECTED_NULL = i32::MIN + 8, "the service got null where it requires a value";
        PERMISSION_DENIED = -libc::EPERM, "the service denied permission";
        NAME_NOT_FOUND = -libc::ENOENT, "the service did not find the name";
        WOULD_BLOCK = -libc::EWOULDBLOCK, "the service would have had to wait";
        NO_MEMORY = -libc::ENOMEM, "the service would need too much memory";
        BAD_VALUE = -libc::EINVAL, "the service got an invalid value";
        DEAD_OBJECT = -libc::EPIPE, "the service reported a dead object";
        INVALID_OPERATION = -libc::ENOSYS, "the service does not support the operation";
        NOT_ENOUGH_DATA = -libc::ENODATA, "the service expected more arguments";
        UNKNOWN_TRANSACTION = -libc::EBADMSG, "the service has no such method";
    }
}

impl std::error::Error for StatusCode {}

named_numbers! {
    /// The kind of a [`Status`]. A Java caller gets the exception of the same name.
    Exception {
        SECURITY = -1, "permission denied";
        BAD_PARCELABLE = -2, "bad parcelable";
        ILLEGAL_ARGUMENT = -3, "illegal argument";
        NULL_POINTER = -4, "null pointer";
        ILLEGAL_STATE = -5, "illegal state";
        NETWORK_MAIN_THREAD = -6, "network use on the main thread";
        UNSUPPORTED_OPERATION = -7, "unsupported operation";
        SERVICE_SPECIFIC = -8, "service error";
        PARCELABLE = -9, "parcelable exception";
    }
}

const NO_EXCEPTION: i32 = 0;
const STRICT_MODE_HEADER: i32 = -128;
const APP_OPS_HEADER: i32 = -127;

/// An exception, as a service returns it: `Err(Status::new(Exception::SECURITY, "why").into())`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status {
    exception: Exception,
    code: i32,
    message: Box<str>,
}

impl Status {
    /// An exception of a standard kind. A number that would read as success on the wire becomes
    /// [`Exception::ILLEGAL_STATE`].
    pub fn new(exception: Exception, message: impl Into<String>) -> Self {
        let exception = match exception.0 {
            NO_EXCEPTION | STRICT_MODE_HEADER | APP_OPS_HEADER => Exception::ILLEGAL_STATE,
            _ => exception,
        };
        Self {
            exception,
            code: 0,
            message: message.into().into(),
        }
    }

    /// An error with a number that the interface defines.
    pub fn service_specific(code: i32, message: impl Into<String>) -> Self {
        Self {
            code,
            ..Self::new(Exception::SERVICE_SPECIFIC, message)
        }
    }

    /// Its kind.
    pub fn exception(&self) -> Exception {
        self.exception
    }

    /// The number given to [`Status::service_specific`].
    pub fn service_code(&self) -> Option<i32> {
        (self.exception == Exception::SERVICE_SPECIFIC).then_some(self.code)
    }

    /// The service's own words.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.exception)?;
        if let Some(code) = self.service_code() {
            write!(f, " {code}")?;
        }
        if !self.message.is_empty() {
            write!(f, ": {}", self.message)?;
        }
        Ok(())
    }
}

impl std::error::Error for Status {}

impl Parcel {
    /// Starts the reply of a method that succeeded.
    #[inline]
    pub fn write_success(&mut self) {
        self.push(NO_EXCEPTION as u32);
    }

    /// Writes the reply of a method that failed. [`Error::Code`] is returned, to be sent in place of
    /// a reply; any error but [`Error::Status`] becomes [`Exception::ILLEGAL_STATE`] with its text.
    pub fn write_failure(&mut self, error: Error) -> Result<()> {
        let status = match error {
            Error::Code(_) => return Err(error),
            Error::Status(status) => status,
            other => Status::new(Exception::ILLEGAL_STATE, other.to_string()),
        };
        let stack_trace_size = 0;
        status.exception.0.encode(self)?;
        status.message().encode(self)?;
        self.push(stack_trace_size);
        if matches!(
            status.exception,
            Exception::SERVICE_SPECIFIC | Exception::PARCELABLE
        ) {
            status.code.encode(self)?;
        }
        Ok(())
    }
}

impl Reader<'_> {
    /// Reads the start of a method's reply, and returns its exception, if any, as [`Error::Status`].
    #[inline]
    pub fn read_status(&mut self) -> Result<()> {
        match i32::decode(self)? {
            NO_EXCEPTION => Ok(()),
            other => self.read_exception(other),
        }
    }

    fn read_exception(&mut self, mut exception: i32) -> Result<()> {
        if exception == APP_OPS_HEADER {
            self.skip_java_header()?;
            exception = self.read()?;
        }
        match exception {
            NO_EXCEPTION => return Ok(()),
            STRICT_MODE_HEADER => return self.skip_java_header(),
            _ => {}
        }
        let message: Option<Str16<'_>> = self.read()?;
        let message = message.map(|text| text.to_string()).unwrap_or_default();
        self.skip_java_header()?;
        Err(Error::Status(match Exception(exception) {
            Exception::SERVICE_SPECIFIC => Status::service_specific(self.read()?, message),
            other => Status::new(other, message),
        }))
    }

    /// Skips a stack trace or the like. Its size counts itself, or is zero.
    fn skip_java_header(&mut self) -> Result<()> {
        let size = self.read_length()?;
        self.read_raw(size.saturating_sub(4)).map(drop)
    }
}
