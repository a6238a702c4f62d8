// SPDX-License-Identifier: GPL-2.0

//! Giving memory back when the kernel, or one cgroup, runs short.
//!
//! Whoever has pages to spare makes an [`Offer`], which waits in a list of its cgroup's.

use super::Reclaimer;
use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering::*};
use core::{marker::PhantomData, ptr::NonNull};
use kernel::prelude::*;

unsafe extern "C" {
    fn binder_add_shrinker() -> *mut c_void;
    fn binder_remove_shrinker(shrinker: *mut c_void);
    fn binder_end_offers();
    fn binder_new_offer(owner: u64) -> *mut c_void;
    fn binder_list_offer(offer: *mut c_void);
    fn binder_unlist_offer(offer: *mut c_void);
    fn binder_free_offer(offer: *mut c_void);
    fn binder_count_offers(control: *mut c_void) -> c_ulong;
    fn binder_read_offers(
        control: *mut c_void,
        owners: *mut u64,
        count: c_ulong,
        takes: bool,
    ) -> c_ulong;
}

/// Both methods are called from any task that allocates and may sleep.
pub(crate) trait Reclaim {
    /// About how many pages could be freed; 0 only if there is no offer.
    fn count(offers: &Offers<'_>) -> usize;
    /// Tries to free about `wanted` pages, and returns how many it did.
    fn scan(offers: &Offers<'_>, wanted: usize) -> usize;
}

/// How many [`ListUser`]s there are. The lists exist while that is not 0.
static USERS: AtomicUsize = AtomicUsize::new(0);

struct ListUser(());

impl ListUser {
    fn new() -> Option<Self> {
        let more = |users: usize| users.checked_add(1).filter(|_| users != 0);
        USERS.fetch_update(Acquire, Relaxed, more).ok()?;
        Some(Self(()))
    }
}

impl Drop for ListUser {
    fn drop(&mut self) {
        if USERS.fetch_sub(1, AcqRel) == 1 {
            // SAFETY: The shrinker and all offers are gone, and no more can be made.
            unsafe { binder_end_offers() };
        }
    }
}

/// # Invariants
///
/// It is registered.
pub(crate) struct Shrinker(NonNull<c_void>, ListUser);

// SAFETY: Any thread may free a shrinker.
unsafe impl Send for Shrinker {}
// SAFETY: A shared reference offers nothing.
unsafe impl Sync for Shrinker {}

impl Shrinker {
    /// Works once.
    pub(crate) fn register() -> Result<Self> {
        static WAS_CALLED: AtomicBool = AtomicBool::new(false);
        if WAS_CALLED.swap(true, Relaxed) {
            return Err(EBUSY);
        }
        // SAFETY: The lists are not set up yet. The callbacks below are the module's, which outlives
        // the result.
        let raw = NonNull::new(unsafe { binder_add_shrinker() }).ok_or(ENOMEM)?;
        USERS.store(1, Release);
        Ok(Self(raw, ListUser(())))
    }
}

impl Drop for Shrinker {
    fn drop(&mut self) {
        // SAFETY: It is registered. This waits for callbacks that are running.
        unsafe { binder_remove_shrinker(self.0.as_ptr()) };
    }
}

/// A place in the list of the cgroup whose task made it.
///
/// # Invariants
///
/// `raw` is from `binder_new_offer`, and in no list unless it `was_made`.
pub(crate) struct Offer {
    raw: NonNull<c_void>,
    was_made: bool,
    _user: ListUser,
}

// SAFETY: The lists have locks of their own.
unsafe impl Send for Offer {}

impl Offer {
    /// [`Offers`] will name it by `owner`. May sleep.
    pub(crate) fn new(owner: u64) -> Result<Self> {
        let user = ListUser::new().ok_or(ENODEV)?;
        Ok(Self {
            // SAFETY: The lists exist.
            raw: NonNull::new(unsafe { binder_new_offer(owner) }).ok_or(ENOMEM)?,
            was_made: false,
            _user: user,
        })
    }

    /// Puts it last in its list, unless it is there.
    pub(crate) fn make(&mut self) {
        self.was_made = true;
        // SAFETY: By the invariant, and the lists exist.
        unsafe { binder_list_offer(self.raw.as_ptr()) };
    }
}

impl Drop for Offer {
    fn drop(&mut self) {
        // SAFETY: The lists exist. Others see it only under its list's lock, and so not after this.
        unsafe {
            if self.was_made {
                binder_unlist_offer(self.raw.as_ptr());
            }
            binder_free_offer(self.raw.as_ptr());
        }
    }
}

/// The list that the kernel is asking about, oldest first.
///
/// # Invariants
///
/// It points to the `shrink_control` of a callback that is running.
pub(crate) struct Offers<'a>(*mut c_void, PhantomData<&'a ()>);

impl Offers<'_> {
    pub(crate) fn count(&self) -> usize {
        // SAFETY: By the invariant.
        unsafe { binder_count_offers(self.0) }
    }

    fn read<'a>(&self, owners: &'a mut [u64], takes: bool) -> &'a [u64] {
        // SAFETY: By the invariant, and it writes no more than it is asked for.
        let count = unsafe { binder_read_offers(self.0, owners.as_mut_ptr(), owners.len(), takes) };
        owners.get(..count).unwrap_or_default()
    }

    /// The owners of as many of the first as fit.
    pub(crate) fn peek<'a>(&self, owners: &'a mut [u64]) -> &'a [u64] {
        self.read(owners, false)
    }

    /// Takes the first out of the list, and returns its owner.
    pub(crate) fn take(&self) -> Option<u64> {
        self.read(&mut [0], true).first().copied()
    }
}

/// # Safety
///
/// Only for `memory.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_count_pages(control: *mut c_void) -> c_ulong {
    Reclaimer::count(&Offers(control, PhantomData))
}

/// # Safety
///
/// Only for `memory.c`.
#[no_mangle]
unsafe extern "C" fn binder_on_reclaim(control: *mut c_void, wanted: c_ulong) -> c_ulong {
    Reclaimer::scan(&Offers(control, PhantomData), wanted)
}
