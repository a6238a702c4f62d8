//! The values of constant expressions.

use std::{
    cell::{Cell, RefCell},
    collections::HashMap,
};

use crate::{
    Result,
    error::Location,
    lexer::Kind,
    library::{Item, Library},
    syntax::{Body, Expression, Form},
    types::Type,
};

const MAX_DEPTH: usize = 200;
/// Constants that double one another would otherwise fill the memory.
const MAX_TEXT: usize = 1 << 16;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// Arithmetic is in 32 bits unless an operand is long, as in Java.
    Integer {
        value: i64,
        is_long: bool,
    },
    Float(f64),
    Boolean(bool),
    Character(char),
    Text(String),
}

#[derive(Default)]
pub struct Cache {
    /// `None` while it is being computed.
    values: RefCell<HashMap<String, Option<Value>>>,
    depth: Cell<usize>,
}

type Computed<T> = std::result::Result<T, &'static str>;

impl Library<'_> {
    pub fn evaluate(&self, expression: &Expression, scope: &Item) -> Result<Value> {
        let (at, depth) = (&expression.at, &self.constants.depth);
        if depth.replace(depth.get() + 1) == MAX_DEPTH {
            return at.fail("this value depends on too long a chain of others");
        }
        let value = match &expression.form {
            Form::Literal(literal) => Value::of(literal).map_err(|problem| at.error(problem))?,
            Form::Reference(name) => self.follow(name, scope, at)?,
            Form::Array(_) => return at.fail("expected one value, found an array"),
            Form::Unary(operator, operand) => self
                .evaluate(operand, scope)?
                .unary(*operator)
                .map_err(|problem| at.error(problem))?,
            Form::Chain(first, rest) => {
                rest.iter()
                    .try_fold(self.evaluate(first, scope)?, |left, (operator, right)| {
                        let value = left.binary(operator, self.evaluate(right, scope)?);
                        value.map_err(|problem| right.at.error(problem))
                    })?
            }
        };
        depth.set(depth.get() - 1);
        Ok(value)
    }

    /// An integer that `ty` can hold.
    pub fn integer(&self, expression: &Expression, ty: &Type<'_>, scope: &Item) -> Result<i64> {
        match self.evaluate(expression, scope)? {
            Value::Integer { value, .. } => fit(value, ty, &expression.at),
            Value::Boolean(value) => Ok(value.into()),
            _ => expression.at.fail("expected an integer"),
        }
    }

    pub fn text(&self, expression: &Expression, scope: &Item) -> Result<String> {
        match self.evaluate(expression, scope)? {
            Value::Text(text) => Ok(text),
            _ => expression.at.fail("expected a text in quotes"),
        }
    }

    /// The value of an enum's member: its own, or one more than that of the member before.
    pub fn enumerator(&self, item: &Item, index: usize) -> Result<i64> {
        let Body::Enum(members) = &item.declaration.body else {
            unreachable!("not an enum")
        };
        let (backing, at) = (self.backing(item)?, &members[index].name.at);
        let mut backwards = members[..=index].iter().rev().zip(0..);
        let value = match backwards.find_map(|(it, steps)| Some((it.value.as_ref()?, steps))) {
            Some((value, steps)) => self.integer(value, &backing, item)?.checked_add(steps),
            None => index.try_into().ok(),
        };
        fit(value.ok_or_else(|| at.error(OVERFLOW))?, &backing, at)
    }

    fn follow(&self, name: &str, scope: &Item, at: &Location) -> Result<Value> {
        let (owners, member): (Vec<_>, _) = match name.rsplit_once('.') {
            Some((owner, member)) => (self.find(owner, scope).into_iter().collect(), member),
            None => (self.enclosing(scope).collect(), name),
        };
        for owner in owners {
            let key = format!("{}.{member}", owner.full_name);
            if let Some(known) = self.constants.values.borrow().get(&key) {
                return known
                    .clone()
                    .ok_or_else(|| at.error(format!("`{name}` depends on itself")));
            }
            self.constants.values.borrow_mut().insert(key.clone(), None);
            if let Some(value) = self.member(owner, member)? {
                self.constants
                    .values
                    .borrow_mut()
                    .insert(key, Some(value.clone()));
                return Ok(value);
            }
            self.constants.values.borrow_mut().remove(&key);
        }
        at.fail(format!("unknown constant `{name}`"))
    }

    fn member(&self, owner: &Item, name: &str) -> Result<Option<Value>> {
        if let Body::Enum(members) = &owner.declaration.body {
            let Some(index) = members.iter().position(|member| member.name.text == name) else {
                return Ok(None);
            };
            let is_long = matches!(self.backing(owner)?, Type::Long);
            return Ok(Some(Value::Integer {
                value: self.enumerator(owner, index)?,
                is_long,
            }));
        }
        let constant = owner
            .declaration
            .constants
            .iter()
            .find(|constant| constant.name.text == name);
        let Some((constant, value)) = constant.and_then(|it| Some((it, it.value.as_ref()?))) else {
            return Ok(None);
        };
        Ok(Some(
            match (self.evaluate(value, owner)?, constant.ty.name.text.as_str()) {
                (Value::Integer { value, .. }, "float" | "double") => Value::Float(value as f64),
                (Value::Integer { value, .. }, ty) => Value::Integer {
                    value,
                    is_long: ty == "long",
                },
                (Value::Boolean(value), ty @ ("byte" | "int" | "long")) => Value::Integer {
                    value: value.into(),
                    is_long: ty == "long",
                },
                (other, _) => other,
            },
        ))
    }
}

fn fit(value: i64, ty: &Type<'_>, at: &Location) -> Result<i64> {
    match ty {
        Type::Byte if i8::try_from(value).is_err() => {
            at.fail(format!("{value} does not fit a byte"))
        }
        Type::Int if i32::try_from(value).is_err() => {
            at.fail(format!("{value} does not fit an int"))
        }
        _ => Ok(value),
    }
}

const OVERFLOW: &str = "this overflows";
const MISMATCH: &str = "the operator does not apply to this type";

impl Value {
    fn of(literal: &Kind) -> Computed<Self> {
        match literal {
            Kind::Number(text) => {
                Self::number(&text.replace('_', "")).ok_or("this is not a valid number")
            }
            Kind::Text(text) => Ok(Self::Text(text.clone())),
            Kind::Character(character) => Ok(Self::Character(*character)),
            word => Ok(Self::Boolean(
                matches!(word, Kind::Word(word) if word == "true"),
            )),
        }
    }

    fn number(text: &str) -> Option<Self> {
        let text = text.to_ascii_lowercase();
        let (digits, radix) = text
            .strip_prefix("0x")
            .map_or((&*text, 10), |digits| (digits, 16));
        let parse = |digits| u64::from_str_radix(digits, radix).ok();
        // In hexadecimal, the top bit of the narrowest type that holds the number is its sign.
        let signed = |bits: u64| {
            if radix == 16 {
                Some(bits as i64)
            } else {
                bits.try_into().ok()
            }
        };
        let (value, is_long) = if let Some(digits) = digits.strip_suffix("u8") {
            (i64::from(u8::try_from(parse(digits)?).ok()? as i8), false)
        } else if let Some(digits) = digits.strip_suffix("u32") {
            (i64::from(u32::try_from(parse(digits)?).ok()? as i32), false)
        } else if let Some(digits) = digits.strip_suffix("u64") {
            (parse(digits)? as i64, true)
        } else if let Some(digits) = digits.strip_suffix('l') {
            (signed(parse(digits)?)?, true)
        } else if radix == 10 && digits.contains(['.', 'e', 'f']) {
            let value = digits
                .strip_suffix('f')
                .unwrap_or(digits)
                .parse::<f64>()
                .ok()?;
            return value.is_finite().then_some(Self::Float(value));
        } else {
            match u32::try_from(parse(digits)?) {
                Ok(bits) if radix == 16 || bits as i32 >= 0 => (i64::from(bits as i32), false),
                _ => (signed(parse(digits)?)?, true),
            }
        };
        Some(Self::Integer { value, is_long })
    }

    fn checked(value: Option<i64>, is_long: bool) -> Computed<Self> {
        let value = value.filter(|value| is_long || i32::try_from(*value).is_ok());
        Ok(Self::Integer {
            value: value.ok_or(OVERFLOW)?,
            is_long,
        })
    }

    fn as_integer(&self) -> Computed<(i64, bool)> {
        match *self {
            Self::Integer { value, is_long } => Ok((value, is_long)),
            Self::Boolean(value) => Ok((value.into(), false)),
            _ => Err(MISMATCH),
        }
    }

    fn unary(self, operator: char) -> Computed<Self> {
        match (operator, &self) {
            ('+', Self::Float(_)) => return Ok(self),
            ('-', Self::Float(value)) => return Ok(Self::Float(-value)),
            _ => {}
        }
        let (value, is_long) = self.as_integer()?;
        match operator {
            '!' => Ok(Self::Boolean(value == 0)),
            '-' => Self::checked(value.checked_neg(), is_long),
            '~' => Self::checked(Some(!value), is_long),
            _ => Self::checked(Some(value), is_long),
        }
    }

    fn binary(self, operator: &str, right: Self) -> Computed<Self> {
        if let (Self::Text(left), "+", Self::Text(right)) = (&self, operator, &right) {
            let fits = left.len() + right.len() <= MAX_TEXT;
            return fits
                .then(|| Self::Text(format!("{left}{right}")))
                .ok_or("this text is too long");
        }
        let ((left, left_is_long), (right, right_is_long)) =
            (self.as_integer()?, right.as_integer()?);
        let is_long = left_is_long || right_is_long;
        // A negative count shifts the other way.
        let (operator, right) = match operator {
            "<<" if right < 0 => (">>", right.saturating_neg()),
            ">>" if right < 0 => ("<<", right.saturating_neg()),
            _ => (operator, right),
        };
        let truth = |value| Ok(Self::Boolean(value));
        let value = match operator {
            "||" => return truth(left != 0 || right != 0),
            "&&" => return truth(left != 0 && right != 0),
            "==" => return truth(left == right),
            "!=" => return truth(left != right),
            "<=" => return truth(left <= right),
            ">=" => return truth(left >= right),
            "<" => return truth(left < right),
            ">" => return truth(left > right),
            "<<" | ">>" if !(0..if is_long { 64 } else { 32 }).contains(&right) => None,
            // Shifting into the sign bit is how flags are written.
            "<<" if is_long => Some(left << right),
            "<<" => Some(i64::from((left as i32) << right)),
            ">>" => Some(left >> right),
            "|" => Some(left | right),
            "^" => Some(left ^ right),
            "&" => Some(left & right),
            "+" => left.checked_add(right),
            "-" => left.checked_sub(right),
            "*" => left.checked_mul(right),
            _ if right == 0 => return Err("this divides by zero"),
            "/" => left.checked_div(right),
            _ => left.checked_rem(right),
        };
        Self::checked(value, is_long)
    }
}
