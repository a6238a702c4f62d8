// SPDX-License-Identifier: GPL-2.0

//! A filesystem that lives in memory, holds device nodes and text files, and may be mounted in a
//! user namespace.

mod attached;
mod directory;
mod glue;
mod listing;
mod nodes;
mod numbers;
mod text;

#[cfg(CONFIG_DEBUG_FS)]
pub(super) use attached::Attached;
pub(crate) use directory::Directory;
pub(crate) use listing::Listing;
pub(crate) use nodes::{Control, Device};
pub(crate) use numbers::{DeviceNumber, Major, MINORS};
pub(crate) use text::{Text, TextFile};

use super::{charged, errno, Mount};
use kernel::{bindings, error::to_result, prelude::*, seq_file::SeqFile, sync::Arc};

type Options = <Mount as FileSystem>::Options;

/// Why a mount option was not accepted.
pub(crate) enum Refusal {
    /// It may still be one that every filesystem has.
    Unknown,
    Invalid(&'static CStr),
}

/// A filesystem. A value of the type is the state of one mount.
pub(crate) trait FileSystem: Sized + Send + Sync + 'static {
    type Options: Default + Send + 'static;

    /// Takes in one option. A flag has no `value`.
    fn parse(options: &mut Self::Options, key: &CStr, value: Option<&CStr>) -> Result<(), Refusal>;

    /// Fills a new mount's root.
    fn mount(options: &Self::Options, root: &Directory<'_>) -> Result<Arc<Self>>;

    fn remount(&self, options: &Self::Options) -> Result<(), Refusal>;

    /// Prints the options for `/proc/mounts`, each after a comma.
    fn show_options(&self, out: &SeqFile);
}

/// The names under which it can be mounted.
#[derive(Clone, Copy)]
#[repr(u32)]
pub(crate) enum TypeName {
    /// `binder`, which another driver may have taken.
    Usual,
    /// `rbinder`.
    Second,
}

/// Keeps the filesystem mountable. Mounts outlive it: each holds a reference to the module.
pub(crate) struct Registered(TypeName);

impl Registered {
    /// Fails with `EBUSY` if the name is taken.
    pub(crate) fn new(name: TypeName) -> Result<Self> {
        // SAFETY: There is a record for each name. The kernel refuses a second registration.
        to_result(unsafe { glue::binder_register_type(name) }).map(|()| Self(name))
    }
}

impl Drop for Registered {
    fn drop(&mut self) {
        // SAFETY: `new` registered this record.
        unsafe { glue::binder_unregister_type(self.0) };
    }
}

/// # Safety
///
/// `context` is valid.
unsafe fn answer(context: *mut bindings::fs_context, result: Result<(), Refusal>) -> c_int {
    match result {
        Ok(()) => 0,
        Err(Refusal::Unknown) => ENOPARAM.to_errno(),
        // SAFETY: The context is valid, and the kernel copies the string.
        Err(Refusal::Invalid(why)) => unsafe {
            glue::binder_refuse_option(context, why.as_char_ptr())
        },
    }
}

/// Null without memory.
#[no_mangle]
extern "C" fn binder_on_new_options() -> *mut Options {
    KBox::new(Options::default(), charged()).map_or(core::ptr::null_mut(), KBox::into_raw)
}

/// # Safety
///
/// `options` came from [`binder_on_new_options`], and are not used again.
#[no_mangle]
unsafe extern "C" fn binder_on_free_options(options: *mut Options) {
    // SAFETY: The caller's promise.
    drop(unsafe { KBox::from_raw(options) });
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_option(
    context: *mut bindings::fs_context,
    options: &mut Options,
    key: *const c_char,
    value: *const c_char,
) -> c_int {
    // SAFETY: The context, the key, and the value unless it is null, last for the call.
    unsafe {
        let value = (!value.is_null()).then(|| CStr::from_char_ptr(value));
        answer(
            context,
            Mount::parse(options, CStr::from_char_ptr(key), value),
        )
    }
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_mount(
    root: *mut bindings::dentry,
    options: &Options,
    private: *mut *const Mount,
) -> c_int {
    // SAFETY: It is the root of a new superblock, which outlives this call.
    let mount = Mount::mount(options, &unsafe { Directory::from_raw(root) });
    // SAFETY: It is that superblock's private data, which nobody else can reach yet.
    errno(mount.map(|mount| unsafe { private.write(Arc::into_raw(mount)) }))
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_remount(
    context: *mut bindings::fs_context,
    options: &Options,
    mount: &Mount,
) -> c_int {
    // SAFETY: The context lasts for the call.
    unsafe { answer(context, mount.remount(options)) }
}

/// # Safety
///
/// Only for `glue.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_show_options(mount: &Mount, out: *mut bindings::seq_file) {
    // SAFETY: `out` is the caller's alone.
    mount.show_options(unsafe { SeqFile::from_raw(out) });
}

/// # Safety
///
/// `mount` is null, or came from [`binder_on_mount`] and is not used again.
#[no_mangle]
unsafe extern "C" fn binder_on_unmount(mount: *const Mount) {
    if !mount.is_null() {
        // SAFETY: The caller's promise.
        drop(unsafe { Arc::from_raw(mount) });
    }
}
