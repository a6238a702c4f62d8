//! Interfaces.

use std::collections::BTreeSet;

use super::{Writer, block, comments};
use crate::{
    Result,
    names::{self, Taken},
    syntax::{Direction, Method, Parameter},
    types::{Missing, Type},
};

const VERSION_CODE: u32 = 0x00ff_ffff;
const HASH_CODE: u32 = VERSION_CODE - 1;

impl Writer<'_> {
    pub(super) fn interface(&self, methods: &[Method]) -> Result<String> {
        let (mut body, mut taken) = (String::new(), Taken::default());
        let mut documentation = self.documentation();
        for (method, code) in methods.iter().zip(self.library.codes(methods, self.item)?) {
            let missing = self.missing_for(method)?;
            if missing.is_empty() {
                body += &self.method(method, &taken.claim(&method.name, names::snake)?, code)?;
                continue;
            }
            let needs = Vec::from_iter(missing.iter().map(|it| it.name.as_str())).join("`, `");
            let name = &method.name.text;
            documentation +=
                &format!("#[doc = \"\\n`{name}` was left out: it needs `{needs}`.\"]\n");
            let name = format!("{}.{name}", self.item.full_name);
            self.report.borrow_mut().leave_out_method(name, missing);
        }
        if let Some((version, hash)) = &self.library.options.version {
            body += &self.provided(
                VERSION_CODE,
                "get_interface_version",
                "i32",
                &version.to_string(),
            );
            body += &self.provided(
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
        let (name, twin) = (self.item.rust_name(), self.twin_option()?);
        Ok(block(
            &format!(
                "{documentation}#[{}::interface({descriptor:?}{sensitive}{vintf}{twin})]\npub trait {name}",
                self.binder
            ),
            &body,
        ))
    }

    fn twin_option(&self) -> Result<String> {
        if !self.library.options.has_async_twins {
            return Ok(String::new());
        }
        let (name, twin) = (
            &self.item.declaration.name,
            format!("{}Async", self.item.full_name),
        );
        if self.library.items.contains_key(&twin) {
            return name
                .at
                .fail(format!("its async trait would have the name of `{twin}`"));
        }
        Ok(format!(", twin = {}Async", name.text))
    }

    fn missing_for(&self, method: &Method) -> Result<BTreeSet<Missing>> {
        let written = method
            .parameters
            .iter()
            .map(|it| &it.ty)
            .chain([&method.result]);
        let types = written.map(|ty| self.library.resolve(ty, self.item));
        self.library.missing_in(types.collect::<Result<_>>()?)
    }

    fn method(&self, method: &Method, name: &str, code: u32) -> Result<String> {
        let annotations = [
            &method.result.annotations,
            &self.item.declaration.annotations,
        ];
        let check = annotations.iter().any(|it| it.has("EnforcePermission")).then_some(
            "#[doc = \"\\nAIDL marks this `@EnforcePermission`: the service must check the caller itself.\"]\n",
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
            parameters += &format!(", {}", self.parameter(method, parameter, &name)?);
        }
        let (check, oneway) = (
            check.unwrap_or(""),
            if method.is_oneway { ", oneway" } else { "" },
        );
        let (binder, result) = (self.binder, self.owned(&result));
        let documentation = comments::attributes(&method.result.annotations.comment);
        Ok(format!(
            "{documentation}{check}#[binder(code = {code}{oneway})]\nfn {name}(&self{parameters}) -> {binder}::Result<{result}>;\n"
        ))
    }

    fn parameter(&self, method: &Method, parameter: &Parameter, name: &str) -> Result<String> {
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
        let is_list = matches!(plain, Type::List(_)) && parameter.ty.dimensions.is_empty();
        if is_list && !self.library.options.confirms_out_lists {
            self.report.borrow_mut().warn(format!(
                "the `out List` of `{}.{}` travels without a length, as on Android, and had one in \
                 binder-aidl's first release. For a peer that was built with that, declare an array; \
                 otherwise add `.confirm_out_lists()`",
                self.item.full_name, method.name.text
            ));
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
        let list = if is_list { ", list" } else { "" };
        Ok(format!(
            "#[binder(out{list})] {name}: &mut {}",
            self.owned(&ty)
        ))
    }

    fn provided(&self, code: u32, name: &str, result: &str, value: &str) -> String {
        let head = format!(
            "#[binder(code = {code})]\nfn {name}(&self) -> {}::Result<{result}>",
            self.binder
        );
        block(&head, &format!("::std::result::Result::Ok({value})"))
    }
}
