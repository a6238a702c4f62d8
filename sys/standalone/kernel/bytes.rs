// SPDX-License-Identifier: GPL-2.0

//! What the driver uses of `zerocopy`. The derives of `macros.rs` check what these traits promise.

/// Any bytes are a valid value.
pub unsafe trait FromBytes: Sized {
    /// The value that `bytes` begin with, and the rest of them.
    #[inline]
    fn read_from_prefix(bytes: &[u8]) -> Result<(Self, &[u8]), &[u8]> {
        let (value, rest) = bytes.split_at_checked(size_of::<Self>()).ok_or(bytes)?;
        // SAFETY: There are enough of them, and any will do.
        let value = unsafe { value.as_ptr().cast::<Self>().read_unaligned() };
        Ok((value, rest))
    }
}

/// A value has no padding.
pub unsafe trait IntoBytes {
    #[inline]
    fn as_bytes(&self) -> &[u8]
    where
        Self: Immutable,
    {
        // SAFETY: Every byte is initialised, and none changes while `self` is borrowed.
        unsafe { core::slice::from_raw_parts(core::ptr::from_ref(self).cast(), size_of_val(self)) }
    }

    #[inline]
    fn as_mut_bytes(&mut self) -> &mut [u8]
    where
        Self: FromBytes,
    {
        let len = size_of_val(self);
        // SAFETY: Every byte is initialised and borrowed with `self`, and any bytes are a valid value.
        unsafe { core::slice::from_raw_parts_mut(core::ptr::from_mut(self).cast(), len) }
    }
}

/// A value has no `UnsafeCell`.
pub unsafe trait Immutable {}

macro_rules! implement {
    ($marker:ident for $($type:ty),*) => {
        $(
            // SAFETY: Integers, and the empty tuple, are nothing but their bytes.
            unsafe impl $marker for $type {}
        )*
        // SAFETY: An array has nothing between its elements.
        unsafe impl<T: $marker, const N: usize> $marker for [T; N] {}
    };
}

implement!(FromBytes for (), u8, u32, i32, u64);
implement!(IntoBytes for (), u8, u32, i32, u64);
implement!(Immutable for (), u8, u32, i32, u64);

// SAFETY: As for an array.
unsafe impl<T: IntoBytes> IntoBytes for [T] {}
// SAFETY: As for an array.
unsafe impl<T: Immutable> Immutable for [T] {}

#[inline]
pub fn reinterpret<From: IntoBytes + Copy, To: FromBytes>(value: From) -> To {
    const { assert!(size_of::<From>() == size_of::<To>()) };
    // SAFETY: The sizes agree, every byte is initialised, and any will do.
    unsafe { core::mem::transmute_copy(&value) }
}

#[macro_export]
macro_rules! transmute {
    ($value:expr) => {
        $crate::reinterpret($value)
    };
}
