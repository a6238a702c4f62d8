//! Parcelables, unions and enums.

use super::{Writer, block};
use crate::{
    Result,
    names::{self, Taken},
    syntax::{Body, Expression, Name, Variable},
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

        let (mut members, mut taken) = (String::new(), Taken::default());
        for field in item.fields() {
            let ty = self.library.value_type(&field.ty, item)?;
            let (default, ty) = (self.default_attribute(field, &ty)?, self.owned(&ty));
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
        let comparable = if self.library.is_comparable(item)? {
            "Clone, PartialEq, "
        } else {
            ""
        };
        let (derive, keyword) = if is_union {
            ("Union", "enum")
        } else {
            ("Parcelable", "struct")
        };
        let head = format!(
            "#[derive({comparable}Debug, ::binder::{derive})]\n#[binder(descriptor = {:?})]\npub {keyword} {name}",
            item.full_name
        );
        let mut definitions = vec![block(&head, &members)];
        if self.library.has_default(&Type::Data(item))? {
            let body = "::binder::Decode::absent().expect(\"every field has a default\")";
            let head = format!("impl ::std::default::Default for {name}");
            definitions.push(block(&head, &block("fn default() -> Self", body)));
        }
        Ok(definitions)
    }

    fn default_attribute(&self, field: &Variable, ty: &Type<'_>) -> Result<String> {
        let value = match (&field.value, ty) {
            (Some(value), _) => self.value(value, ty)?,
            (None, Type::Holder) if self.is_vintf() => "::binder::ParcelableHolder::vintf()".into(),
            (None, _) => return Ok(String::new()),
        };
        Ok(format!("#[binder(default = {value})] "))
    }

    /// A newtype, since a newer peer may send values that are not listed.
    pub(super) fn enumeration(
        &self,
        members: &[(Name, Option<Expression>)],
    ) -> Result<Vec<String>> {
        let (name, backing) = (
            self.item.rust_name(),
            self.owned(&self.library.backing(self.item)?),
        );
        let (mut constants, mut taken) = (String::new(), Taken::default());
        for (index, (member, _)) in members.iter().enumerate() {
            let value = self.library.enumerator(self.item, index)?;
            constants += &format!(
                "pub const {}: Self = Self({value});\n",
                taken.claim(member, names::escaped)?
            );
        }
        let derives =
            "Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, ::binder::Enum";
        Ok(vec![
            format!("#[derive({derives})]\npub struct {name}(pub {backing});\n"),
            block(&format!("impl {name}"), &constants),
        ])
    }
}
