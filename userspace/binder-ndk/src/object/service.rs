//! Objects of this process, which the program's functions serve.

use std::{
    ffi::{CString, c_char},
    os::fd::{AsRawFd, OwnedFd, RawFd},
    ptr,
    sync::Arc,
};

use binder::{Binder, Caller, Handler, Parcel, Reader, ShellCommand, Str16};

use super::{
    AIBinder, Given, Lent,
    calls::{is_method, transaction_code_t},
    class::AIBinder_Class,
};
use crate::{
    boundary::{Cookie, c_string},
    caller::serving,
    codes::*,
    parcel::AParcel,
};

/// Root, and the user of `adb shell`.
const SHELL_USERS: [u32; 2] = [0, 2000];

#[derive(Clone, Copy)]
pub struct Service<'a> {
    face: &'a AIBinder,
    class: &'static AIBinder_Class,
}

impl AIBinder {
    /// If it is from `AIBinder_new`.
    #[inline]
    pub(super) fn service(&self) -> Option<Service<'_>> {
        self.user_data?;
        let class = self.class.get()?;
        Some(Service { face: self, class })
    }
}

impl Service<'_> {
    #[inline]
    pub fn answer(
        self,
        code: transaction_code_t,
        data: &Reader<'_>,
        reply: &mut AParcel<'_>,
    ) -> Result<(), Failure> {
        let Some(on_transact) = self.class.on_transact.filter(|_| is_method(code)) else {
            return fail(STATUS_UNKNOWN_TRANSACTION);
        };
        let mut arguments = data.clone();
        if let Some(token) = &self.class.token {
            arguments.expect_token_utf16(Str16(token))?;
        }
        let data = AParcel::of_call(data, arguments.position());
        Failure::unless_ok(on_transact(Some(self.face), code, &data, reply))
    }

    pub fn dump(self, fd: RawFd, arguments: &[String]) -> Result<(), Failure> {
        let Some(on_dump) = self.class.on_dump else {
            return Ok(());
        };
        with_words(arguments, |words, count| {
            on_dump(Some(self.face), fd, words, count)
        })
    }

    fn run(self, command: &ShellCommand<'_>) -> Result<i32, Failure> {
        let Some(run) = self.class.on_shell_command else {
            return Ok(STATUS_INVALID_OPERATION);
        };
        if !SHELL_USERS.contains(&Caller::current().uid()) {
            return fail(STATUS_PERMISSION_DENIED);
        }
        let [input, output, errors] =
            [command.input, command.output, command.errors].map(|fd| fd.as_raw_fd());
        with_words(&command.arguments, |words, count| {
            run(Some(self.face), input, output, errors, words, count)
        })?;
        Ok(STATUS_OK)
    }
}

fn with_words(
    arguments: &[String],
    run: impl FnOnce(*mut *const c_char, u32) -> binder_status_t,
) -> Result<(), Failure> {
    let words: Vec<CString> = arguments.iter().map(|word| c_string(word)).collect();
    let pointers = words.iter().map(|word| word.as_ptr());
    let mut pointers: Vec<_> = pointers.chain([ptr::null()]).collect();
    Failure::unless_ok(run(pointers.as_mut_ptr(), words.len() as u32))
}

/// What the crate knows of a service. Calls from this process do not come through it.
struct Adapter {
    face: Arc<AIBinder>,
    class: &'static AIBinder_Class,
}

impl Adapter {
    #[inline]
    fn service(&self) -> Service<'_> {
        Service {
            face: &self.face,
            class: self.class,
        }
    }
}

impl Handler for Adapter {
    fn descriptor(&self) -> &str {
        &self.class.descriptor
    }

    fn on_transact(
        &self,
        code: u32,
        data: &mut Reader<'_>,
        reply: &mut Parcel,
    ) -> binder::Result<()> {
        let mut reply = AParcel::of_answer(reply);
        Ok(serving(|| self.service().answer(code, data, &mut reply))?)
    }

    fn on_dump_to_fd(&self, out: OwnedFd, arguments: &[String]) -> binder::Result<()> {
        Ok(serving(|| self.service().dump(out.as_raw_fd(), arguments))?)
    }
}

impl Drop for Adapter {
    fn drop(&mut self) {
        if let Some((on_destroy, user_data)) = self.class.on_destroy.zip(self.face.user_data) {
            on_destroy(user_data);
        }
    }
}

/// A new object of this process, or null without a class. `arguments` goes to its `onCreate`.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_new(clazz: Option<&'static AIBinder_Class>, arguments: Cookie) -> Given {
    clazz.and_then(|class| create(class, arguments)).into()
}

fn create(class: &'static AIBinder_Class, arguments: Cookie) -> Option<Binder> {
    let face = AIBinder::new(Some(class.on_create?(arguments)));
    face.class.get_or_init(|| class);
    let binder = Binder::new(Adapter {
        face: face.clone(),
        class,
    });
    binder.attachment(|| face.clone());
    let run = move |command: &ShellCommand<'_>| {
        Ok(serving(|| Service { face: &face, class }.run(command))?)
    };
    binder.on_shell_command(run).ok()?;
    Some(binder)
}

/// What its `onCreate` returned, or null for a remote object.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_getUserData(binder: Lent) -> Cookie {
    binder.and_then(|it| it.user_data).unwrap_or(Cookie::NULL)
}
