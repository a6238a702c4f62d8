// SPDX-License-Identifier: GPL-2.0

//! The stand-in's attribute and derives. They take structures with named fields, as the driver has.

use proc_macro::{Delimiter, Group, TokenStream, TokenTree};

/// Only drops the `#[pin]` marks: the stand-in's `pin_init!` makes every field in its place.
#[proc_macro_attribute]
pub fn pin_data(_: TokenStream, item: TokenStream) -> TokenStream {
    let without_marks = |fields: TokenStream| {
        let mut kept: Vec<TokenTree> = Vec::new();
        for token in fields {
            if matches!(&token, TokenTree::Group(group) if group.stream().to_string() == "pin") {
                kept.pop();
            } else {
                kept.push(token);
            }
        }
        kept.into_iter().collect()
    };
    item.into_iter()
        .map(|token| match token {
            TokenTree::Group(body) if body.delimiter() == Delimiter::Brace => {
                Group::new(Delimiter::Brace, without_marks(body.stream())).into()
            }
            other => other,
        })
        .collect()
}

/// A structure's name, and the types of its fields.
fn parse(item: TokenStream) -> (String, Vec<String>) {
    let tokens: Vec<TokenTree> = item.into_iter().collect();
    let [.., keyword, name, TokenTree::Group(body)] = &tokens[..] else {
        panic!("expected a structure with named fields");
    };
    assert!(
        keyword.to_string() == "struct",
        "expected a structure without parameters"
    );
    let is = |mark: char| move |token: &TokenTree| matches!(token, TokenTree::Punct(it) if it.as_char() == mark);
    let fields: Vec<TokenTree> = body.stream().into_iter().collect();
    let types = fields
        .split(is(','))
        .filter(|field| !field.is_empty())
        .map(|field| {
            let colon = field.iter().position(is(':')).expect("a field has a type");
            field[colon + 1..]
                .iter()
                .cloned()
                .collect::<TokenStream>()
                .to_string()
        });
    (name.to_string(), types.collect())
}

/// Implements the trait if every field's type does.
fn implement(marker: &str, name: &str, types: &[String]) -> String {
    let bounds: Vec<String> = types
        .iter()
        .map(|it| format!("{it}: ::kernel::{marker}"))
        .collect();
    format!(
        "unsafe impl ::kernel::{marker} for {name} where {} {{}}",
        bounds.join(",")
    )
}

#[proc_macro_derive(FromBytes)]
pub fn from_bytes(item: TokenStream) -> TokenStream {
    let (name, types) = parse(item);
    implement("FromBytes", &name, &types).parse().unwrap()
}

#[proc_macro_derive(Immutable)]
pub fn immutable(item: TokenStream) -> TokenStream {
    let (name, types) = parse(item);
    implement("Immutable", &name, &types).parse().unwrap()
}

#[proc_macro_derive(IntoBytes)]
pub fn into_bytes(item: TokenStream) -> TokenStream {
    let (name, types) = parse(item);
    let sizes: Vec<String> = types
        .iter()
        .map(|it| format!("size_of::<{it}>()"))
        .collect();
    let no_padding = format!(
        "const _: () = assert!(size_of::<{name}>() == {});",
        sizes.join(" + ")
    );
    (implement("IntoBytes", &name, &types) + &no_padding)
        .parse()
        .unwrap()
}
