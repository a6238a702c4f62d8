//! `AStatus`: how a method ended.

use std::{
    borrow::Cow,
    ffi::{CStr, CString, c_char},
    mem::MaybeUninit,
    ptr,
};

use binder::{Error, Exception, Status};

use crate::{
    boundary::{Text, c_string, present, required, status_of, store},
    codes::*,
    parcel::AParcel,
};

/// How a method ended: well, with an exception, or with a call that failed. Whoever gets one from
/// a function deletes it.
pub struct AStatus {
    exception: binder_exception_t,
    /// The service's own number, or the status of a call that failed.
    code: i32,
    message: Cow<'static, CStr>,
}

/// Shared, so that a call that succeeds allocates none.
static OK: AStatus = AStatus {
    exception: EX_NONE,
    code: 0,
    message: Cow::Borrowed(c""),
};

impl AStatus {
    fn allocate(exception: binder_exception_t, code: i32, message: Option<&CStr>) -> *mut Self {
        Box::into_raw(Box::new(Self {
            exception,
            code,
            message: message.map_or(Cow::Borrowed(c""), |text| text.to_owned().into()),
        }))
    }

    fn of_exception(exception: binder_exception_t, message: Option<&CStr>) -> *mut Self {
        match known_exception(exception) {
            failed @ EX_TRANSACTION_FAILED => {
                Self::allocate(failed, STATUS_FAILED_TRANSACTION, message)
            }
            exception => Self::allocate(exception, 0, message),
        }
    }

    fn describe(&self) -> String {
        let (exception, message) = (self.exception, self.message.to_string_lossy());
        let detail = match exception {
            EX_NONE => return "No error".to_owned(),
            EX_SERVICE_SPECIFIC => format!("{}: ", self.code),
            EX_TRANSACTION_FAILED => format!("{}: ", status_name(self.code).unwrap_or_default()),
            _ => String::new(),
        };
        let name = exception_name(exception).map_or(exception.to_string(), str::to_owned);
        format!("Status({exception}, {name}): '{detail}{message}'")
    }
}

/// Success.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_newOk() -> *mut AStatus {
    ptr::from_ref(&OK).cast_mut()
}

/// An exception. A number that is none becomes `EX_TRANSACTION_FAILED`.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_fromExceptionCode(exception: binder_exception_t) -> *mut AStatus {
    AStatus::of_exception(exception, None)
}

/// The same, with a copy of a message.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_fromExceptionCodeWithMessage(
    exception: binder_exception_t,
    message: Text,
) -> *mut AStatus {
    AStatus::of_exception(exception, message.c_str())
}

/// `EX_SERVICE_SPECIFIC`, with a number that the interface defines.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_fromServiceSpecificError(code: i32) -> *mut AStatus {
    AStatus::allocate(EX_SERVICE_SPECIFIC, code, None)
}

/// The same, with a copy of a message.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_fromServiceSpecificErrorWithMessage(
    code: i32,
    message: Text,
) -> *mut AStatus {
    AStatus::allocate(EX_SERVICE_SPECIFIC, code, message.c_str())
}

/// `EX_TRANSACTION_FAILED` with this status, or success for `STATUS_OK`.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_fromStatus(status: binder_status_t) -> *mut AStatus {
    match status {
        STATUS_OK => AStatus_newOk(),
        failure => AStatus::allocate(EX_TRANSACTION_FAILED, known_status(failure), None),
    }
}

/// Whether it is success.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_isOk(status: Option<&AStatus>) -> bool {
    required(status, "AStatus_isOk").exception == EX_NONE
}

/// Its exception, which is `EX_NONE` for success.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_getExceptionCode(status: Option<&AStatus>) -> binder_exception_t {
    known_exception(required(status, "AStatus_getExceptionCode").exception)
}

/// The number of an `EX_SERVICE_SPECIFIC`, and otherwise 0.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_getServiceSpecificError(status: Option<&AStatus>) -> i32 {
    let status = required(status, "AStatus_getServiceSpecificError");
    match status.exception {
        EX_SERVICE_SPECIFIC => status.code,
        _ => 0,
    }
}

/// The status of an `EX_TRANSACTION_FAILED`. For any other exception it is `STATUS_OK`.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_getStatus(status: Option<&AStatus>) -> binder_status_t {
    let status = required(status, "AStatus_getStatus");
    match status.exception {
        EX_TRANSACTION_FAILED => status.code,
        _ => STATUS_OK,
    }
}

/// Its message, which may be empty and lasts as long as it does.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_getMessage(status: Option<&AStatus>) -> *const c_char {
    required(status, "AStatus_getMessage").message.as_ptr()
}

/// All of it in words, for a log. Pass that to `AStatus_deleteDescription`.
#[unsafe(no_mangle)]
pub extern "C" fn AStatus_getDescription(status: Option<&AStatus>) -> *const c_char {
    c_string(&required(status, "AStatus_getDescription").describe()).into_raw()
}

/// Frees a description, unless it is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AStatus_deleteDescription(description: *const c_char) {
    if !description.is_null() {
        // SAFETY: the caller gives back, unchanged, what `AStatus_getDescription` gave.
        drop(unsafe { CString::from_raw(description.cast_mut()) });
    }
}

/// Frees a status, unless it is null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AStatus_delete(status: *mut AStatus) {
    if !status.is_null() && !ptr::eq(status, &OK) {
        // SAFETY: the caller gives up a status, and all but `OK` come from `allocate`.
        drop(unsafe { Box::from_raw(status) });
    }
}

/// Starts a method's reply. For `EX_TRANSACTION_FAILED` it writes nothing, and returns that status.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_writeStatusHeader(
    parcel: Option<&mut AParcel>,
    status: Option<&AStatus>,
) -> binder_status_t {
    status_of(|| {
        let (parcel, status) = (present(parcel)?, present(status)?);
        let message = || status.message.to_string_lossy();
        let failure = match status.exception {
            EX_NONE => return parcel.write(&EX_NONE),
            EX_TRANSACTION_FAILED => return fail(status.code),
            EX_SERVICE_SPECIFIC => Status::service_specific(status.code, message()),
            other => Status::new(Exception(other), message()),
        };
        parcel.write_with(|parcel| parcel.write_failure(failure.into()))
    })
}

/// Reads the start of a method's reply. `STATUS_OK` says only that there was one to read.
#[unsafe(no_mangle)]
pub extern "C" fn AParcel_readStatusHeader(
    parcel: Option<&AParcel>,
    status: Option<&mut MaybeUninit<*mut AStatus>>,
) -> binder_status_t {
    store(status, || {
        present(parcel)?.read_with(|reader| match reader.read_status() {
            Ok(()) => Ok(AStatus_newOk()),
            Err(Error::Status(status)) => {
                let code = match status.exception().0 {
                    EX_TRANSACTION_FAILED => STATUS_FAILED_TRANSACTION,
                    _ => status.service_code().unwrap_or(0),
                };
                let message = c_string(status.message());
                Ok(AStatus::allocate(
                    status.exception().0,
                    code,
                    Some(&message),
                ))
            }
            Err(other) => Err(other),
        })
    })
}
