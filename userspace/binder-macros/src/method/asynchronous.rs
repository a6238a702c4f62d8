//! The forms of a method in an interface that has async ones.

use proc_macro2::{Group, TokenStream, TokenTree};
use quote::{ToTokens, format_ident, quote};
use syn::{Ident, ReturnType, TraitItemFn, parse_quote};

use super::{Argument, Method};

/// Promises that the method's future is `Send`, and keeps it out of the vtable.
pub fn desugar(function: &mut TraitItemFn) {
    let signature = &mut function.sig;
    let result = result_of(&signature.output);
    signature.asyncness = None;
    signature.output =
        parse_quote!(-> impl ::std::future::Future<Output = #result> + ::std::marker::Send);
    signature.generics.where_clause = Some(parse_quote!(where Self: ::std::marker::Sized));
    if let Some(body) = &mut function.default {
        *body = parse_quote!({ async move #body });
    }
}

impl Method {
    pub(super) fn boxed_name(&self) -> Ident {
        format_ident!("__boxed_{}", self.name)
    }

    /// The signature and the body of an async method's boxed copy.
    pub fn boxed(&self, interface: &Ident) -> Option<(TokenStream, TokenStream)> {
        let (name, boxed, result) = (&self.name, self.boxed_name(), result_of(&self.output));
        let parameters = self.parameters().map(with_one_lifetime);
        let signature = quote! {
            fn #boxed<'call>(&'call self, #(#parameters),*) -> ::std::pin::Pin<::std::boxed::Box<
                dyn ::std::future::Future<Output = #result> + ::std::marker::Send + 'call,
            >>
        };
        let passed = self.arguments.iter().map(|Argument { name, .. }| name);
        let body = quote!(::std::boxed::Box::pin(<Self as #interface>::#name(self, #(#passed),*)));
        self.is_async.then_some((signature, body))
    }

    /// The method of `Strong<dyn Trait>`, which calls that of what it points to.
    pub fn forward(&self, interface: &Ident) -> TokenStream {
        let (name, output, parameters) = (&self.name, &self.output, self.parameters());
        let passed = self.arguments.iter().map(|Argument { name, .. }| name);
        if self.is_async {
            let boxed = self.boxed_name();
            quote! {
                async fn #name(&self, #(#parameters),*) #output {
                    <dyn #interface>::#boxed(&**self, #(#passed),*).await
                }
            }
        } else {
            quote! {
                fn #name(&self, #(#parameters),*) #output {
                    <dyn #interface as #interface>::#name(&**self, #(#passed),*)
                }
            }
        }
    }
}

fn result_of(output: &ReturnType) -> TokenStream {
    match output {
        ReturnType::Type(_, result) => result.to_token_stream(),
        ReturnType::Default => quote!(()),
    }
}

/// Puts `'call` in the place of each elided lifetime.
fn with_one_lifetime(tokens: TokenStream) -> TokenStream {
    let is = |token: Option<&TokenTree>, text: &str| token.is_some_and(|it| it.to_string() == text);
    let (mut tokens, mut result) = (tokens.into_iter().peekable(), TokenStream::new());
    while let Some(token) = tokens.next() {
        result.extend(match &token {
            TokenTree::Group(group) => {
                Group::new(group.delimiter(), with_one_lifetime(group.stream())).to_token_stream()
            }
            _ if is(Some(&token), "&") && !is(tokens.peek(), "'") => quote!(&'call),
            _ if is(Some(&token), "'") && is(tokens.peek(), "_") => {
                tokens.next();
                quote!('call)
            }
            _ => token.into(),
        });
    }
    result
}
