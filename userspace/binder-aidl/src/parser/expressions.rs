//! Constant expressions, with C's precedence.

use super::Parser;
use crate::{
    Result,
    lexer::Kind,
    syntax::{Expression, Form},
};

/// With how tightly each binds. Longer ones come before their prefixes.
const OPERATORS: &[(&str, u8)] = &[
    ("||", 1),
    ("&&", 2),
    ("==", 6),
    ("!=", 6),
    ("<=", 7),
    (">=", 7),
    ("<<", 8),
    (">>", 8),
    ("|", 3),
    ("^", 4),
    ("&", 5),
    ("<", 7),
    (">", 7),
    ("+", 9),
    ("-", 9),
    ("*", 10),
    ("/", 10),
    ("%", 10),
];

impl Parser<'_> {
    pub(super) fn expression(&mut self) -> Result<Expression> {
        self.tighter_than(0)
    }

    fn tighter_than(&mut self, floor: u8) -> Result<Expression> {
        let first = self.operand()?;
        let mut rest = Vec::new();
        while let Some((operator, strength)) =
            self.operator().filter(|(_, strength)| *strength > floor)
        {
            self.skip(operator.len());
            rest.push((
                operator,
                self.nested(|parser| parser.tighter_than(strength))?,
            ));
        }
        if rest.is_empty() {
            return Ok(first);
        }
        Ok(Expression {
            at: first.at.clone(),
            form: Form::Chain(Box::new(first), rest),
        })
    }

    fn operator(&self) -> Option<(&'static str, u8)> {
        OPERATORS.iter().copied().find(|(operator, _)| {
            operator
                .chars()
                .zip(self.rest)
                .all(|(symbol, token)| token.kind == Kind::Symbol(symbol))
        })
    }

    fn operand(&mut self) -> Result<Expression> {
        let (at, next) = (self.here(), self.peek());
        let form = match next {
            Kind::Word(word) if word != "true" && word != "false" => {
                Form::Reference(self.mention()?.text)
            }
            Kind::Symbol('(') => {
                self.skip(1);
                let inner = self.nested(Self::expression)?;
                self.expect(')')?;
                inner.form
            }
            Kind::Symbol('{') => {
                self.skip(1);
                Form::Array(self.list('}', Self::expression)?)
            }
            Kind::Symbol(operator @ ('+' | '-' | '~' | '!')) => {
                self.skip(1);
                Form::Unary(*operator, Box::new(self.nested(Self::operand)?))
            }
            Kind::Symbol(_) | Kind::End => return self.expected("a value"),
            literal => {
                self.skip(1);
                Form::Literal(literal.clone())
            }
        };
        Ok(Expression { form, at })
    }
}
