//! Calling an object.

use std::{ffi::c_int, mem::MaybeUninit, ptr, slice, sync::atomic::Ordering::Relaxed};

use binder::{Error, Stability, Str16};

use super::{AIBinder, Given, Lent};
use crate::{
    boundary::{Text, complain, present, status_of, store, with_fd},
    codes::*,
    parcel::AParcel,
};

/// The number of a method.
pub type transaction_code_t = u32;

pub const FIRST_CALL_TRANSACTION: transaction_code_t = 1;
pub const LAST_CALL_TRANSACTION: transaction_code_t = 0xff_ffff;

/// How a call is made.
pub type binder_flags_t = u32;

/// The call has no reply, and does not wait.
pub const FLAG_ONEWAY: binder_flags_t = 0x01;
/// The memory of the call and of its reply is wiped after use.
pub const FLAG_CLEAR_BUF: binder_flags_t = 0x20;
/// The caller is a vendor's program, whichever partition the device belongs to.
pub const FLAG_PRIVATE_VENDOR: binder_flags_t = 0x1000_0000;

#[inline]
pub fn is_method(code: transaction_code_t) -> bool {
    (FIRST_CALL_TRANSACTION..=LAST_CALL_TRANSACTION).contains(&code)
}

impl AIBinder {
    #[inline]
    pub(super) fn noting_death<T>(&self, result: binder::Result<T>) -> binder::Result<T> {
        if let Err(Error::Dead | Error::NoContextManager) = result {
            self.is_dead.store(true, Relaxed);
        }
        result
    }

    /// Leaves the reply in the parcel that held the call, which spares an allocation.
    #[inline]
    fn call(
        &self,
        code: transaction_code_t,
        parcel: &mut AParcel<'static>,
        flags: binder_flags_t,
    ) -> Result<(), Failure> {
        let (binder, data) = (self.binder(), parcel.writable()?);
        if flags & FLAG_CLEAR_BUF != 0 {
            data.mark_sensitive();
        }
        if let Some(service) = self.service() {
            let mut reply = data.empty_like();
            service.answer(code, &data.reader(), &mut AParcel::of_answer(&mut reply))?;
            *parcel = AParcel::of_own(reply);
            return Ok(());
        }
        let needed = match flags & FLAG_PRIVATE_VENDOR {
            0 => Stability::within(data.dialect().partition()),
            _ => Stability::VENDOR,
        };
        if binder
            .declared_stability()
            .is_some_and(|it| !it.covers(needed))
        {
            complain("cannot call an object that is marked for another partition");
            return fail(STATUS_BAD_TYPE);
        }
        if flags & FLAG_ONEWAY == 0 {
            *parcel = AParcel::of_reply(self.noting_death(binder.transact(code, data))?);
        } else {
            self.noting_death(binder.transact_oneway(code, data))?;
            parcel.clear();
        }
        Ok(())
    }
}

/// Starts the parcel of a call to this object, which must have a class.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_prepareTransaction(
    binder: Lent,
    data: Option<&mut MaybeUninit<Box<AParcel>>>,
) -> binder_status_t {
    store(data, || {
        let object = present(binder)?;
        let Some(class) = object.class.get() else {
            complain("cannot call an object before AIBinder_associateClass");
            return fail(STATUS_INVALID_OPERATION);
        };
        let mut parcel = object.binder().new_parcel();
        if let Some(token) = &class.token {
            parcel.write_token_utf16(Str16(token))?;
        }
        Ok(Box::new(AParcel::for_call(parcel, object)))
    })
}

/// Makes the call that was prepared in `data`. It always deletes that parcel, and sets it to null.
/// After `STATUS_OK` the caller owns `reply`, which a one-way call leaves empty.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AIBinder_transact(
    binder: Lent,
    code: transaction_code_t,
    data: *mut *mut AParcel<'static>,
    reply: *mut *mut AParcel<'static>,
    flags: binder_flags_t,
) -> binder_status_t {
    status_of(|| {
        // SAFETY: the caller lends the pointer, and gives up the parcel, which we once boxed.
        let parcel = unsafe {
            let parcel = std::mem::replace(present(data.as_mut())?, ptr::null_mut());
            (!parcel.is_null()).then(|| Box::from_raw(parcel))
        };
        if !is_method(code) {
            return fail(STATUS_UNKNOWN_TRANSACTION);
        }
        if flags & !(FLAG_ONEWAY | FLAG_CLEAR_BUF | FLAG_PRIVATE_VENDOR) != 0 {
            return fail(STATUS_BAD_VALUE);
        }
        let (object, mut parcel) = (present(binder)?, present(parcel)?);
        let reply = present(ptr::NonNull::new(reply))?;
        if !parcel.is_for(object) {
            complain("the parcel was prepared for another object");
            return fail(STATUS_BAD_VALUE);
        }
        let result = object.call(code, &mut parcel, flags);
        // SAFETY: the caller lends it. It may be `data`, which is no longer borrowed.
        unsafe { reply.write(result.map_or(ptr::null_mut(), |()| Box::into_raw(parcel))) };
        result
    })
}

/// Whether this process has yet to learn of the object's death, from a call or a notice.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_isAlive(binder: Option<&AIBinder>) -> bool {
    binder.is_some_and(|it| !it.is_dead.load(Relaxed))
}

/// Checks that the object's process is alive and serving.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_ping(binder: Lent) -> binder_status_t {
    status_of(|| {
        let object = present(binder)?;
        Ok(object.noting_death(object.binder().ping())?)
    })
}

/// Asks the object to describe its state to `fd`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AIBinder_dump(
    binder: Lent,
    fd: c_int,
    arguments: *mut Text,
    count: u32,
) -> binder_status_t {
    status_of(|| {
        let object = present(binder)?;
        let words: &[Text] = match (arguments.is_null(), count) {
            (_, 0) => &[],
            (true, _) => return fail(STATUS_UNEXPECTED_NULL),
            // SAFETY: the caller lends this many.
            _ => unsafe { slice::from_raw_parts(arguments, count as usize) },
        };
        let words = words
            .iter()
            .map(|word| present(word.get().map(String::from)));
        let words = words.collect::<Result<Vec<_>, _>>()?;
        match object.service() {
            Some(service) => service.dump(fd, &words),
            None => with_fd(fd, |fd| {
                Ok(object.noting_death(object.binder().dump(fd, &words))?)
            }),
        }
    })
}

/// Asks for the object's extension, which is null if it has none.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_getExtension(
    binder: Lent,
    extension: Option<&mut MaybeUninit<Given>>,
) -> binder_status_t {
    status_of(|| {
        let extension = present(extension)?.write(None.into());
        let object = present(binder)?;
        *extension = object.noting_death(object.binder().extension())?.into();
        Ok(())
    })
}
