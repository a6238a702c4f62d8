//! Death recipients. A link belongs to its recipient, and keeps nothing else alive.

use std::{
    mem,
    sync::{Arc, Mutex, Weak, atomic::Ordering::Relaxed},
};

use binder::WeakBinder;

use super::{AIBinder, Lent};
use crate::{
    boundary::{Cookie, lock, present, status_of},
    codes::*,
};

/// Hears of an object's death, on a serving thread.
pub type AIBinder_DeathRecipient_onBinderDied = Option<extern "C" fn(cookie: Cookie)>;

/// Runs once for each link, when its cookie is no longer needed: after the death has been told,
/// when it is unlinked, when its recipient is deleted or its object let go, or when it could not be made.
pub type AIBinder_DeathRecipient_onBinderUnlinked = Option<extern "C" fn(cookie: Cookie)>;

/// Functions that hear of the deaths of the objects that they are linked to.
pub struct AIBinder_DeathRecipient {
    on_died: extern "C" fn(Cookie),
    on_unlinked: Mutex<AIBinder_DeathRecipient_onBinderUnlinked>,
    links: Arc<Links>,
}

/// A link is dropped outside this lock, since that runs the program's code.
type Links = Mutex<Vec<Arc<Link>>>;

pub struct Link {
    object: WeakBinder,
    cookie: Cookie,
    on_died: extern "C" fn(Cookie),
    on_unlinked: AIBinder_DeathRecipient_onBinderUnlinked,
    owner: Weak<Links>,
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Some(on_unlinked) = self.on_unlinked {
            on_unlinked(self.cookie);
        }
    }
}

/// An object's side of its links.
#[derive(Default)]
pub enum Watchers {
    #[default]
    NeverAny,
    Waiting(Vec<Weak<Link>>),
    Told,
}

impl Drop for AIBinder {
    /// Its links could never be told of a death, or be unlinked, any more.
    fn drop(&mut self) {
        if let Watchers::Waiting(links) = mem::take(&mut *lock(&self.watchers)) {
            links.iter().filter_map(Weak::upgrade).for_each(Link::end);
        }
    }
}

impl Link {
    fn end(self: Arc<Self>) {
        if let Some(owner) = self.owner.upgrade() {
            take_last(&owner, |it| Arc::ptr_eq(it, &self));
        }
    }
}

fn take_last(links: &Links, is_wanted: impl Fn(&Arc<Link>) -> bool) -> Option<Arc<Link>> {
    let mut links = lock(links);
    let index = links.iter().rposition(is_wanted)?;
    Some(links.remove(index))
}

impl AIBinder {
    fn link(&self, link: &Arc<Link>, owner: &Links) -> Result<(), Failure> {
        if self.binder().is_local() {
            return fail(STATUS_INVALID_OPERATION);
        }
        let mut watchers = lock(&self.watchers);
        if let Watchers::NeverAny = *watchers {
            let face = Self::of(self.binder()).clone();
            self.binder().on_death(move || face.tell_death())?.detach();
            *watchers = Watchers::Waiting(Vec::new());
        }
        let Watchers::Waiting(links) = &mut *watchers else {
            return fail(STATUS_DEAD_OBJECT);
        };
        links.retain(|link| link.strong_count() > 0);
        links.push(Arc::downgrade(link));
        lock(owner).push(link.clone());
        Ok(())
    }

    fn tell_death(&self) {
        self.is_dead.store(true, Relaxed);
        let Watchers::Waiting(links) = mem::replace(&mut *lock(&self.watchers), Watchers::Told)
        else {
            return;
        };
        for link in links.iter().filter_map(Weak::upgrade) {
            (link.on_died)(link.cookie);
            link.end();
        }
    }
}

/// A recipient, or null without a function.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_DeathRecipient_new(
    on_died: AIBinder_DeathRecipient_onBinderDied,
) -> Option<Box<AIBinder_DeathRecipient>> {
    Some(Box::new(AIBinder_DeathRecipient {
        on_died: on_died?,
        on_unlinked: Mutex::new(None),
        links: Arc::default(),
    }))
}

/// Sets the function that ends the links that are made from now on.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_DeathRecipient_setOnUnlinked(
    recipient: LentRecipient,
    on_unlinked: AIBinder_DeathRecipient_onBinderUnlinked,
) {
    if let Some(recipient) = recipient {
        *lock(&recipient.on_unlinked) = on_unlinked;
    }
}

/// Frees a recipient and ends its links, unless it is null.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_DeathRecipient_delete(recipient: Option<Box<AIBinder_DeathRecipient>>) {
    drop(recipient);
}

/// As `Lent` is for an object.
pub type LentRecipient<'a> = Option<&'a AIBinder_DeathRecipient>;

/// Has the recipient told of a remote object's death, as long as this process holds the object and
/// has a serving thread. It is `STATUS_DEAD_OBJECT` if that death has been told already.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_linkToDeath(
    binder: Lent,
    recipient: LentRecipient,
    cookie: Cookie,
) -> binder_status_t {
    status_of(|| {
        let (object, recipient) = (present(binder)?, present(recipient)?);
        let link = Arc::new(Link {
            object: object.binder().downgrade(),
            cookie,
            on_died: recipient.on_died,
            on_unlinked: *lock(&recipient.on_unlinked),
            owner: Arc::downgrade(&recipient.links),
        });
        object.link(&link, &recipient.links)
    })
}

/// Ends the newest such link, or gives `STATUS_NAME_NOT_FOUND`. It is `STATUS_DEAD_OBJECT` while the
/// death is being told.
#[unsafe(no_mangle)]
pub extern "C" fn AIBinder_unlinkToDeath(
    binder: Lent,
    recipient: LentRecipient,
    cookie: Cookie,
) -> binder_status_t {
    status_of(|| {
        let (object, recipient) = (present(binder)?, present(recipient)?);
        let weak = object.binder().downgrade();
        let link = take_last(&recipient.links, |it| {
            it.cookie == cookie && it.object == weak
        });
        let was_told = matches!(*lock(&object.watchers), Watchers::Told);
        match (link, was_told) {
            (None, _) => fail(STATUS_NAME_NOT_FOUND),
            (Some(_), true) => fail(STATUS_DEAD_OBJECT),
            (Some(_), false) => Ok(()),
        }
    })
}
