//! `call`.

use anyhow::Context;
use clap::Args;
use serde_json::json;

use super::{
    Named, Place, Report, method, printable,
    values::{self, Argument, Type},
};
use crate::interfaces::Folders;

#[derive(Args)]
pub struct Call {
    #[command(flatten)]
    pub(super) service: Named,
    /// The method's name, or its number; an AIDL interface's first is 1
    method: String,
    /// After a name, each as JSON or plain text; after a number, each as TYPE:VALUE
    #[arg(allow_negative_numbers = true)]
    arguments: Vec<String>,
    #[command(flatten)]
    folders: Folders,
    /// The types to read from the reply; what is left is shown in hexadecimal
    #[arg(short, long, value_name = "TYPE,...", value_delimiter = ',')]
    returns: Vec<Type>,
    /// Do not wait for a reply
    #[arg(long, conflicts_with = "returns")]
    oneway: bool,
    /// Send no interface token, and expect no status in the reply
    #[arg(long)]
    raw: bool,
}

impl Call {
    pub(super) fn make(&self, typed: &[Argument], place: &Place) -> anyhow::Result<Report> {
        match self.method.parse() {
            Ok(code) => call_by_code(self, code, typed, place),
            Err(_) => call_by_name(self, place),
        }
    }

    /// Those of a call by number, which are checked before anything is opened.
    pub(super) fn typed_arguments(&self) -> Result<Vec<Argument>, clap::Error> {
        let mistake = |text: String| {
            clap::Error::raw(
                clap::error::ErrorKind::ValueValidation,
                printable(&text) + "\n",
            )
        };
        if self.method.parse::<u32>().is_ok() {
            let parse = |text: &String| {
                text.parse()
                    .map_err(|error| mistake(format!("invalid value '{text}': {error}")))
            };
            self.arguments.iter().map(parse).collect()
        } else if !self
            .method
            .starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        {
            Err(mistake(format!(
                "invalid value '{}': expected a method's name or number",
                self.method
            )))
        } else if self.oneway || self.raw || !self.returns.is_empty() {
            Err(mistake(
                "--returns, --oneway and --raw go with a method's number, not its name".into(),
            ))
        } else {
            Ok(Vec::new())
        }
    }
}

fn call_by_name(options: &Call, place: &Place) -> anyhow::Result<Report> {
    let Call {
        service,
        method,
        arguments,
        folders,
        ..
    } = options;
    let (schema, directory) = (
        folders.read()?,
        service.common.directory(place)?.callable()?,
    );
    let (result, out) = method::call(&directory, &service.name, method, arguments, &schema)
        .with_context(|| format!("{}, method {method}", service.name))?;
    let whole = json!({ "result": result, "out": out });
    let text = format!("{}\n", if out.is_empty() { &result } else { &whole });
    Ok(Report::new(text, whole))
}

fn call_by_code(
    options: &Call,
    code: u32,
    arguments: &[Argument],
    place: &Place,
) -> anyhow::Result<Report> {
    let directory = options.service.common.directory(place)?.callable()?;
    let name = &options.service.name;
    let object = directory.find(name)?;
    let mut data = object.new_parcel();
    if !options.raw {
        data.write_token(&object.descriptor().context(name.clone())?)?;
    }
    for argument in arguments {
        argument.write(&mut data, &directory)?;
    }
    let context = || format!("{name}, method {code}");
    if options.oneway {
        object.transact_oneway(code, &data).with_context(context)?;
        return Ok(Report::new(
            String::new(),
            json!({ "values": [], "rest": "" }),
        ));
    }

    let reply = object.transact(code, &data).with_context(context)?;
    let mut reply = reply.reader();
    if !options.raw {
        reply.read_status().with_context(context)?;
    }
    let mut values = Vec::new();
    for ty in &options.returns {
        let number = values.len() + 1;
        values.push(
            ty.read(&mut reply)
                .with_context(|| format!("value {number} of the reply"))?,
        );
    }
    let rest: Vec<String> = reply.remaining().chunks(4).map(values::to_hex).collect();
    let mut text: String = values
        .iter()
        .map(|value| value.to_string() + "\n")
        .collect();
    text.extend(rest.chunks(8).map(|words| words.join(" ") + "\n"));
    Ok(Report::new(
        text,
        json!({ "values": values, "rest": rest.concat() }),
    ))
}
