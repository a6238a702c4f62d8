//! What lets `dyn Trait` have async methods, and the twin of a trait.
//!
//! A method that returns `impl Future` cannot be in a vtable. So a hidden supertrait has a boxed
//! copy of each, for every implementor, and `Strong<dyn Trait>` implements the trait through those.

use proc_macro2::{TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::{Ident, ItemTrait, TraitItem, parse_quote};

use crate::method::Method;

/// Adds the supertrait, and gives the items to put beside the trait.
pub fn box_methods(item: &mut ItemTrait, methods: &[Method]) -> TokenStream {
    let (name, visibility) = (&item.ident, &item.vis);
    let boxed = format_ident!("__Boxed{name}");
    item.supertraits.push(parse_quote!(#boxed));
    let (signatures, bodies): (Vec<_>, Vec<_>) =
        methods.iter().filter_map(|it| it.boxed(name)).unzip();
    let forwards = methods.iter().map(|method| method.forward(name));
    quote! {
        ::binder::__require_tokio!();

        #[doc(hidden)]
        #[allow(clippy::too_many_arguments, clippy::ptr_arg)]
        #visibility trait #boxed {
            #(#signatures;)*
        }

        #[allow(deprecated)]
        impl<Service: #name> #boxed for Service {
            #(#signatures { #bodies })*
        }

        #[allow(deprecated)]
        impl #name for ::binder::Strong<dyn #name> {
            #(#forwards)*
        }
    }
}

/// The same trait with async methods if it has none, and otherwise with plain ones.
pub fn twin(original: &ItemTrait, name: Ident) -> ItemTrait {
    let is_async = |it: &TraitItem| matches!(it, TraitItem::Fn(it) if it.sig.asyncness.is_some());
    let becomes_async = !original.items.iter().any(is_async);
    let mut twin = original.clone();
    twin.ident = name;
    for member in &mut twin.items {
        if let TraitItem::Fn(function) = member {
            function.sig.asyncness = becomes_async.then(Default::default);
            // Such a body would not fit the other kind.
            if depends_on_kind(function.default.to_token_stream()) {
                (function.default, function.semi_token) = (None, Some(Default::default()));
            }
        }
    }
    twin
}

fn depends_on_kind(body: TokenStream) -> bool {
    body.into_iter().any(|token| match token {
        TokenTree::Ident(word) => word == "self" || word == "await",
        TokenTree::Group(group) => depends_on_kind(group.stream()),
        _ => false,
    })
}
