//! Parcelables, unions and enums.

use std::collections::HashSet;

use super::{Writer, block, comments};
use crate::{
    Result,
    names::{self, Taken},
    syntax::{Body, Enumerator, Variable},
    types::Type,
};

impl Writer<'_> {
    pub(super) fn data(&self) -> Result<Vec<String>> {
        let (item, name) = (self.item, self.item.rust_name());
        let (at, is_union) = (
            &item.declaration.name.at,
            matches!(item.declaration.body, Body::Union(_)),
        );
        if self.library.contains_itself(item)? {
            return at.fail(format!(
                "`{name}` contains itself; mark that field @nullable(heap=true)"
            ));
        } else if is_union && item.fields().is_empty() {
            return at.fail("a union needs at least one field");
        }

        let missing = self.library.missing_in(vec![Type::Data(item)])?;
        if !missing.is_empty() {
            self.report
                .borrow_mut()
                .leave_out_type(item.full_name.clone(), missing);
            return Ok(Vec::new());
        }

        let (mut members, mut taken) = (String::new(), Taken::default());
        for field in item.fields() {
            let ty = self.library.value_type(&field.ty, item)?;
            let (default, ty) = (self.default_attribute(field, &ty)?, self.owned(&ty));
            members += &comments::attributes(&field.ty.annotations.comment);
            members += &if is_union {
                format!(
                    "{}({default}{ty}),\n",
                    taken.claim(&field.name, names::camel)?
                )
            } else {
                format!(
                    "{default}pub {}: {ty},\n",
                    taken.claim(&field.name, names::snake)?
                )
            };
        }
        let (binder, documentation, derives) = (self.binder, self.documentation(), self.derives()?);
        let (derive, keyword) = if is_union {
            ("Union", "enum")
        } else {
            ("Parcelable", "struct")
        };
        let head = format!(
            "{documentation}#[derive({derives}Debug, {binder}::{derive})]\n#[binder(descriptor = {:?})]\npub {keyword} {name}",
            item.full_name
        );
        let mut definitions = vec![block(&head, &members)];
        if self.library.has_default(&Type::Data(item))? {
            let body = format!("{binder}::Decode::absent().expect(\"every field has a default\")");
            let head = format!("impl ::std::default::Default for {name}");
            definitions.push(block(&head, &block("fn default() -> Self", &body)));
        }
        Ok(definitions)
    }

    fn derives(&self) -> Result<String> {
        let derives = self.library.derives(self.item)?;
        if !derives.impossible.is_empty() {
            self.report.borrow_mut().warn(format!(
                "`{}` does not derive {}, as `@RustDerive` asks, because a field's type does not; \
                 implement that by hand if you need it",
                self.item.full_name,
                derives.impossible.join(", ")
            ));
        }
        Ok(derives
            .possible
            .iter()
            .map(|name| format!("{name}, "))
            .collect())
    }

    fn default_attribute(&self, field: &Variable, ty: &Type<'_>) -> Result<String> {
        let value = match (&field.value, ty) {
            (Some(value), _) => self.value(value, ty)?,
            (None, Type::Holder) if self.is_vintf() => {
                format!("{}::ParcelableHolder::vintf()", self.binder)
            }
            (None, _) => return Ok(String::new()),
        };
        Ok(format!("#[binder(default = {value})] "))
    }

    /// A newtype, since a newer peer may send values that are not listed.
    pub(super) fn enumeration(&self, members: &[Enumerator]) -> Result<Vec<String>> {
        let (name, backing) = (
            self.item.rust_name(),
            self.owned(&self.library.backing(self.item)?),
        );
        let (mut constants, mut taken) = (String::new(), Taken::default());
        let (mut arms, mut named) = (String::new(), HashSet::new());
        for (index, member) in members.iter().enumerate() {
            let value = self.library.enumerator(self.item, index)?;
            constants += &comments::attributes(&member.comment);
            constants += &format!(
                "pub const {}: Self = Self({value});\n",
                taken.claim(&member.name, names::escaped)?
            );
            if named.insert(value) {
                arms += &format!("{value} => f.pad({:?}),\n", member.name.text);
            }
        }
        arms += &format!(
            "#[allow(unreachable_patterns)]\n_ => f.debug_tuple({:?}).field(&self.0).finish(),\n",
            self.item.declaration.name.text
        );
        let print = block(
            "fn fmt(&self, f: &mut ::std::fmt::Formatter<'_>) -> ::std::fmt::Result",
            &block("match self.0", &arms),
        );
        let (binder, documentation) = (self.binder, self.documentation());
        let derives = "Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash";
        Ok(vec![
            format!(
                "{documentation}#[derive({derives}, {binder}::Enum)]\npub struct {name}(pub {backing});\n"
            ),
            block(&format!("impl {name}"), &constants),
            block(&format!("impl ::std::fmt::Debug for {name}"), &print),
        ])
    }
}
