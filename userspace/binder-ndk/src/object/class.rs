//! `AIBinder_Class`: an interface's name, and the functions that serve it.

use std::{
    ffi::{CString, c_char, c_int},
    ptr,
    sync::Mutex,
};

use super::{AIBinder, Lent, calls::transaction_code_t};
use crate::{
    boundary::{Cookie, Text, complain, lock, required},
    codes::binder_status_t,
    parcel::AParcel,
};

/// Makes an object's user data of what `AIBinder_new` was given.
pub type AIBinder_Class_onCreate = Option<extern "C" fn(arguments: Cookie) -> Cookie>;

/// Frees the user data, when no process holds the object any more.
pub type AIBinder_Class_onDestroy = Option<extern "C" fn(user_data: Cookie)>;

/// Answers a call, on any serving thread. A status other than `STATUS_OK` is sent in place of the reply.
pub type AIBinder_Class_onTransact = Option<
    extern "C" fn(
        binder: Lent,
        code: transaction_code_t,
        data: &AParcel,
        reply: &mut AParcel,
    ) -> binder_status_t,
>;

/// Describes the object's state to `fd`, which it must not close.
pub type AIBinder_onDump = Option<
    extern "C" fn(
        binder: Lent,
        fd: c_int,
        arguments: *mut *const c_char,
        count: u32,
    ) -> binder_status_t,
>;

/// Runs a shell command with these streams, which it must not close.
pub type AIBinder_handleShellCommand = Option<
    extern "C" fn(
        binder: Lent,
        input: c_int,
        output: c_int,
        errors: c_int,
        arguments: *mut *const c_char,
        count: u32,
    ) -> binder_status_t,
>;

/// An interface's name, and the functions that serve it. It lasts as long as the process, and must
/// not be changed once an object has it.
pub struct AIBinder_Class {
    c_descriptor: CString,
    pub(super) descriptor: String,
    /// The name in each call's token, unless calls have none.
    pub(super) token: Option<Vec<u16>>,
    pub(super) on_create: AIBinder_Class_onCreate,
    pub(super) on_destroy: AIBinder_Class_onDestroy,
    pub(super) on_transact: AIBinder_Class_onTransact,
    pub(super) on_dump: AIBinder_onDump,
    pub(super) on_shell_command: AIBinder_handleShellCommand,
}

/// A class, or null if an argument is.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Class_define(
    descriptor: Text,
    on_create: AIBinder_Class_onCreate,
    on_destroy: AIBinder_Class_onDestroy,
    on_transact: AIBinder_Class_onTransact,
) -> Option<&'static mut AIBinder_Class> {
    // Nothing can free a class, so a leak checker is to find each one still in use.
    static DEFINED: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    let name = descriptor.get()?;
    let class = Box::leak(Box::new(AIBinder_Class {
        c_descriptor: descriptor.c_str()?.to_owned(),
        token: Some(name.encode_utf16().collect()),
        descriptor: name.into_owned(),
        on_create: Some(on_create?),
        on_destroy: Some(on_destroy?),
        on_transact: Some(on_transact?),
        on_dump: None,
        on_shell_command: None,
    }));
    lock(&DEFINED).push(ptr::from_ref(class).addr());
    Some(class)
}

/// Lets its objects answer `AIBinder_dump`. Without this they print nothing.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Class_setOnDump(
    clazz: Option<&mut AIBinder_Class>,
    on_dump: AIBinder_onDump,
) {
    required(clazz, "AIBinder_Class_setOnDump").on_dump = on_dump;
}

/// Lets its objects run the shell commands of root, and of Android's shell user.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Class_setHandleShellCommand(
    clazz: Option<&mut AIBinder_Class>,
    on_shell_command: AIBinder_handleShellCommand,
) {
    required(clazz, "AIBinder_Class_setHandleShellCommand").on_shell_command = on_shell_command;
}

/// Has its calls neither carry the interface's name nor be checked for it.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Class_disableInterfaceTokenHeader(clazz: Option<&mut AIBinder_Class>) {
    required(clazz, "AIBinder_Class_disableInterfaceTokenHeader").token = None;
}

/// The interface's name.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Class_getDescriptor(clazz: Option<&AIBinder_Class>) -> *const c_char {
    required(clazz, "AIBinder_Class_getDescriptor")
        .c_descriptor
        .as_ptr()
}

/// The class that it was made with or was first associated with, or null.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_getClass(binder: Lent) -> Option<&'static AIBinder_Class> {
    binder?.class.get().copied()
}

/// Whether the object has this interface, which it must be found to have before it is called. A
/// remote one is asked for its name. A local one must be of this very class.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_associateClass(
    binder: Lent,
    clazz: Option<&'static AIBinder_Class>,
) -> bool {
    binder
        .zip(clazz)
        .is_some_and(|(binder, class)| binder.associate(class))
}

impl AIBinder {
    fn associate(&self, class: &'static AIBinder_Class) -> bool {
        let found = match self.class.get() {
            Some(own) if self.user_data.is_some() => return ptr::eq(*own, class),
            Some(known) => Ok(known.descriptor.clone()),
            None => self.noting_death(self.binder().descriptor()),
        };
        let wanted = &class.descriptor;
        match found {
            Ok(found) if found == *wanted => {
                self.class.get_or_init(|| class);
                return true;
            }
            Ok(found) => complain(format_args!("the object is a {found:?}, not a {wanted:?}")),
            Err(error) => complain(format_args!("cannot ask for a {wanted:?}: {error}")),
        }
        false
    }
}
