//! The methods of a typed reference itself.

use std::time::Duration;

use super::{Interface, Strong};
use crate::{Result, Subscription, service_manager::IServiceManager};

/// An interface whose [`Strong`] has methods of its own, such as [`Strong::on_death`].
///
/// That is every interface but one with a method of any of their names, which they would hide.
/// There, `as_ref()` gives the [`Binder`](crate::Binder) and its methods.
pub trait Shorthands: Interface {}

impl Shorthands for dyn IServiceManager {}

/// Either of the two traits that `#[interface(twin = ...)]` makes of one interface.
pub trait Twin: Interface {
    /// The other.
    type Other: Interface + ?Sized;
}

impl<I: Shorthands + ?Sized> Strong<I> {
    /// See [`Binder::on_death`](crate::Binder::on_death).
    pub fn on_death(&self, listener: impl FnOnce() + Send + 'static) -> Result<Subscription> {
        self.binder.on_death(listener)
    }

    /// See [`Binder::on_freeze`](crate::Binder::on_freeze).
    pub fn on_freeze(&self, listener: impl FnMut(bool) + Send + 'static) -> Result<Subscription> {
        self.binder.on_freeze(listener)
    }

    /// See [`Binder::with_timeout`](crate::Binder::with_timeout). Keep the result, or use it for one
    /// call.
    #[must_use]
    pub fn with_timeout(&self, timeout: Duration) -> Self {
        Self::of(self.binder.with_timeout(timeout))
    }

    /// The same object as its async trait if this is the plain one, and the other way round.
    pub fn twin(&self) -> Strong<I::Other>
    where
        I: Twin,
    {
        Strong::of(self.binder.clone())
    }
}

#[cfg(feature = "tokio")]
impl<I: Shorthands + ?Sized> Strong<I> {
    /// See [`Binder::until_dead`](crate::Binder::until_dead).
    pub async fn until_dead(&self) -> Result<()> {
        self.binder.until_dead().await
    }

    /// See [`Binder::until_frozen`](crate::Binder::until_frozen).
    pub async fn until_frozen(&self) -> Result<()> {
        self.binder.until_frozen().await
    }

    /// See [`Binder::until_thawed`](crate::Binder::until_thawed).
    pub async fn until_thawed(&self) -> Result<()> {
        self.binder.until_thawed().await
    }
}
