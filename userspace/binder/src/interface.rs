//! Typed references.

mod shorthands;

use std::{
    fmt,
    hash::{Hash, Hasher},
    io::{self, Write},
    marker::PhantomData,
    ops::Deref,
    sync::Arc,
};

pub use self::shorthands::{Shorthands, Twin};
use crate::{
    Binder, Decode, Encode, Error, Handler, Null, Nullable, ObjectOptions, Parcel, Reader, Result,
    WeakBinder, object::Local,
};

/// What [`interface`](crate::interface) implements for `dyn YourTrait`.
pub trait Interface: Send + Sync + 'static {
    /// The interface's name on the wire.
    const DESCRIPTOR: &'static str;

    /// The options of its objects, unless [`Strong::with_options`] gives others.
    const OPTIONS: ObjectOptions;

    /// `DESCRIPTOR` as it lies in a parcel.
    #[doc(hidden)]
    const TOKEN: &'static [u32];

    /// Whether any method is async.
    #[doc(hidden)]
    const IS_ASYNC: bool = false;

    #[doc(hidden)]
    fn proxy(binder: Binder) -> Arc<Self>;

    #[doc(hidden)]
    fn dispatch(service: &Self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel)
    -> Result<()>;

    #[doc(hidden)]
    fn dump(service: &Self, out: &mut dyn Write, arguments: &[String]) -> io::Result<()>;
}

struct Stub<I: ?Sized>(Arc<I>);

impl<I: Interface + ?Sized> Stub<I> {
    fn boxed(self) -> Box<dyn Handler> {
        #[cfg(feature = "tokio")]
        if I::IS_ASYNC {
            return Box::new(crate::asynchronous::InRuntime::new(self));
        }
        Box::new(self)
    }
}

impl<I: Interface + ?Sized> Handler for Stub<I> {
    fn descriptor(&self) -> &str {
        I::DESCRIPTOR
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        I::dispatch(&self.0, code, data, reply)
    }

    fn on_dump(&self, out: &mut dyn Write, arguments: &[String]) -> io::Result<()> {
        I::dump(&self.0, out, arguments)
    }
}

/// A strong reference to an object with the interface `I`, such as `Strong<dyn Greeter>`.
///
/// It dereferences to the trait. A method of a local object is an ordinary call, with no parcel.
/// None of its own functions hides a method of the interface: see [`Shorthands`]. `as_ref()` gives
/// the [`Binder`].
pub struct Strong<I: ?Sized> {
    binder: Binder,
    service: Arc<I>,
}

impl<I: Interface + ?Sized> Strong<I> {
    /// Makes a local object of a service that is shared with other code. Otherwise the trait's
    /// `into_service()` is shorter.
    pub fn new(service: Arc<I>) -> Self {
        Self::with_options(service, I::OPTIONS)
    }

    /// Like [`new`](Self::new), with options.
    pub fn with_options(service: Arc<I>, options: ObjectOptions) -> Self {
        let local = Local::new(
            Stub(service.clone()).boxed(),
            Some(Box::new(service.clone())),
            options,
        );
        Self {
            binder: Binder::from_local(local),
            service,
        }
    }

    /// Like [`Binder::cast`], but does not ask a remote object. If it has another interface, each
    /// call fails.
    pub fn assume(binder: Binder) -> Result<Self> {
        if let Some(local) = binder.local() {
            expect_descriptor::<I>(local.handler.descriptor())?;
        }
        Ok(Self::of(binder))
    }

    fn of(binder: Binder) -> Self {
        let local = binder.local();
        let direct = local.and_then(|local| local.typed.as_ref()?.downcast_ref::<Arc<I>>());
        let service = direct.cloned().unwrap_or_else(|| I::proxy(binder.clone()));
        Self { binder, service }
    }

    /// A reference that does not keep the object alive.
    pub fn downgrade(this: &Self) -> Weak<I> {
        Weak(this.binder.downgrade(), PhantomData)
    }
}

fn expect_descriptor<I: Interface + ?Sized>(found: &str) -> Result<()> {
    if found == I::DESCRIPTOR {
        return Ok(());
    }
    Err(Error::WrongInterface {
        expected: I::DESCRIPTOR,
        found: found.into(),
    })
}

/// A reference that a look-up can return: a [`Strong`], or an untyped [`Binder`].
pub trait FromBinder: Sized {
    /// Converts, or fails with [`Error::WrongInterface`].
    fn from_binder(binder: Binder) -> Result<Self>;
}

impl FromBinder for Binder {
    fn from_binder(binder: Binder) -> Result<Self> {
        Ok(binder)
    }
}

impl<I: Interface + ?Sized> FromBinder for Strong<I> {
    fn from_binder(binder: Binder) -> Result<Self> {
        expect_descriptor::<I>(&binder.descriptor()?)?;
        Self::assume(binder)
    }
}

impl<I: ?Sized> Deref for Strong<I> {
    type Target = I;

    fn deref(&self) -> &I {
        &self.service
    }
}

impl<I: ?Sized> AsRef<Binder> for Strong<I> {
    fn as_ref(&self) -> &Binder {
        &self.binder
    }
}

impl<I: ?Sized> From<Strong<I>> for Binder {
    fn from(strong: Strong<I>) -> Self {
        strong.binder
    }
}

impl<I: ?Sized> Clone for Strong<I> {
    fn clone(&self) -> Self {
        Self {
            binder: self.binder.clone(),
            service: self.service.clone(),
        }
    }
}

impl<I: ?Sized> PartialEq for Strong<I> {
    fn eq(&self, other: &Self) -> bool {
        self.binder == other.binder
    }
}

impl<I: ?Sized> Eq for Strong<I> {}

impl<I: ?Sized> Hash for Strong<I> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.binder.hash(state);
    }
}

impl<I: Interface + ?Sized> fmt::Debug for Strong<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {:?}", I::DESCRIPTOR, self.binder)
    }
}

impl<I: ?Sized> Encode for Strong<I> {
    fn encode(&self, parcel: &mut Parcel) -> Result<()> {
        self.binder.encode(parcel)
    }
}

impl<I: Interface + ?Sized> Decode<'_> for Strong<I> {
    fn decode(reader: &mut Reader<'_>) -> Result<Self> {
        Self::assume(reader.read()?)
    }
}

impl<I: ?Sized> Nullable for Strong<I> {
    const NULL: Null = Null::Object;
}

/// A typed reference that does not keep its object alive, from [`Strong::downgrade`].
pub struct Weak<I: ?Sized>(WeakBinder, PhantomData<fn() -> Arc<I>>);

impl<I: Interface + ?Sized> Weak<I> {
    /// Succeeds when [`WeakBinder::upgrade`] would.
    pub fn upgrade(&self) -> Option<Strong<I>> {
        Strong::assume(self.0.upgrade()?).ok()
    }
}

impl<I: ?Sized> Clone for Weak<I> {
    fn clone(&self) -> Self {
        Self(self.0.clone(), PhantomData)
    }
}

impl<I: Interface + ?Sized> fmt::Debug for Weak<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Weak({})", I::DESCRIPTOR)
    }
}
