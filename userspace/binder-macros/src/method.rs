//! One method of an interface: how a client calls it, and how a service answers.

mod asynchronous;

use proc_macro2::{Span, TokenStream};
use quote::{format_ident, quote, quote_spanned};
use syn::{
    Error, FnArg, GenericArgument, Ident, PatType, PathArguments, Result, ReturnType, Signature,
    TraitItemFn, Type, parse_quote, spanned::Spanned,
};

use crate::attributes::Options;

/// Codes above are the protocol's own, such as ping.
const LAST_CODE: u32 = 0x00ff_ffff;

pub struct Method {
    pub code: u32,
    pub is_async: bool,
    is_oneway: bool,
    pub name: Ident,
    output: ReturnType,
    arguments: Vec<Argument>,
}

struct Argument {
    name: Ident,
    ty: Type,
    direction: Direction,
}

#[derive(Clone, Copy, PartialEq)]
enum Direction {
    In,
    Out,
    /// Unlike an array, it sends no length.
    OutList,
    InOut,
}

impl Method {
    /// Reads the method, and strips it of our attributes.
    pub fn take(function: &mut TraitItemFn, next_code: u32) -> Result<Self> {
        let options = Options::take(&mut function.attrs, &["oneway", "code"])?;
        let signature = &mut function.sig;
        check_shape(signature)?;
        let code = options
            .code
            .map_or(Ok(next_code), |code| code.base10_parse())?;
        if !(1..=LAST_CODE).contains(&code) {
            return Err(Error::new(
                signature.ident.span(),
                "a code must be from 1 to 16777215",
            ));
        }
        let mut arguments = Vec::new();
        for input in &mut signature.inputs {
            if let FnArg::Typed(input) = input {
                arguments.push(Argument::take(input, arguments.len())?);
            }
        }
        if options.oneway {
            if let Some(returned) = arguments.iter().find(|argument| argument.is_returned()) {
                return Err(Error::new_spanned(
                    &returned.ty,
                    "a one-way method cannot return data",
                ));
            }
        }
        let (name, output) = (signature.ident.clone(), signature.output.clone());
        let is_async = signature.asyncness.is_some();
        if is_async {
            asynchronous::desugar(function);
        }
        Ok(Self {
            code,
            is_async,
            is_oneway: options.oneway,
            name,
            output,
            arguments,
        })
    }

    pub fn proxy(&self, interface: &Ident, is_sensitive: bool) -> TokenStream {
        let Self {
            code,
            name,
            output,
            arguments,
            ..
        } = self;
        let parameters = self.parameters();
        let wipe = is_sensitive.then(|| quote!(data.mark_sensitive();));
        let defer = self.is_async.then(|| quote!(data.defer_blobs();));
        let writes = arguments.iter().map(Argument::write);
        let read_value = quote_spanned!(place_of(output)=> let value = reply.read()?;);
        let read_returned = self
            .returned_arguments()
            .map(|name| quote_spanned!(name.span()=> *#name = reply.read()?;));
        let transact = match (self.is_async, self.is_oneway) {
            (false, false) => quote!(self.0.transact(#code, &data)),
            (false, true) => quote!(self.0.transact_oneway(#code, &data)),
            (true, false) => quote!(self.0.transact_async(#code, data).await),
            (true, true) => quote!(self.0.transact_oneway_async(#code, data).await),
        };
        let asyncness = self.is_async.then(|| quote!(async));
        let exchange = if self.is_oneway {
            transact
        } else {
            quote! {
                let reply = #transact?;
                let mut reply = reply.reader();
                reply.read_status()?;
                #read_value
                #(#read_returned)*
                ::std::result::Result::Ok(value)
            }
        };
        quote! {
            #asyncness fn #name(&self, #(#parameters),*) #output {
                let mut data = self.0.new_parcel();
                #wipe
                #defer
                data.write_token_of::<dyn #interface>()?;
                #(#writes)*
                #exchange
            }
        }
    }

    /// Its arm of the dispatcher's `match`.
    pub fn answer(&self, interface: &Ident) -> TokenStream {
        let Self {
            code,
            name,
            arguments,
            ..
        } = self;
        let (reads, passed): (Vec<_>, Vec<_>) = arguments.iter().map(Argument::read).unzip();
        let call = if self.is_async {
            let boxed = self.boxed_name();
            quote!(::binder::__private::block_on(<dyn #interface>::#boxed(service, #(#passed),*))?)
        } else {
            quote!(<Self as #interface>::#name(service, #(#passed),*))
        };
        let write_value = quote_spanned!(place_of(&self.output)=> reply.write(&value)?;);
        let write_returned = self
            .returned_arguments()
            .map(|name| quote_spanned!(name.span()=> reply.write(&#name)?;));
        let answer = if self.is_oneway {
            call
        } else {
            quote! {
                match #call {
                    ::std::result::Result::Ok(value) => {
                        reply.write_success();
                        #write_value
                        #(#write_returned)*
                        ::std::result::Result::Ok(())
                    }
                    ::std::result::Result::Err(error) => reply.write_failure(error),
                }
            }
        };
        quote! {
            #code => {
                data.expect_token_of::<Self>()?;
                #(#reads)*
                #answer
            }
        }
    }

    fn parameters(&self) -> impl Iterator<Item = TokenStream> {
        self.arguments
            .iter()
            .map(|Argument { name, ty, .. }| quote!(#name: #ty))
    }

    fn returned_arguments(&self) -> impl Iterator<Item = &Ident> {
        self.arguments
            .iter()
            .filter(|argument| argument.is_returned())
            .map(|argument| &argument.name)
    }
}

fn check_shape(signature: &Signature) -> Result<()> {
    let by_reference: FnArg = parse_quote!(&self);
    let receiver = signature
        .inputs
        .first()
        .map(|first| quote!(#first).to_string());
    let problem = if receiver != Some(quote!(#by_reference).to_string()) {
        "a method of an interface must take `&self`"
    } else if !signature.generics.params.is_empty() {
        "a method of an interface cannot be generic"
    } else if matches!(signature.output, ReturnType::Default) {
        "a method of an interface must return `binder::Result`, since any call can fail"
    } else if signature.ident == "into_service" || signature.ident == "on_dump" {
        "every interface already has a method of this name"
    } else {
        return Ok(());
    };
    Err(Error::new(signature.ident.span(), problem))
}

impl Argument {
    fn take(input: &mut PatType, index: usize) -> Result<Self> {
        let options = Options::take(&mut input.attrs, &["out", "list"])?;
        let ty = ungrouped(&input.ty).clone();
        let is_mutable = matches!(&ty, Type::Reference(to) if to.mutability.is_some());
        let direction = match (is_mutable, options.out) {
            (_, false) if options.list => {
                return Err(Error::new_spanned(ty, "`list` applies only with `out`"));
            }
            (true, true) if options.list => Direction::OutList,
            (true, true) => Direction::Out,
            (true, false) => Direction::InOut,
            (false, false) => Direction::In,
            (false, true) => {
                return Err(Error::new_spanned(ty, "an `out` argument must be `&mut`"));
            }
        };
        Ok(Self {
            name: format_ident!("argument_{index}", span = place_of(&ty)),
            ty,
            direction,
        })
    }

    fn is_returned(&self) -> bool {
        self.direction != Direction::In
    }

    fn write(&self) -> TokenStream {
        let name = &self.name;
        let encode = match self.direction {
            Direction::Out => quote!(encode_out),
            Direction::OutList => return TokenStream::new(),
            _ => quote!(encode),
        };
        quote_spanned!(name.span()=> ::binder::Encode::#encode(&#name, &mut data)?;)
    }

    /// The statement that reads it into a variable, and the expression that passes that on.
    fn read(&self) -> (TokenStream, TokenStream) {
        let Self { name, ty, .. } = self;
        if !self.is_returned() && referent(ty).is_some_and(|target| is_one_of(target, &["str"])) {
            let statement = quote! {
                let mut #name = ::binder::__private::Text::empty();
                let #name = #name.read(data)?;
            };
            return (statement, quote!(#name));
        }
        let (stored, passed) = match (referent(ty), option_content(ty).and_then(referent)) {
            (Some(target), _) if self.is_returned() => (quote!(#target), quote!(&mut #name)),
            (Some(target), _) => match owner(target) {
                Some(owner) => (owner, quote!(&#name)),
                None => (quote!(#ty), quote!(#name)),
            },
            (_, Some(target)) => match owner(target) {
                Some(owner) => (
                    quote!(::std::option::Option<#owner>),
                    quote!(#name.as_ref().map(<#owner as ::std::borrow::Borrow<#target>>::borrow)),
                ),
                None => (quote!(#ty), quote!(#name)),
            },
            _ => (quote!(#ty), quote!(#name)),
        };
        let value = match self.direction {
            Direction::In | Direction::InOut => quote_spanned!(name.span()=> data.read()?),
            Direction::Out => quote_spanned!(name.span()=> ::binder::Decode::decode_out(data)?),
            Direction::OutList => quote_spanned!(name.span()=> ::std::default::Default::default()),
        };
        let mutability = self.is_returned().then(|| quote!(mut));
        (quote!(let #mutability #name: #stored = #value;), passed)
    }
}

/// For code that sends or receives a type, so that one that cannot travel is reported where it is written.
fn place_of(written: &impl Spanned) -> Span {
    Span::call_site().located_at(written.span())
}

/// A type that came through `macro_rules!` has invisible brackets around it.
fn ungrouped(ty: &Type) -> &Type {
    match ty {
        Type::Group(group) => ungrouped(&group.elem),
        other => other,
    }
}

fn referent(ty: &Type) -> Option<&Type> {
    match ungrouped(ty) {
        Type::Reference(reference) => Some(ungrouped(&reference.elem)),
        _ => None,
    }
}

fn option_content(ty: &Type) -> Option<&Type> {
    let Type::Path(path) = ty else { return None };
    let last = path
        .path
        .segments
        .last()
        .filter(|last| last.ident == "Option")?;
    match &last.arguments {
        PathArguments::AngleBracketed(list) => match list.args.first()? {
            GenericArgument::Type(content) => Some(content),
            _ => None,
        },
        _ => None,
    }
}

fn is_one_of(ty: &Type, names: &[&str]) -> bool {
    matches!(ungrouped(ty), Type::Path(ty) if names.iter().any(|name| ty.path.is_ident(name)))
}

/// What holds the value behind a `&target`, or `None` if that can point into the parcel.
fn owner(target: &Type) -> Option<TokenStream> {
    match target {
        Type::Slice(slice) if is_one_of(&slice.elem, &["u8", "i8", "i32", "u32", "f32"]) => None,
        Type::Slice(slice) => {
            let element = &slice.elem;
            Some(quote!(::std::vec::Vec<#element>))
        }
        _ if is_one_of(target, &["str"]) => Some(quote!(::std::string::String)),
        // Only the compiler can tell the standard library's, which has no size, from a parcelable.
        Type::Path(ty) if ty.path.segments.last().is_some_and(|it| it.ident == "Path") => {
            Some(quote!(<#target as ::binder::__private::Lent>::Owner))
        }
        _ => Some(quote!(#target)),
    }
}
