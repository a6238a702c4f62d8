// SPDX-License-Identifier: GPL-2.0

//! Loading and unloading.

use crate::{error::Result, ffi::c_int};
use core::cell::UnsafeCell;

pub struct ThisModule;

pub trait Module: Sized + Send + Sync {
    fn init(module: &'static ThisModule) -> Result<Self>;
}

/// Holds the module's value while it is loaded.
pub struct Instance<T>(UnsafeCell<Option<T>>);

// SAFETY: Only `load` and `unload` touch it, which the kernel calls one after the other.
unsafe impl<T: Module> Sync for Instance<T> {}

impl<T: Module> Instance<T> {
    pub const fn unloaded() -> Self {
        Self(UnsafeCell::new(None))
    }

    pub unsafe fn load(&self) -> c_int {
        match T::init(&ThisModule) {
            // SAFETY: Nothing else runs either method now.
            Ok(module) => unsafe { *self.0.get() = Some(module) },
            Err(error) => return error.to_errno(),
        }
        0
    }

    pub unsafe fn unload(&self) {
        // SAFETY: Nothing else runs either method now.
        unsafe { *self.0.get() = None };
    }
}

#[macro_export]
macro_rules! module {
    (
        type: $type:ty,
        name: $name:literal,
        description: $description:literal,
        license: $license:literal,
        alias: [$($alias:literal),*],
    ) => {
        #[allow(unsafe_code)]
        mod module_entry {
            use super::*;

            static INSTANCE: $crate::module::Instance<$type> = $crate::module::Instance::unloaded();

            #[no_mangle]
            unsafe extern "C" fn binder_on_load() -> $crate::ffi::c_int {
                // SAFETY: This is the module's `init`.
                unsafe { INSTANCE.load() }
            }

            #[no_mangle]
            unsafe extern "C" fn binder_on_unload() {
                // SAFETY: This is the module's `exit`.
                unsafe { INSTANCE.unload() }
            }

            core::arch::global_asm!(
                ".pushsection .modinfo, \"a\"",
                concat!(".asciz \"description=", $description, "\""),
                concat!(".asciz \"license=", $license, "\""),
                $(concat!(".asciz \"alias=", $alias, "\""),)*
                ".popsection",
            );
        }
    };
}
