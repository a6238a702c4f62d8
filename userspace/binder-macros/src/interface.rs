//! `#[interface]`: the trait, its proxy and its dispatcher.

mod asynchronous;

use std::collections::HashMap;

use proc_macro2::TokenStream;
use quote::quote;
use syn::{
    Error, Ident, ItemTrait, LitStr, Result, Token, TraitItem,
    ext::IdentExt,
    parse::{Parse, ParseStream},
    parse_quote,
};

use crate::method::Method;

/// The methods that `binder::Shorthands` gives to `Strong`.
const SHORTHANDS: [&str; 7] = [
    "on_death",
    "on_freeze",
    "with_timeout",
    "twin",
    "until_dead",
    "until_frozen",
    "until_thawed",
];

#[derive(Default)]
pub struct Options {
    descriptor: Option<String>,
    twin: Option<Ident>,
    security_context: bool,
    sensitive: bool,
    vintf: bool,
}

impl Parse for Options {
    fn parse(input: ParseStream<'_>) -> Result<Self> {
        let descriptor = input.parse::<Option<LitStr>>()?.map(|name| name.value());
        if descriptor.is_some() && !input.is_empty() {
            input.parse::<Token![,]>()?;
        }
        let mut options = Self {
            descriptor,
            ..Self::default()
        };
        while !input.is_empty() {
            let flag: Ident = input.parse()?;
            match flag.to_string().as_str() {
                "security_context" => options.security_context = true,
                "sensitive" => options.sensitive = true,
                "vintf" => options.vintf = true,
                "twin" => {
                    input.parse::<Token![=]>()?;
                    options.twin = Some(input.parse()?);
                }
                _ => {
                    let expected = "expected `security_context`, `sensitive`, `twin` or `vintf`";
                    return Err(Error::new(flag.span(), expected));
                }
            }
            if !input.is_empty() {
                input.parse::<Token![,]>()?;
            }
        }
        Ok(options)
    }
}

pub fn expand(options: Options, item: ItemTrait) -> Result<TokenStream> {
    let name = item.ident.clone();
    let descriptor = options
        .descriptor
        .clone()
        .unwrap_or_else(|| name.to_string());
    let Some(other) = &options.twin else {
        return define(&options, &descriptor, item);
    };
    let twin = asynchronous::twin(&item, other.clone());
    let original = define(&options, &descriptor, item)?;
    let twin = define(&options, &descriptor, twin)?;
    Ok(quote! {
        #original
        #twin

        #[allow(deprecated)]
        impl ::binder::Twin for dyn #name {
            type Other = dyn #other;
        }

        #[allow(deprecated)]
        impl ::binder::Twin for dyn #other {
            type Other = dyn #name;
        }
    })
}

fn define(options: &Options, descriptor: &str, mut item: ItemTrait) -> Result<TokenStream> {
    if !item.generics.params.is_empty() {
        return Err(Error::new_spanned(
            &item.generics,
            "an interface cannot be generic",
        ));
    }
    let methods = take_methods(&mut item)?;
    let name = item.ident.clone();
    add_provided_items(&mut item, &name);

    let is_async = methods.iter().any(|method| method.is_async);
    let boxing = is_async.then(|| asynchronous::box_methods(&mut item, &methods));
    let is_shorthand = |method: &Method| SHORTHANDS.iter().any(|it| method.name.unraw() == it);
    let shorthands = (!methods.iter().any(is_shorthand))
        .then(|| quote!(impl ::binder::Shorthands for dyn #name {}));

    let &Options {
        security_context,
        sensitive,
        vintf,
        ..
    } = options;
    let token = parcel_words(descriptor);
    let calls = methods.iter().map(|method| method.proxy(&name, sensitive));
    let answers = methods.iter().map(|method| method.answer(&name));
    Ok(quote! {
        #item
        #boxing

        #[allow(deprecated)]
        const _: () = {
            struct __Proxy(::binder::Binder);

            impl #name for __Proxy {
                #(#calls)*
            }

            #shorthands

            impl ::binder::Interface for dyn #name {
                const DESCRIPTOR: &'static str = #descriptor;
                const OPTIONS: ::binder::ObjectOptions =
                    ::binder::ObjectOptions::new().security_context(#security_context).vintf(#vintf);
                const TOKEN: &'static [u32] = &[#(#token),*];
                const IS_ASYNC: bool = #is_async;

                fn proxy(binder: ::binder::Binder) -> ::std::sync::Arc<Self> {
                    ::std::sync::Arc::new(__Proxy(binder))
                }

                fn dispatch(
                    service: &Self,
                    code: u32,
                    data: &mut ::binder::Reader<'_>,
                    reply: &mut ::binder::Parcel,
                ) -> ::binder::Result<()> {
                    match code {
                        #(#answers)*
                        _ => ::std::result::Result::Err(::binder::StatusCode::UNKNOWN_TRANSACTION.into()),
                    }
                }

                fn dump(
                    service: &Self,
                    out: &mut dyn ::std::io::Write,
                    arguments: &[::std::string::String],
                ) -> ::std::io::Result<()> {
                    <Self as #name>::on_dump(service, out, arguments)
                }
            }
        };
    })
}

/// A string as it lies in a parcel: its length, then its UTF-16 with a terminator.
fn parcel_words(text: &str) -> Vec<u32> {
    let mut units: Vec<u32> = text.encode_utf16().map(u32::from).collect();
    let length = units.len() as u32;
    units.extend([0, 0]);
    let pairs = units.chunks_exact(2).map(|pair| pair[0] | (pair[1] << 16));
    [length].into_iter().chain(pairs).collect()
}

fn take_methods(item: &mut ItemTrait) -> Result<Vec<Method>> {
    let mut methods: Vec<Method> = Vec::new();
    let mut names_by_code = HashMap::new();
    for member in &mut item.items {
        let TraitItem::Fn(function) = member else {
            return Err(Error::new_spanned(
                member,
                "an interface can hold only methods",
            ));
        };
        let method = Method::take(function, methods.last().map_or(1, |last| last.code + 1))?;
        let name = &function.sig.ident;
        if let Some(other) = names_by_code.insert(method.code, name.clone()) {
            let message = format!("`{other}` already has the code {}", method.code);
            return Err(Error::new(name.span(), message));
        }
        methods.push(method);
    }
    Ok(methods)
}

fn add_provided_items(item: &mut ItemTrait, name: &Ident) {
    item.supertraits.push(parse_quote!(::std::marker::Send));
    item.supertraits.push(parse_quote!(::std::marker::Sync));
    item.supertraits.push(parse_quote!('static));
    item.items.push(parse_quote! {
        /// Makes a local object of this service, to publish or to pass in a call.
        #[allow(dead_code)]
        fn into_service(self) -> ::binder::Strong<dyn #name>
        where
            Self: ::std::marker::Sized,
        {
            ::binder::Strong::<dyn #name>::new(::std::sync::Arc::new(self))
        }
    });
    item.items.push(parse_quote! {
        /// Describes the service's state, for `Binder::dump` and `binderctl dump`.
        fn on_dump(
            &self,
            _out: &mut dyn ::std::io::Write,
            _arguments: &[::std::string::String],
        ) -> ::std::io::Result<()> {
            ::std::result::Result::Ok(())
        }
    });
}
