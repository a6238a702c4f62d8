//! The enum `Tag` that every union has without declaring it.

use crate::{
    lexer::Kind,
    names,
    syntax::{Annotation, Annotations, Body, Declaration, Enumerator, Expression, Form, Name},
};

pub fn tag_of(union: &Declaration) -> Option<Declaration> {
    let Body::Union(fields) = &union.body else {
        return None;
    };
    // The module for its nested types cannot have the name of the union itself.
    let has_module = names::snake(&union.name.text) != names::escaped(&union.name.text);
    if !has_module || union.nested.iter().any(|it| it.name.text == "Tag") {
        return None;
    }
    let at = &union.name.at;
    let name = |text: &str| Name {
        text: text.to_owned(),
        at: at.clone(),
    };
    let backing = if union.annotations.has("FixedSize") {
        "byte"
    } else {
        "int"
    };
    let backing = Expression {
        form: Form::Literal(Kind::Text(backing.to_owned())),
        at: at.clone(),
    };
    let members = fields.iter().map(|field| Enumerator {
        comment: field.ty.annotations.comment.clone(),
        name: field.name.clone(),
        value: None,
    });
    Some(Declaration {
        annotations: Annotations {
            list: vec![Annotation {
                name: name("Backing"),
                parameters: vec![(name("type"), backing)],
            }],
            comment: format!("Names a field of `{}`.", union.name.text),
        },
        name: name("Tag"),
        body: Body::Enum(members.collect()),
        constants: Vec::new(),
        nested: Vec::new(),
        is_implicit: true,
    })
}
