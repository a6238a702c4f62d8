//! The derives for parcelables, unions and enums.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Data, DeriveInput, Error, Field, Fields, Ident, Result, parse_quote};

use crate::attributes::Options;

pub fn parcelable(input: DeriveInput) -> Result<TokenStream> {
    let Data::Struct(data) = &input.data else {
        return Err(Error::new(
            input.ident.span(),
            "for an enum, derive `Enum` or `Union`",
        ));
    };
    let members: Vec<_> = data.fields.members().collect();
    let absent = data
        .fields
        .iter()
        .map(absent_value)
        .collect::<Result<Vec<_>>>()?;
    structured(
        &input,
        quote! {
            parcel.write_sized(|_parcel| {
                #(_parcel.write(&self.#members)?;)*
                ::std::result::Result::Ok(())
            })
        },
        quote! {
            reader.read_sized(|_reader| {
                ::std::result::Result::Ok(Self { #(#members: _reader.read_field(|| #absent)?),* })
            })
        },
        quote!(::std::option::Option::Some(Self { #(#members: #absent?),* })),
    )
}

pub fn union(input: DeriveInput) -> Result<TokenStream> {
    let shape = "a union is an enum whose variants each hold one value, such as `Number(i32)`";
    let Data::Enum(data) = &input.data else {
        return Err(Error::new(input.ident.span(), shape));
    };
    let mut absent = Vec::new();
    for variant in &data.variants {
        match &variant.fields {
            Fields::Unnamed(fields) if fields.unnamed.len() == 1 => {
                absent.push(absent_value(&fields.unnamed[0])?);
            }
            _ => return Err(Error::new_spanned(variant, shape)),
        }
    }
    let names: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
    let tags: Vec<i32> = (0..).take(names.len()).collect();
    let (first, absent) = names
        .first()
        .zip(absent.first())
        .ok_or_else(|| Error::new(input.ident.span(), shape))?;
    structured(
        &input,
        quote! {
            match self {
                #(Self::#names(value) => {
                    parcel.write(&#tags)?;
                    parcel.write(value)
                })*
            }
        },
        quote! {
            match reader.read::<i32>()? {
                #(#tags => reader.read().map(Self::#names),)*
                tag => ::std::result::Result::Err(::binder::ParcelError::UnknownVariant(tag.into()).into()),
            }
        },
        quote!(#absent.map(Self::#first)),
    )
}

/// An `Option` of what the field is when the sender has none.
fn absent_value(field: &Field) -> Result<TokenStream> {
    let ty = &field.ty;
    Ok(match Options::read(&field.attrs, &["default"])?.default {
        Some(value) => quote!(::std::option::Option::<#ty>::Some(#value)),
        None => quote!(<#ty as ::binder::Decode<'__parcel>>::absent()),
    })
}

/// The impls that parcelables and unions share, around their own bodies.
fn structured(
    input: &DeriveInput,
    encode: TokenStream,
    decode: TokenStream,
    absent: TokenStream,
) -> Result<TokenStream> {
    let name = &input.ident;
    let descriptor = Options::read(&input.attrs, &["descriptor"])?.descriptor;
    let descriptor = descriptor.map_or_else(|| name.to_string(), |given| given.value());

    let (plain, arguments, conditions) = input.generics.split_for_impl();
    let (mut encoding, mut decoding) = (input.generics.clone(), input.generics.clone());
    encoding
        .type_params_mut()
        .for_each(|ty| ty.bounds.push(parse_quote!(::binder::Encode)));
    decoding
        .type_params_mut()
        .for_each(|ty| ty.bounds.push(parse_quote!(::binder::Decode<'__parcel>)));
    let borrows = input.generics.lifetimes().map(|borrow| &borrow.lifetime);
    decoding
        .params
        .insert(0, parse_quote!('__parcel: #(#borrows)+*));
    let (encoding, decoding) = (encoding.split_for_impl().0, decoding.split_for_impl().0);

    Ok(quote! {
        impl #encoding ::binder::Encode for #name #arguments #conditions {
            fn encode(&self, parcel: &mut ::binder::Parcel) -> ::binder::Result<()> {
                parcel.write(&true)?;
                #encode
            }
        }

        impl #decoding ::binder::Decode<'__parcel> for #name #arguments #conditions {
            fn decode(reader: &mut ::binder::Reader<'__parcel>) -> ::binder::Result<Self> {
                reader.read_parcelable(|reader| { #decode })
            }

            fn absent() -> ::std::option::Option<Self> {
                #absent
            }
        }

        impl #plain ::binder::Nullable for #name #arguments #conditions {
            const NULL: ::binder::Null = ::binder::Null::Flag;
        }

        impl #encoding ::binder::Parcelable for #name #arguments #conditions {
            const DESCRIPTOR: &'static str = #descriptor;
        }
    })
}

pub fn enumeration(input: DeriveInput) -> Result<TokenStream> {
    let name = &input.ident;
    let (repr, to_number, from_number) = match &input.data {
        Data::Struct(data) if matches!(&data.fields, Fields::Unnamed(f) if f.unnamed.len() == 1) => {
            let repr = data.fields.iter().map(|field| &field.ty);
            (
                quote!(#(#repr)*),
                quote!(value.0),
                quote!(::std::result::Result::Ok(#name(number))),
            )
        }
        Data::Enum(data)
            if data
                .variants
                .iter()
                .all(|variant| variant.fields.is_empty()) =>
        {
            let repr = declared_repr(&input)?;
            let names: Vec<_> = data.variants.iter().map(|variant| &variant.ident).collect();
            // Without a `repr`, a cast would cut a large discriminant short.
            let to_number = quote! {
                #(const { assert!(#name::#names as #repr as i64 == #name::#names as i64) };)*
                match *value { #(#name::#names => #name::#names as #repr,)* }
            };
            let from_number = quote! {
                #(if number == #name::#names as #repr {
                    return ::std::result::Result::Ok(#name::#names);
                })*
                ::std::result::Result::Err(::binder::ParcelError::UnknownVariant(number.into()).into())
            };
            (quote!(#repr), to_number, from_number)
        }
        _ => {
            let shape =
                "expected an enum without fields, or a newtype such as `struct Colour(i32)`";
            return Err(Error::new(name.span(), shape));
        }
    };
    Ok(quote! {
        const _: () = {
            fn to_number(value: &#name) -> #repr {
                #to_number
            }

            fn from_number(number: #repr) -> ::binder::Result<#name> {
                #from_number
            }

            impl ::binder::Encode for #name {
                fn encode(&self, parcel: &mut ::binder::Parcel) -> ::binder::Result<()> {
                    parcel.write(&to_number(self))
                }

                fn encode_elements(all: &[Self], parcel: &mut ::binder::Parcel) -> ::binder::Result<()> {
                    let numbers: ::std::vec::Vec<#repr> = all.iter().map(to_number).collect();
                    ::binder::Encode::encode_elements(&numbers, parcel)
                }
            }

            impl ::binder::Decode<'_> for #name {
                fn decode(reader: &mut ::binder::Reader<'_>) -> ::binder::Result<Self> {
                    from_number(reader.read()?)
                }

                fn absent() -> ::std::option::Option<Self> {
                    from_number(0).ok()
                }

                fn decode_elements(
                    count: usize,
                    reader: &mut ::binder::Reader<'_>,
                ) -> ::binder::Result<::std::vec::Vec<Self>> {
                    let numbers = <#repr as ::binder::Decode>::decode_elements(count, reader)?;
                    numbers.into_iter().map(from_number).collect()
                }
            }
        };
    })
}

fn declared_repr(input: &DeriveInput) -> Result<Ident> {
    let Some(attribute) = input
        .attrs
        .iter()
        .find(|attribute| attribute.path().is_ident("repr"))
    else {
        return Ok(format_ident!("i32"));
    };
    let repr = attribute.parse_args::<Ident>().ok();
    repr.filter(|repr| {
        ["i8", "u8", "i32", "u32", "i64"]
            .iter()
            .any(|known| repr == known)
    })
    .ok_or_else(|| Error::new_spanned(attribute, "expected `i8`, `i32` or `i64`"))
}
