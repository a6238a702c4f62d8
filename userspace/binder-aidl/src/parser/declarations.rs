//! Files, types and their members.

use std::rc::Rc;

use super::{MAX_DEPTH, Parser, tag::tag_of};
use crate::{
    Result,
    lexer::Kind,
    syntax::{
        Annotation, Annotations, Body, Declaration, Direction, Document, Enumerator, Expression,
        Method, Name, Parameter, TypeName, Variable,
    },
};

/// Android's compiler refuses others. Ignoring a misspelt `@nullable` would change the interface.
const ANNOTATIONS: &[&str] = &[
    "Backing",
    "Descriptor",
    "EnforcePermission",
    "FixedSize",
    "Hide",
    "JavaDefault",
    "JavaDelegator",
    "JavaDerive",
    "JavaOnlyImmutable",
    "JavaOnlyStableParcelable",
    "JavaPassthrough",
    "JavaSuppressLint",
    "NdkOnlyStableParcelable",
    "PermissionManuallyEnforced",
    "PropagateAllowBlocking",
    "RequiresNoPermission",
    "RustDerive",
    "RustOnlyStableParcelable",
    "SensitiveData",
    "SuppressWarnings",
    "UnsupportedAppUsage",
    "VintfStability",
    "nullable",
    "utf8InCpp",
];

impl Parser<'_> {
    pub(super) fn document(mut self) -> Result<Document> {
        let package = self.statement("package")?.unwrap_or_default();
        let mut imports = Vec::new();
        while let Some(import) = self.statement("import")? {
            imports.push(import);
        }
        let mut declarations = Vec::new();
        while declarations.is_empty() || *self.peek() != Kind::End {
            let annotations = self.annotations()?;
            let is_oneway = self.eat_word("oneway");
            declarations.push(self.declaration(annotations, is_oneway)?);
        }
        Ok(Document {
            package,
            imports,
            declarations,
            mentions: self.mentions,
        })
    }

    fn statement(&mut self, keyword: &str) -> Result<Option<String>> {
        if !self.eat_word(keyword) {
            return Ok(None);
        }
        let name = self.dotted_name()?;
        self.expect(';')?;
        Ok(Some(name.text))
    }

    fn annotations(&mut self) -> Result<Annotations> {
        let (mut list, first) = (Vec::new(), &self.rest[0]);
        while self.eat('@') {
            let name = self.identifier()?;
            if !ANNOTATIONS.contains(&name.text.as_str()) {
                return name.at.fail(format!("unknown annotation `@{}`", name.text));
            }
            let parameter = |parser: &mut Self| {
                let is_named = parser
                    .rest
                    .get(1)
                    .is_some_and(|next| next.kind == Kind::Symbol('='));
                let mut key = Name {
                    text: "value".to_owned(),
                    at: parser.here(),
                };
                if is_named {
                    key = parser.identifier()?;
                    parser.skip(1);
                }
                Ok((key, parser.expression()?))
            };
            let parameters = if self.eat('(') {
                self.list(')', parameter)?
            } else {
                Vec::new()
            };
            list.push(Annotation { name, parameters });
        }
        let documented = if first.comment.is_empty() {
            &self.rest[0]
        } else {
            first
        };
        Ok(Annotations {
            list,
            comment: documented.comment.clone(),
        })
    }

    fn at_declaration(&self) -> bool {
        matches!(self.word(), "interface" | "parcelable" | "union" | "enum")
    }

    fn declaration(
        &mut self,
        annotations: Annotations,
        is_oneway: bool,
    ) -> Result<Rc<Declaration>> {
        let keyword = self.word();
        if is_oneway && keyword != "interface" {
            return self.expected("`interface`");
        } else if !self.at_declaration() {
            return self.expected("`interface`, `parcelable`, `union` or `enum`");
        }
        self.skip(1);
        let name = self.dotted_name()?;
        // Type parameters leave no trace on the wire.
        if self.eat('<') {
            self.list('>', Self::identifier)?;
        }
        let body = match keyword {
            "parcelable" if *self.peek() != Kind::Symbol('{') => self.opaque_body()?,
            _ if name.text.contains('.') => return name.at.fail("a type's name cannot have dots"),
            "enum" => {
                self.expect('{')?;
                Body::Enum(self.list('}', |parser| {
                    Ok(Enumerator {
                        comment: parser.rest[0].comment.clone(),
                        name: parser.identifier()?,
                        value: parser.initializer()?,
                    })
                })?)
            }
            "interface" => Body::Interface(Vec::new()),
            "union" => Body::Union(Vec::new()),
            _ => Body::Parcelable(Vec::new()),
        };
        let has_members = !matches!(body, Body::Enum(_) | Body::Opaque { .. });
        let mut declaration = Declaration {
            annotations,
            name,
            body,
            constants: Vec::new(),
            nested: Vec::new(),
            is_implicit: false,
        };
        if has_members {
            self.expect('{')?;
            while !self.eat('}') {
                self.nested(|parser| parser.member(&mut declaration, is_oneway))?;
            }
        }
        self.eat(';');
        let tag = tag_of(&declaration);
        declaration.nested.extend(tag.map(Rc::new));
        Ok(Rc::new(declaration))
    }

    fn opaque_body(&mut self) -> Result<Body> {
        let mut rust_type = None;
        while let key @ ("cpp_header" | "ndk_header" | "rust_type") = self.word() {
            self.skip(1);
            let Kind::Text(value) = self.peek() else {
                return self.expected("a text in quotes");
            };
            if key == "rust_type" {
                rust_type = Some(value.clone());
            }
            self.skip(1);
        }
        self.expect(';')?;
        Ok(Body::Opaque { rust_type })
    }

    fn member(&mut self, owner: &mut Declaration, all_oneway: bool) -> Result<()> {
        let annotations = self.annotations()?;
        let is_oneway = self.eat_word("oneway");
        if self.at_declaration() {
            owner.nested.push(self.declaration(annotations, is_oneway)?);
            return Ok(());
        }
        let is_constant = self.eat_word("const");
        let (ty, name) = (self.type_name(annotations)?, self.identifier()?);
        match &mut owner.body {
            Body::Interface(methods) if !is_constant => {
                self.expect('(')?;
                let (parameters, id) = (self.list(')', Self::parameter)?, self.initializer()?);
                let is_oneway = is_oneway || all_oneway;
                methods.push(Method {
                    is_oneway,
                    result: ty,
                    name,
                    parameters,
                    id,
                });
            }
            _ if is_oneway => return name.at.fail("only a method can be `oneway`"),
            Body::Parcelable(fields) | Body::Union(fields) if !is_constant => {
                fields.push(Variable {
                    ty,
                    name,
                    value: self.initializer()?,
                });
            }
            _ => {
                self.expect('=')?;
                owner.constants.push(Variable {
                    ty,
                    name,
                    value: Some(self.expression()?),
                });
            }
        }
        self.expect(';')
    }

    fn initializer(&mut self) -> Result<Option<Expression>> {
        self.eat('=').then(|| self.expression()).transpose()
    }

    fn parameter(&mut self) -> Result<Parameter> {
        let annotations = self.annotations()?;
        let direction = match self.word() {
            "in" => Some(Direction::In),
            "out" => Some(Direction::Out),
            "inout" => Some(Direction::InOut),
            _ => None,
        };
        self.skip(direction.is_some().into());
        let (ty, name) = (self.type_name(annotations)?, self.identifier()?);
        Ok(Parameter {
            direction: direction.unwrap_or(Direction::In),
            ty,
            name,
        })
    }

    fn type_name(&mut self, mut annotations: Annotations) -> Result<TypeName> {
        annotations.list.extend(self.annotations()?.list);
        if self.word().is_empty() {
            return self.expected("a type");
        }
        let name = self.mention()?;
        let argument = |parser: &mut Self| parser.type_name(Annotations::default());
        let arguments = if self.eat('<') {
            self.list('>', argument)?
        } else {
            Vec::new()
        };
        let mut dimensions = Vec::new();
        while self.eat('[') {
            let is_fixed = *self.peek() != Kind::Symbol(']');
            dimensions.push(is_fixed.then(|| self.expression()).transpose()?);
            self.expect(']')?;
            if dimensions.len() > MAX_DEPTH {
                return name.at.fail("this array has too many dimensions");
            }
        }
        Ok(TypeName {
            annotations,
            name,
            arguments,
            dimensions,
        })
    }
}
