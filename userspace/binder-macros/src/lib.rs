//! The attribute and derives of the `binder` crate. Use them through that crate.

#![deny(missing_docs)]

mod attributes;
mod data;
mod dependency;
mod interface;
mod method;
mod renaming;

use proc_macro::TokenStream;

/// Makes a trait a Binder interface, for both the service and its clients.
///
/// ```text
/// #[binder::interface("com.example.ILights")]
/// trait Lights {
///     fn set(&self, name: &str, level: i32) -> binder::Result<bool>;
///     #[binder(oneway, code = 10)]
///     fn blink(&self) -> binder::Result<()>;
/// }
/// ```
///
/// The string is the interface's name on the wire, by default the trait's. After it may come:
///
/// | Option | Meaning |
/// |---|---|
/// | `security_context` | Its objects ask for the caller's security label |
/// | `sensitive` | Calls and replies are wiped from memory after use |
/// | `vintf` | AIDL's `@VintfStability` |
/// | `twin = Name` | Also defines the trait `Name`: the same interface with async methods, or with plain ones if this has async ones. `Strong::twin` converts |
///
/// Every method takes `&self` and returns `binder::Result`. Methods are numbered in order from 1,
/// or from the last `#[binder(code = N)]`, so add new ones at the end. A `#[binder(oneway)]` method
/// does not wait for the service.
///
/// With the feature `tokio`, a method may be an `async fn`, in the trait and in its implementations.
/// To call one, have the trait in scope. It travels as the plain method would.
///
/// Arguments go by value or by reference. `&[u8]` is read in place. `&mut T` is AIDL's `inout`, or
/// `out` when marked `#[binder(out)]`. An `out` array starts with the caller's length, and one marked
/// `#[binder(out, list)]` starts empty, as AIDL's `out List` does.
///
/// The trait gains two provided methods: `into_service(self)`, which gives a `Strong<dyn Trait>`,
/// and `on_dump`, which answers `binderctl dump`.
#[proc_macro_attribute]
pub fn interface(options: TokenStream, item: TokenStream) -> TokenStream {
    expand(item, |item| interface::expand(syn::parse(options)?, item))
}

/// Sends a struct as an AIDL parcelable.
///
/// Fields may be added at the end. A reader skips those that it does not know, and gives those that
/// are missing an empty value, or the field's `#[binder(default = EXPRESSION)]`.
/// `#[binder(descriptor = "a.b.Name")]` on the struct sets its name in a `ParcelableHolder`.
#[proc_macro_derive(Parcelable, attributes(binder))]
pub fn parcelable(item: TokenStream) -> TokenStream {
    expand(item, data::parcelable)
}

/// Sends an enum without fields as an AIDL enum, in its `#[repr]`: `i8`, `i32` (the default) or `i64`.
///
/// Reading an unknown value is an error. To keep such values, derive this on a newtype such as
/// `struct Colour(pub i32)` instead.
///
/// An `Option` of it has a word before the value. `#[binder(null = Length)]`, or another variant of
/// `binder::Null`, takes the place of an `impl Nullable` that was written by hand, and keeps its form.
#[proc_macro_derive(Enum, attributes(binder))]
pub fn enumeration(item: TokenStream) -> TokenStream {
    expand(item, data::enumeration)
}

/// Sends any enum. One whose variants each hold one unnamed value is an AIDL union.
///
/// Variants are numbered in order, so add new ones at the end. The fields of any other variant
/// travel like a parcelable's, and may be added to likewise. It takes `#[binder(descriptor = "a.b.Name")]`,
/// and `#[binder(default = EXPRESSION)]` on a field. A missing union is its first variant.
#[proc_macro_derive(Union, attributes(binder))]
pub fn union(item: TokenStream) -> TokenStream {
    expand(item, data::union)
}

fn expand<Item: syn::parse::Parse>(
    item: TokenStream,
    expansion: impl FnOnce(Item) -> syn::Result<proc_macro2::TokenStream>,
) -> TokenStream {
    renaming::around(item, |item| {
        let expansion = syn::parse(item).and_then(expansion);
        expansion
            .unwrap_or_else(syn::Error::into_compile_error)
            .into()
    })
}

#[cfg(test)]
mod tests;
