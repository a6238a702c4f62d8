//! Values that other code keeps with an object.

use std::{any::Any, sync::OnceLock};

use super::Target;
use crate::Binder;

/// A list that only grows, so that its values can be lent out without a lock.
#[derive(Default)]
pub struct Attachments(OnceLock<Box<(Box<dyn Any + Send + Sync>, Attachments)>>);

impl Binder {
    /// The value of type `T` that is kept with the object for as long as this process has it. The
    /// first to ask makes it. One that holds the object would keep it for ever.
    pub fn attachment<T: Any + Send + Sync>(&self, make: impl Fn() -> T) -> &T {
        let mut rest = match &self.0 {
            Target::Local(local) => &local.attachments,
            Target::Remote(proxy) => &proxy.attachments,
        };
        loop {
            let (value, next) = &**rest
                .0
                .get_or_init(|| Box::new((Box::new(make()), Attachments::default())));
            match value.downcast_ref() {
                Some(value) => return value,
                None => rest = next,
            }
        }
    }
}
