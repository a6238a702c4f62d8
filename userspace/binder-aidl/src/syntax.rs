//! An AIDL file as it is written.

use std::rc::Rc;

use crate::{error::Location, lexer::Kind};

pub struct Document {
    /// Empty if there is none.
    pub package: String,
    pub imports: Vec<String>,
    pub declarations: Vec<Rc<Declaration>>,
    /// Every name that may refer to a type in another file.
    pub mentions: Vec<String>,
}

/// An identifier, or several joined by dots.
#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub at: Location,
}

/// What stands before a declaration, a member or a type.
#[derive(Default)]
pub struct Annotations {
    pub list: Vec<Annotation>,
    /// The inside of its doc comment, or nothing.
    pub comment: String,
}

pub struct Annotation {
    pub name: Name,
    pub parameters: Vec<(Name, Expression)>,
}

impl Annotations {
    pub fn has(&self, name: &str) -> bool {
        self.list
            .iter()
            .any(|annotation| annotation.name.text == name)
    }

    pub fn parameter(&self, name: &str, key: &str) -> Option<&Expression> {
        let annotation = self
            .list
            .iter()
            .find(|annotation| annotation.name.text == name)?;
        annotation
            .parameters
            .iter()
            .find(|(name, _)| name.text == key)
            .map(|(_, value)| value)
    }
}

pub struct Declaration {
    pub annotations: Annotations,
    pub name: Name,
    pub body: Body,
    pub constants: Vec<Variable>,
    pub nested: Vec<Rc<Declaration>>,
    /// Whether no file declares it, as for a union's `Tag`.
    pub is_implicit: bool,
}

pub enum Body {
    Interface(Vec<Method>),
    Parcelable(Vec<Variable>),
    Union(Vec<Variable>),
    Enum(Vec<Enumerator>),
    /// Declared here and written by hand in each language.
    Opaque {
        rust_type: Option<String>,
    },
}

pub struct Enumerator {
    pub comment: String,
    pub name: Name,
    pub value: Option<Expression>,
}

/// A field or a constant.
pub struct Variable {
    pub ty: TypeName,
    pub name: Name,
    pub value: Option<Expression>,
}

pub struct Method {
    pub is_oneway: bool,
    pub result: TypeName,
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub id: Option<Expression>,
}

pub struct Parameter {
    pub direction: Direction,
    pub ty: TypeName,
    pub name: Name,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    In,
    Out,
    InOut,
}

pub struct TypeName {
    pub annotations: Annotations,
    pub name: Name,
    pub arguments: Vec<TypeName>,
    /// Outermost first; a size for each that is fixed.
    pub dimensions: Vec<Option<Expression>>,
}

pub struct Expression {
    pub form: Form,
    pub at: Location,
}

pub enum Form {
    /// A number, a text, a character, or `true` or `false` as a word.
    Literal(Kind),
    Reference(String),
    Array(Vec<Expression>),
    Unary(char, Box<Expression>),
    /// Applied from left to right. It is flat, so that a long one needs no deep recursion.
    Chain(Box<Expression>, Vec<(&'static str, Expression)>),
}
