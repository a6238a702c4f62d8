//! `AIBinder`: the face that an object of the crate shows to C, and the references to it.

mod calls;
mod class;
mod death;
mod options;
mod service;

use std::{
    mem::{self, ManuallyDrop},
    ptr::{self, NonNull},
    sync::{Arc, Mutex, OnceLock, atomic::AtomicBool},
};

use binder::{Binder, WeakBinder};

use self::{class::AIBinder_Class, death::Watchers};
use crate::boundary::Cookie;

/// An object of this process or another. One object has one address, for as long as the process
/// holds it. A function that gives one gives a reference, for `AIBinder_decStrong`.
pub struct AIBinder {
    /// The object, which owns this. The copy is not counted, so it is never dropped.
    object: OnceLock<ManuallyDrop<Binder>>,
    class: OnceLock<&'static AIBinder_Class>,
    /// Of an object from `AIBinder_new`.
    user_data: Option<Cookie>,
    is_dead: AtomicBool,
    watchers: Mutex<Watchers>,
}

/// An object that C lends, or null. The header spells it without `const`, as Android's does.
pub type Lent<'a> = Option<&'a AIBinder>;

/// An object with a reference that C takes over, or null.
#[repr(transparent)]
pub struct Given(*const AIBinder);

impl From<Option<Binder>> for Given {
    fn from(binder: Option<Binder>) -> Self {
        let binder = binder.map(ManuallyDrop::new);
        Self(binder.map_or(ptr::null(), |it| Arc::as_ptr(AIBinder::of(&it))))
    }
}

impl AIBinder {
    fn new(user_data: Option<Cookie>) -> Arc<Self> {
        Arc::new(Self {
            object: OnceLock::new(),
            class: OnceLock::new(),
            user_data,
            is_dead: AtomicBool::new(false),
            watchers: Mutex::default(),
        })
    }

    fn of(binder: &Binder) -> &Arc<Self> {
        let face = binder.attachment(|| Self::new(None));
        // SAFETY: the copy is never dropped, and is used only by those who hold the object.
        let copy = || ManuallyDrop::new(unsafe { ptr::read(binder) });
        face.object.get_or_init(copy);
        face
    }

    #[inline]
    pub fn binder(&self) -> &Binder {
        self.object.get().expect("`of` sets it before C sees it")
    }
}

/// Takes one more reference, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_incStrong(binder: Lent) {
    mem::forget(binder.map(|it| it.binder().clone()));
}

/// Gives up a reference, unless it is null. An object ends with its last one in any process.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AIBinder_decStrong(binder: Option<NonNull<AIBinder>>) {
    // SAFETY: the caller has a reference, which keeps the object until this copy takes it over.
    drop(binder.map(|it| unsafe { ptr::read(it.as_ref().binder()) }));
}

/// How many references this process has, with those of its parcels, or -1 for null. All that other
/// processes hold count as one.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_debugGetRefCount(binder: Lent) -> i32 {
    binder.map_or(-1, |it| it.binder().downgrade().strong_count() as i32)
}

/// Whether it lives in another process. Null does not.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_isRemote(binder: Option<&AIBinder>) -> bool {
    binder.is_some_and(|it| !it.binder().is_local())
}

/// An order of objects, for sets and maps. Null comes first.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_lt(left: Option<&AIBinder>, right: Option<&AIBinder>) -> bool {
    left.map(AIBinder::binder) < right.map(AIBinder::binder)
}

/// A reference that does not keep its object alive.
pub struct AIBinder_Weak(WeakBinder);

/// A weak reference to an object, or null for null.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Weak_new(binder: Lent) -> Option<Box<AIBinder_Weak>> {
    Some(Box::new(AIBinder_Weak(binder?.binder().downgrade())))
}

/// Another weak reference to the same object, or null for null.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Weak_clone(weak: Option<&AIBinder_Weak>) -> Option<Box<AIBinder_Weak>> {
    Some(Box::new(AIBinder_Weak(weak?.0.clone())))
}

/// Frees a weak reference, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Weak_delete(weak: Option<Box<AIBinder_Weak>>) {
    drop(weak);
}

/// The object, or null. A local one is there while any process holds it, and a remote one while
/// this process does.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn AIBinder_Weak_promote(weak: *mut AIBinder_Weak) -> Given {
    // SAFETY: the caller lends it. Other threads may read it too, so it is not borrowed mutably.
    unsafe { weak.as_ref() }
        .and_then(|it| it.0.upgrade())
        .into()
}

/// The order of `AIBinder_lt`, which stays the same after the objects have gone.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_Weak_lt(
    left: Option<&AIBinder_Weak>,
    right: Option<&AIBinder_Weak>,
) -> bool {
    left.map(|it| &it.0) < right.map(|it| &it.0)
}
