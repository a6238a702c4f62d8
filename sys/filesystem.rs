// SPDX-License-Identifier: GPL-2.0

//! A filesystem that lives in memory, holds device nodes and text files, and may be mounted in a
//! user namespace.

mod directory;
mod glue;
mod inode;
mod listing;
mod nodes;
mod numbers;
mod text;

pub(crate) use directory::Directory;
pub(crate) use listing::Listing;
pub(crate) use nodes::{Control, Device};
pub(crate) use numbers::{DeviceNumber, Major, MINORS};
pub(crate) use text::{Text, TextFile};
#[cfg(CONFIG_DEBUG_FS)]
pub(super) use {inode::Attached, text::TextOperations};

use crate::sys::charged;
use core::marker::PhantomData;
use kernel::{
    bindings,
    error::to_result,
    prelude::*,
    seq_file::SeqFile,
    sync::Arc,
    types::{ForeignOwnable, Opaque},
};

/// Why a mount option was not accepted.
pub(crate) enum Refusal {
    /// It may still be one that every filesystem has.
    Unknown,
    Invalid(&'static CStr),
}

/// A filesystem. A value of the type is the state of one mount.
pub(crate) trait FileSystem: Sized + Send + Sync + 'static {
    const NAME: &'static CStr;
    const MAGIC: u32;

    type Options: Default + Send + 'static;

    /// Takes in one option. A flag has no `value`.
    fn parse(options: &mut Self::Options, key: &CStr, value: Option<&CStr>) -> Result<(), Refusal>;

    /// Fills a new mount's root.
    fn mount(options: &Self::Options, root: &Directory<'_>) -> Result<Arc<Self>>;

    fn remount(&self, options: &Self::Options) -> Result<(), Refusal>;

    /// Prints the options for `/proc/mounts`, each after a comma.
    fn show_options(&self, out: &SeqFile);
}

/// The kernel's record of a filesystem. It holds lock classes, which must be static.
///
/// # Invariants
///
/// The callbacks of the record are those of `Callbacks<T>`. Only the kernel changes it.
pub(crate) struct Type<T>(Opaque<bindings::file_system_type>, PhantomData<T>);

// SAFETY: Only the kernel touches the record, under its own locks.
unsafe impl<T: FileSystem> Sync for Type<T> {}

impl<T: FileSystem> Type<T> {
    pub(crate) const fn new() -> Self {
        let record = bindings::file_system_type {
            name: T::NAME.to_bytes_with_nul().as_ptr(),
            owner: super::compat::this_module(),
            fs_flags: bindings::FS_USERNS_MOUNT as c_int,
            init_fs_context: Some(Callbacks::<T>::init_context),
            kill_sb: Some(Callbacks::<T>::kill),
            ..pin_init::zeroed()
        };
        Self(Opaque::new(record), PhantomData)
    }

    /// Makes the filesystem mountable. Fails with `EBUSY` if its name is taken.
    pub(crate) fn register(&'static self) -> Result<Registered<T>> {
        // SAFETY: The record is complete and static. The kernel refuses a second registration.
        to_result(unsafe { bindings::register_filesystem(self.0.get()) })?;
        Ok(Registered(self))
    }
}

/// Keeps a filesystem mountable. Mounts outlive it: each holds a reference to the module.
pub(crate) struct Registered<T: FileSystem>(&'static Type<T>);

impl<T: FileSystem> Drop for Registered<T> {
    fn drop(&mut self) {
        // SAFETY: `register` registered this record.
        unsafe { bindings::unregister_filesystem(self.0 .0.get()) };
    }
}

/// Turns a result into what a callback returns.
fn errno(result: Result) -> c_int {
    result.map_or_else(Error::to_errno, |()| 0)
}

/// What the kernel calls. The private data of a mount context is a `KBox<T::Options>`; that of a
/// superblock is an `Arc<T>`, or null until it has been filled.
struct Callbacks<T>(PhantomData<T>);

impl<T: FileSystem> Callbacks<T> {
    const CONTEXT: &'static glue::MountOperations = &glue::MountOperations {
        free: Self::free_context,
        dup: None,
        parse_param: Self::parse,
        parse_monolithic: None,
        get_tree: Self::get_tree,
        reconfigure: Self::reconfigure,
    };

    const SUPER_BLOCK: &'static bindings::super_operations = &bindings::super_operations {
        evict_inode: Some(inode::evict),
        show_options: Some(Self::show_options),
        statfs: Some(bindings::simple_statfs),
        ..pin_init::zeroed()
    };

    /// # Safety
    ///
    /// `context` is new, and the caller's alone.
    unsafe extern "C" fn init_context(context: *mut bindings::fs_context) -> c_int {
        let Ok(options) = KBox::new(T::Options::default(), charged()) else {
            return ENOMEM.to_errno();
        };
        // SAFETY: The caller owns the context, and the operations are static.
        unsafe { glue::rust_binder_mount_prepare(context, Self::CONTEXT, options.into_foreign()) };
        0
    }

    /// # Safety
    ///
    /// `init_context` prepared `context`, and nobody else uses it during `'a`.
    unsafe fn options<'a>(context: *mut bindings::fs_context) -> &'a mut T::Options {
        // SAFETY: `init_context` left a box of options there.
        unsafe { KBox::<T::Options>::borrow_mut(glue::rust_binder_mount_options(context)) }
    }

    /// # Safety
    ///
    /// `init_context` prepared `context`, which is not used again.
    unsafe extern "C" fn free_context(context: *mut bindings::fs_context) {
        // SAFETY: `init_context` left a box of options there, and this is its last use.
        drop(unsafe { KBox::<T::Options>::from_foreign(glue::rust_binder_mount_options(context)) });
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
                glue::rust_binder_mount_refuse(context, why.as_char_ptr())
            },
        }
    }

    /// # Safety
    ///
    /// As for `options`; `parameter` is valid.
    unsafe extern "C" fn parse(
        context: *mut bindings::fs_context,
        parameter: *mut bindings::fs_parameter,
    ) -> c_int {
        // SAFETY: The key, and the value unless it is null, are strings that last for the call.
        let (key, value) = unsafe {
            let value = glue::rust_binder_parameter_value(parameter);
            (
                CStr::from_char_ptr(glue::rust_binder_parameter_key(parameter)),
                (!value.is_null()).then(|| CStr::from_char_ptr(value)),
            )
        };
        // SAFETY: The caller's promise.
        unsafe { Self::answer(context, T::parse(Self::options(context), key, value)) }
    }

    /// # Safety
    ///
    /// As for `options`.
    unsafe extern "C" fn get_tree(context: *mut bindings::fs_context) -> c_int {
        // SAFETY: The context is valid, and `fill` is given it with a new superblock.
        unsafe { glue::get_tree_nodev(context, Self::fill) }
    }

    /// # Safety
    ///
    /// As for `options`; `block` is new, and the caller's alone.
    unsafe extern "C" fn fill(
        block: *mut bindings::super_block,
        context: *mut bindings::fs_context,
    ) -> c_int {
        // SAFETY: Nobody else can reach the superblock yet.
        unsafe {
            (*block).s_op = Self::SUPER_BLOCK;
            (*block).s_magic = T::MAGIC as c_ulong;
            (*block).s_blocksize = kernel::page::PAGE_SIZE;
            (*block).s_blocksize_bits = kernel::page::PAGE_SHIFT as u8;
            (*block).s_time_gran = 1;
            // Names that were only looked up are forgotten after their last use.
            (*block).s_d_flags |= bindings::dentry_flags_DCACHE_DONTCACHE;
            // Devices may work in a user namespace, because there is no `mknod` here.
            (*block).s_iflags &= !(bindings::SB_I_NODEV as c_ulong);
            (*block).s_iflags |= bindings::SB_I_NOEXEC as c_ulong;
        }
        // SAFETY: The superblock is new, evicts with `inode::evict` and outlives this call.
        let root = unsafe { Directory::make_root(block) };
        // SAFETY: The caller's promise.
        let options = unsafe { Self::options(context) };
        errno(root.and_then(|root| T::mount(options, &root)).map(|mount| {
            // SAFETY: Nobody else can reach the superblock yet.
            unsafe { (*block).s_fs_info = mount.into_foreign() };
        }))
    }

    /// # Safety
    ///
    /// As for `options`; `context` is for a remount.
    unsafe extern "C" fn reconfigure(context: *mut bindings::fs_context) -> c_int {
        // SAFETY: Only a filled superblock can be remounted, and the context keeps it alive.
        unsafe {
            let mount = Arc::<T>::borrow((*glue::rust_binder_mount_super_block(context)).s_fs_info);
            Self::answer(context, mount.remount(Self::options(context)))
        }
    }

    /// # Safety
    ///
    /// `root` is in a mount of `T`, and `out` is the caller's alone.
    unsafe extern "C" fn show_options(
        out: *mut bindings::seq_file,
        root: *mut bindings::dentry,
    ) -> c_int {
        // SAFETY: A mounted superblock is filled, and both last for the call.
        unsafe { Arc::<T>::borrow((*(*root).d_sb).s_fs_info).show_options(SeqFile::from_raw(out)) };
        0
    }

    /// # Safety
    ///
    /// `block` is a superblock of `T` that has lost its last user.
    unsafe extern "C" fn kill(block: *mut bindings::super_block) {
        // SAFETY: The superblock is valid, and nothing reads its private data afterwards.
        unsafe {
            let mount = (*block).s_fs_info;
            bindings::kill_anon_super(block);
            drop(Arc::<T>::try_from_foreign(mount));
        }
    }
}
