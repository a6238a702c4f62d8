//! Recognising a service manager's version and partition, without changing anything.

use super::{DIALECT_QUERY, IServiceManager, ServiceDebugInfo};
use crate::{
    AndroidVersion, Binder, Dialect, Error, Exception, Method, Parcel, Partition, ProcessState,
    Reader, Result, StatusCode, android::Answers,
};

/// `None` if the device's manager answers like no version.
pub fn probe(process: &'static ProcessState) -> Result<Option<Dialect>> {
    let named = ask(process, DIALECT_QUERY, &Parcel::new(), |reply| {
        Ok(reply.read::<String>()?.parse().ok())
    });
    if let Some(Some(dialect)) = if_answered(named)? {
        return Ok(Some(dialect));
    }
    // The default first, to ask its managers the least.
    let default = Dialect::DEFAULT.version();
    let others = AndroidVersion::all().rev().filter(|it| *it != default);
    for version in [default].into_iter().chain(others) {
        for partition in [Partition::System, Partition::Vendor] {
            let dialect = Dialect::new(version, partition);
            match bears_signature(process, dialect) {
                Ok(true) => return Ok(Some(dialect)),
                // How the other partition rejects a token.
                Err(Error::Code(StatusCode::BAD_TYPE)) => {}
                // The call reached its method, which this caller may not use.
                Err(Error::Status(status)) if status.exception() == Exception::SECURITY => {
                    return Ok(Some(dialect));
                }
                other => {
                    if_answered(other)?;
                    break;
                }
            }
        }
    }
    // One that was written by hand may have only look-ups. Then it is harmless to ask for no name.
    for method in [Method::CheckService, Method::GetService] {
        let mut data = Parcel::new();
        data.write_token_of::<dyn IServiceManager>()?;
        data.write("")?;
        let found = ask(process, default.code(method).unwrap_or(0), &data, |reply| {
            reply.read_status()?;
            reply.read::<Option<Binder>>()
        });
        if if_answered(found)?.is_some() {
            return Ok(Some(Dialect::DEFAULT));
        }
    }
    Ok(None)
}

/// Makes a call that only this version answers. No method of any version could act on it: it has
/// no object, and a name only once the versions that would start a service for it are ruled out.
fn bears_signature(process: &'static ProcessState, dialect: Dialect) -> Result<bool> {
    let version = dialect.version();
    let code = |method| version.code(method).ok_or(StatusCode::UNKNOWN_TRANSACTION);
    let mut data = Parcel::with_dialect(dialect);
    data.write_token_of::<dyn IServiceManager>()?;

    // It is the only method without arguments, and each version has it at another code.
    if let Some(code) = version.code(Method::GetServiceDebugInfo) {
        return ask(process, code, &data, |reply| {
            reply.read_status()?;
            reply.read::<Vec<ServiceDebugInfo>>().map(|_| true)
        });
    }
    if version.row().answers == Answers::Bare {
        data.write("")?;
        return ask(process, code(Method::CheckService)?, &data, |reply| {
            Ok(reply.read::<i32>()? == 0)
        });
    }
    match ask(process, version.last_code() + 1, &data, |_| Ok(())) {
        Err(Error::Code(StatusCode::UNKNOWN_TRANSACTION)) => {}
        other => return if_answered(other).map(|_| false),
    }
    let no_priority = 0;
    data.write(&no_priority)?;
    ask(process, code(Method::ListServices)?, &data, |reply| {
        reply.read_status()?;
        reply.read::<Vec<String>>().map(|_| true)
    })
}

fn ask<T>(
    process: &'static ProcessState,
    code: u32,
    data: &Parcel,
    read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
) -> Result<T> {
    let reply = process.thread().call(0, code, data)?;
    reply.reader().read_all(read)
}

/// Tells a manager that did not understand from one that could not be reached.
fn if_answered<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Code(_) | Error::Status(_) | Error::Parcel(_)) => Ok(None),
        other => other.map(Some),
    }
}
