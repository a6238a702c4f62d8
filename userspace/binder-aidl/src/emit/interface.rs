//! Interfaces.

use super::{Writer, block};
use crate::{
    Result,
    names::{self, Taken},
    syntax::{Direction, Method, Parameter},
    types::Type,
};

const VERSION_CODE: u32 = 0x00ff_ffff;
const HASH_CODE: u32 = VERSION_CODE - 1;

impl Writer<'_> {
    pub(super) fn interface(&self, methods: &[Method]) -> Result<String> {
        let (mut body, mut taken) = (String::new(), Taken::default());
        for (method, code) in methods.iter().zip(self.library.codes(methods, self.item)?) {
            body += &self.method(method, &taken.claim(&method.name, names::snake)?, code)?;
        }
        if let Some((version, hash)) = &self.library.options.version {
            body += &provided(
                VERSION_CODE,
                "get_interface_version",
                "i32",
                &version.to_string(),
            );
            body += &provided(
                HASH_CODE,
                "get_interface_hash",
                "::std::string::String",
                &format!("{hash:?}.into()"),
            );
        }

        let annotations = &self.item.declaration.annotations;
        let descriptor = self.library.descriptor(self.item)?;
        let sensitive = if annotations.has("SensitiveData") {
            ", sensitive"
        } else {
            ""
        };
        let vintf = if self.is_vintf() { ", vintf" } else { "" };
        let name = self.item.rust_name();
        Ok(block(
            &format!("#[::binder::interface({descriptor:?}{sensitive}{vintf})]\npub trait {name}"),
            &body,
        ))
    }

    fn method(&self, method: &Method, name: &str, code: u32) -> Result<String> {
        let annotations = [
            &method.result.annotations,
            &self.item.declaration.annotations,
        ];
        let check = annotations.iter().any(|it| it.has("EnforcePermission")).then_some(
            "#[doc = \"AIDL marks this `@EnforcePermission`: the service must check the caller itself.\"]\n",
        );
        let result = self.library.resolve(&method.result, self.item)?;
        let has_output = method
            .parameters
            .iter()
            .any(|it| it.direction != Direction::In);
        if method.is_oneway && (has_output || !matches!(result, Type::Void)) {
            return method
                .name
                .at
                .fail("a oneway method returns `void`, and has only `in` parameters");
        }
        let (mut parameters, mut taken) = (String::new(), Taken::default());
        for parameter in &method.parameters {
            let name = taken.claim(&parameter.name, names::snake)?;
            parameters += &format!(", {}", self.parameter(parameter, &name)?);
        }
        let (check, oneway) = (
            check.unwrap_or(""),
            if method.is_oneway { ", oneway" } else { "" },
        );
        let result = self.owned(&result);
        Ok(format!(
            "{check}#[binder(code = {code}{oneway})]\nfn {name}(&self{parameters}) -> ::binder::Result<{result}>;\n"
        ))
    }

    fn parameter(&self, parameter: &Parameter, name: &str) -> Result<String> {
        let ty = self.library.value_type(&parameter.ty, self.item)?;
        if parameter.direction == Direction::In {
            return Ok(format!("{name}: {}", self.borrowed(&ty)));
        }
        let plain = if let Type::Nullable(inner) = &ty {
            inner
        } else {
            &ty
        };
        if plain.is_scalar() || matches!(plain, Type::String | Type::Binder | Type::Interface(_)) {
            let ty = &parameter.ty.name;
            return ty
                .at
                .fail(format!("a `{}` parameter can only be `in`", ty.text));
        } else if parameter.direction == Direction::InOut {
            return Ok(format!("{name}: &mut {}", self.owned(&ty)));
        }
        // The service starts from an empty value, which for some types can only be null.
        let mut element = Type::Void;
        ty.clone()
            .map_elements(|found| std::mem::replace(&mut element, found));
        let ty = if self.library.has_default(&element)? {
            ty
        } else {
            ty.map_elements(Type::or_null)
        };
        Ok(format!("#[binder(out)] {name}: &mut {}", self.owned(&ty)))
    }
}

fn provided(code: u32, name: &str, result: &str, value: &str) -> String {
    let head = format!("#[binder(code = {code})]\nfn {name}(&self) -> ::binder::Result<{result}>");
    block(&head, &format!("::std::result::Result::Ok({value})"))
}
