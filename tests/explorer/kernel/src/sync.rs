// SPDX-License-Identifier: GPL-2.0

//! Counted references, and sleeping locks.

use crate::alloc::{AllocError, Flags};
use crate::machine::{self, memory::Allocation, State};
use std::cell::{RefCell, RefMut};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::rc::Rc;

/// Nothing here needs pinning, so an initialiser is the value itself.
pub trait PinInit<T> {
    fn make(self) -> T;
}

impl<T> PinInit<T> for T {
    fn make(self) -> T {
        self
    }
}

#[macro_export]
macro_rules! pin_init {
    ($type:ident { $($fields:tt)* }) => { $crate::pin_init!(@ $type [] $($fields)*) };
    (@ $type:ident [$($done:tt)*] $field:ident <- $init:expr $(, $($rest:tt)*)?) => {
        $crate::pin_init!(@ $type [$($done)* $field: $crate::sync::PinInit::make($init),] $($($rest)*)?)
    };
    (@ $type:ident [$($done:tt)*] $field:ident $(: $value:expr)? $(, $($rest:tt)*)?) => {
        $crate::pin_init!(@ $type [$($done)* $field $(: $value)?,] $($($rest)*)?)
    };
    (@ $type:ident [$($done:tt)*]) => { $type { $($done)* } };
}

pub struct Arc<T>(Rc<(T, Allocation)>);

// SAFETY: The machine, and so all that it has allocated, stays on one thread.
unsafe impl<T> Send for Arc<T> {}
// SAFETY: As above.
unsafe impl<T> Sync for Arc<T> {}

impl<T> Arc<T> {
    pub fn new(value: T, _: Flags) -> Result<Self, AllocError> {
        Ok(Self(Rc::new((value, Allocation::new()?))))
    }

    pub fn pin_init(value: T, flags: Flags) -> Result<Self, AllocError> {
        Self::new(value, flags)
    }

    pub fn into_unique_or_drop(this: Self) -> Option<T> {
        Rc::into_inner(this.0).map(|(value, _)| value)
    }
}

impl<T> Clone for Arc<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0 .0
    }
}

pub struct UniqueArc<T>(Allocation, PhantomData<T>);

impl<T> UniqueArc<T> {
    pub fn new_uninit(_: Flags) -> Result<Self, AllocError> {
        Ok(Self(Allocation::new()?, PhantomData))
    }

    pub fn write(self, value: T) -> Arc<T> {
        Arc(Rc::new((value, self.0)))
    }
}

pub mod aref {
    /// To something that the machine keeps anyway.
    #[derive(Clone)]
    pub struct ARef<T>(T);

    impl<T: Clone> From<&T> for ARef<T> {
        fn from(value: &T) -> Self {
            Self(value.clone())
        }
    }

    impl<T> std::ops::Deref for ARef<T> {
        type Target = T;

        fn deref(&self) -> &T {
            &self.0
        }
    }
}

pub struct Mutex<T>(RefCell<T>);

// SAFETY: The machine stays on one thread.
unsafe impl<T> Sync for Mutex<T> {}

pub use crate::new_mutex;

#[macro_export]
macro_rules! new_mutex {
    ($value:expr, $name:literal) => {
        $crate::sync::Mutex::new($value)
    };
}

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(RefCell::new(value))
    }

    #[track_caller]
    pub fn lock(&self) -> MutexGuard<'_, T> {
        let key = std::ptr::from_ref(self).addr();
        machine::switch();
        loop {
            match self.0.try_borrow_mut() {
                Ok(value) => return MutexGuard(Some(value), key),
                Err(_) => machine::sleep(State::Blocked(key)),
            }
        }
    }
}

pub struct MutexGuard<'a, T>(Option<RefMut<'a, T>>, usize);

impl<T> Deref for MutexGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.0.as_ref().expect("it is held")
    }
}

impl<T> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        self.0.as_mut().expect("it is held")
    }
}

impl<T> Drop for MutexGuard<'_, T> {
    fn drop(&mut self) {
        self.0 = None;
        machine::with(|machine| machine.unblock(self.1));
        machine::switch();
    }
}
