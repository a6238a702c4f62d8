//! The typed arguments and results of `call`.

use std::{fmt::Display, fs::File, num::ParseFloatError, os::fd::AsFd, str::FromStr};

use anyhow::{Context, anyhow, bail, ensure};
use binder::{Binder, Decode, Encode, Parcel, Reader};
use serde_json::{Number, Value};

pub const HELP: &str = "\
Types, after a method's number:
  bool, i8, i32, i64, f32, f64, string    i32:-5, i64:0xff, string:hello
  any of those with []                    i32[]:1,2,3
  bytes                                   bytes:00ff
  binder                                  binder:NAME passes a published service; binder: is null
  fd (argument only)                      fd:PATH opens a file for reading; fd:- is standard input
  null (argument only)                    a null string or array

Examples:
  binderctl call lights setLevel desk 80 --aidl ./aidl
  binderctl call manager 4 i32:15 --returns 'string[]'";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    Bool,
    I8,
    I32,
    I64,
    F32,
    F64,
    String,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    One(Scalar),
    Array(Scalar),
    Bytes,
    Binder,
}

impl FromStr for Type {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let element = text.strip_suffix("[]");
        let scalar = match (text, element.unwrap_or(text)) {
            ("bytes", _) => return Ok(Self::Bytes),
            ("binder", _) => return Ok(Self::Binder),
            (_, "bool") => Scalar::Bool,
            (_, "i8") => Scalar::I8,
            (_, "i32") => Scalar::I32,
            (_, "i64") => Scalar::I64,
            (_, "f32") => Scalar::F32,
            (_, "f64") => Scalar::F64,
            (_, "string") => Scalar::String,
            _ => bail!("unknown type {text:?}; see --help"),
        };
        Ok(if element.is_some() {
            Self::Array(scalar)
        } else {
            Self::One(scalar)
        })
    }
}

impl Type {
    pub fn read(self, reply: &mut Reader<'_>) -> binder::Result<Value> {
        fn read<'a, T>(reply: &mut Reader<'a>, is_array: bool) -> binder::Result<Value>
        where
            T: Decode<'a> + Into<Value>,
        {
            Ok(if is_array {
                reply.read::<Option<Vec<T>>>()?.into()
            } else {
                reply.read::<T>()?.into()
            })
        }
        let read = match self {
            Self::Bytes => return Ok(reply.read::<Option<&[u8]>>()?.map(to_hex).into()),
            Self::Binder => return reply.read().map(super::json_reader::object),
            Self::One(scalar) | Self::Array(scalar) => match scalar {
                Scalar::Bool => read::<bool>,
                Scalar::I8 => read::<i8>,
                Scalar::I32 => read::<i32>,
                Scalar::I64 => read::<i64>,
                Scalar::F32 => read::<Float<f32>>,
                Scalar::F64 => read::<Float<f64>>,
                Scalar::String => read::<Option<String>>,
            },
        };
        read(reply, matches!(self, Self::Array(_)))
    }
}

/// Shows the digits that the number has in its own width, and as a string what JSON has no number for.
pub struct Float<T>(T);

impl<'a, T: Decode<'a>> Decode<'a> for Float<T> {
    fn decode(reader: &mut Reader<'a>) -> binder::Result<Self> {
        reader.read().map(Self)
    }
}

impl<T: Display> From<Float<T>> for Value {
    fn from(Float(number): Float<T>) -> Self {
        let text = number.to_string();
        let finite = text.parse().ok().and_then(Number::from_f64);
        finite.map_or(Self::String(text), Self::Number)
    }
}

/// Plain data is encoded as the command line is read, so that a mistake stops all before any call.
#[derive(Clone, Debug)]
pub enum Argument {
    Data(Parcel),
    Service(String),
    NullService,
    File(String),
}

impl FromStr for Argument {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> anyhow::Result<Self> {
        let mut data = Parcel::new();
        match text.split_once(':') {
            None if text == "null" => data.write(&None::<&str>)?,
            None => bail!("expected TYPE:VALUE, such as i32:5 or string:hello"),
            Some(("fd", path)) => return Ok(Self::File(path.to_owned())),
            Some((ty, value)) => match ty.parse()? {
                Type::Binder if value.is_empty() => return Ok(Self::NullService),
                Type::Binder => return Ok(Self::Service(value.to_owned())),
                Type::Bytes => data.write(&from_hex(value)?)?,
                Type::One(scalar) => scalar.write(&mut data, value, false)?,
                Type::Array(scalar) => scalar.write(&mut data, value, true)?,
            },
        }
        Ok(Self::Data(data))
    }
}

impl Argument {
    pub fn write(&self, parcel: &mut Parcel, directory: &super::Directory) -> anyhow::Result<()> {
        match self {
            Self::Data(data) => parcel.write_raw(data.as_bytes()),
            Self::NullService => parcel.write(&None::<Binder>)?,
            Self::Service(name) => parcel.write(&directory.find(name)?)?,
            Self::File(path) if path == "-" => parcel.write(&std::io::stdin().as_fd())?,
            Self::File(path) => {
                parcel.write(&File::open(path).with_context(|| format!("cannot open {path}"))?)?;
            }
        }
        Ok(())
    }
}

impl Scalar {
    fn write(self, parcel: &mut Parcel, text: &str, is_array: bool) -> anyhow::Result<()> {
        let mut target = Target {
            parcel,
            text,
            is_array,
        };
        match self {
            Self::Bool => target.write(bool::from_str),
            Self::I8 => target.write(|text| integer(text, i8::BITS).map(|value| value as i8)),
            Self::I32 => target.write(|text| integer(text, i32::BITS).map(|value| value as i32)),
            Self::I64 => target.write(|text| integer(text, i64::BITS).map(|value| value as i64)),
            Self::F32 => target.write(float::<f32>),
            Self::F64 => target.write(float::<f64>),
            Self::String => target.write(String::from_str),
        }
    }
}

struct Target<'a> {
    parcel: &'a mut Parcel,
    text: &'a str,
    is_array: bool,
}

impl Target<'_> {
    fn write<T: Encode, E: Display>(
        &mut self,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> anyhow::Result<()> {
        let parse = |text| parse(text).map_err(|error| anyhow!("{text:?}: {error}"));
        if self.is_array {
            let elements = self.text.split(',').filter(|_| !self.text.is_empty());
            Ok(self
                .parcel
                .write(&elements.map(parse).collect::<anyhow::Result<Vec<T>>>()?)?)
        } else {
            Ok(self.parcel.write(&parse(self.text)?)?)
        }
    }
}

/// Takes the unsigned range too, since AIDL has only signed types for flags and ids.
pub fn integer(text: &str, bits: u32) -> anyhow::Result<i128> {
    let value = match text.strip_prefix("0x") {
        Some(digits) => i128::from_str_radix(digits, 16),
        None => text.parse(),
    }?;
    ensure!(
        (-(1 << (bits - 1))..1 << bits).contains(&value),
        "it does not fit {bits} bits"
    );
    Ok(value)
}

/// Refuses digits that parsing would round to infinity.
pub fn float<T: FromStr<Err = ParseFloatError> + Into<f64> + Copy>(
    text: &str,
) -> anyhow::Result<T> {
    let value: T = text.parse()?;
    let has_digits = text.contains(|character: char| character.is_ascii_digit());
    ensure!(value.into().is_finite() || !has_digits, "it is too large");
    Ok(value)
}

pub fn to_hex(bytes: &[u8]) -> String {
    Vec::from_iter(bytes.iter().map(|byte| format!("{byte:02x}"))).concat()
}

fn from_hex(text: &str) -> anyhow::Result<Vec<u8>> {
    let digits: Option<Vec<u32>> = text.chars().map(|digit| digit.to_digit(16)).collect();
    let digits = digits
        .filter(|all| all.len() % 2 == 0)
        .context("expected pairs of hexadecimal digits")?;
    Ok(digits
        .chunks(2)
        .map(|pair| (pair[0] * 16 + pair[1]) as u8)
        .collect())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn arguments_read_back_as_their_values() {
        for (text, expected) in [
            ("bool:true", json!(true)),
            ("i8:-128", json!(-128)),
            ("i32:0xffffffff", json!(-1)),
            ("i64:-9223372036854775808", json!(i64::MIN)),
            ("f32:0.1", json!(0.1)),
            ("f32[]:NaN,-inf", json!(["NaN", "-inf"])),
            ("f64[]:0.25,-2", json!([0.25, -2.0])),
            ("i8[]:1,2,3", json!([1, 2, 3])),
            ("string:a:b,c", json!("a:b,c")),
            ("string[]:a,,b", json!(["a", "", "b"])),
            ("i32[]:", json!([])),
            ("bytes:00fF", json!("00ff")),
        ] {
            let Ok(Argument::Data(data)) = text.parse() else {
                panic!("{text}")
            };
            let ty: Type = text.split(':').next().unwrap().parse().unwrap();
            assert_eq!(ty.read(&mut data.reader()).unwrap(), expected, "{text}");
        }
    }

    #[test]
    fn bad_arguments_say_what_is_wrong() {
        for (text, expected) in [
            ("5", "expected TYPE:VALUE"),
            ("int:5", "unknown type"),
            ("i8:256", "does not fit 8 bits"),
            ("i32:-2147483649", "does not fit 32 bits"),
            ("f32:1e39", "too large"),
            ("i32[]:1,x", "\"x\""),
            ("bytes:abc", "pairs"),
            ("bytes:é", "pairs"),
        ] {
            let error = text.parse::<Argument>().unwrap_err().to_string();
            assert!(error.contains(expected), "{text}: {error}");
        }
    }
}
