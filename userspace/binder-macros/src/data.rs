//! The derives for parcelables, unions and enums.

use proc_macro2::TokenStream;
use quote::{format_ident, quote};
use syn::{Data, DeriveInput, Error, Field, Fields, Ident, Result, Variant, parse_quote};

use crate::attributes::Options;

pub fn parcelable(input: DeriveInput) -> Result<TokenStream> {
    let Data::Struct(data) = &input.data else {
        return Err(Error::new(
            input.ident.span(),
            "for an enum, derive `Enum` or `Union`",
        ));
    };
    let Record {
        pattern,
        encode,
        decode,
        absent,
    } = Record::of(quote!(Self), &data.fields)?;
    structured(&input, quote!(let #pattern = self; #encode), decode, absent)
}

/// The code for a struct, or for one variant of a union.
struct Record {
    /// Binds the fields for `encode`.
    pattern: TokenStream,
    encode: TokenStream,
    decode: TokenStream,
    absent: TokenStream,
}

impl Record {
    /// The fields after their size, so that more can be added. Each is named with its type, at
    /// which the compiler then reports one that cannot travel.
    fn of(path: TokenStream, fields: &Fields) -> Result<Self> {
        let members: Vec<_> = fields.members().collect();
        let types: Vec<_> = fields.iter().map(|field| &field.ty).collect();
        let names: Vec<_> = (0..fields.len())
            .map(|index| format_ident!("__field_{index}"))
            .collect();
        let absent = fields
            .iter()
            .map(absent_value)
            .collect::<Result<Vec<_>>>()?;
        Ok(Self {
            pattern: quote!(#path { #(#members: #names),* }),
            encode: quote! {
                parcel.write_sized(|_parcel| {
                    #(_parcel.write::<#types>(#names)?;)*
                    ::std::result::Result::Ok(())
                })
            },
            decode: quote! {
                reader.read_sized(|_reader| {
                    ::std::result::Result::Ok(#path { #(#members: _reader.read_field::<#types>(|| #absent)?),* })
                })
            },
            absent: quote!(::std::option::Option::Some(#path { #(#members: #absent?),* })),
        })
    }

    /// One unnamed value goes bare, as in AIDL.
    fn of_variant(Variant { ident, fields, .. }: &Variant) -> Result<Self> {
        let record = Self::of(quote!(Self::#ident), fields)?;
        Ok(match fields {
            Fields::Unnamed(only) if only.unnamed.len() == 1 => {
                let ty = &only.unnamed[0].ty;
                Self {
                    encode: quote!(parcel.write::<#ty>(__field_0)),
                    decode: quote!(reader.read::<#ty>().map(Self::#ident)),
                    ..record
                }
            }
            _ => record,
        })
    }
}

pub fn union(input: DeriveInput) -> Result<TokenStream> {
    let variants = match &input.data {
        Data::Enum(data) if !data.variants.is_empty() => &data.variants,
        _ => {
            let shape = "a union is an enum with at least one variant";
            return Err(Error::new(input.ident.span(), shape));
        }
    };
    if let Some((_, number)) = variants.iter().find_map(|it| {
        it.discriminant
            .as_ref()
            .filter(|_| !matches!(it.fields, Fields::Unnamed(_)))
    }) {
        let problem = "a union's variants are numbered in order; to choose numbers, derive `Enum`";
        return Err(Error::new_spanned(number, problem));
    }
    let records = variants
        .iter()
        .map(Record::of_variant)
        .collect::<Result<Vec<_>>>()?;
    let (writes, reads): (Vec<_>, Vec<_>) = (records.iter().zip(0i32..))
        .map(
            |(
                Record {
                    pattern,
                    encode,
                    decode,
                    ..
                },
                tag,
            )| {
                (
                    quote!(#pattern => { parcel.write(&#tag)?; #encode }),
                    quote!(#tag => #decode,),
                )
            },
        )
        .unzip();
    structured(
        &input,
        quote!(match self { #(#writes)* }),
        quote! {
            match reader.read::<i32>()? {
                #(#reads)*
                tag => ::std::result::Result::Err(::binder::ParcelError::UnknownVariant(tag.into()).into()),
            }
        },
        records[0].absent.clone(),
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
        #[allow(deprecated)]
        const _: () = {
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
        };
    })
}

pub fn enumeration(input: DeriveInput) -> Result<TokenStream> {
    let name = &input.ident;
    let null = Options::read(&input.attrs, &["null"])?.null;
    let null = null.unwrap_or_else(|| format_ident!("Prefix"));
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
        #[allow(deprecated)]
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

            impl ::binder::Nullable for #name {
                const NULL: ::binder::Null = ::binder::Null::#null;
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
