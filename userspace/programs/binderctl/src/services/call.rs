//! `call`.

use anyhow::Context;
use clap::Args;
use serde_json::json;

use super::{
    Named, Report,
    directory::start_and_find,
    method, printable,
    values::{self, Argument, Type},
};
use crate::{interfaces::Folders, machine::nodes::Node};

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
    pub(super) fn make(&self, typed: &[Argument], node: &Node) -> anyhow::Result<Report> {
        match self.method.parse() {
            Ok(code) => call_by_code(self, code, typed, node),
            Err(_) => call_by_name(self, node),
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

fn call_by_name(options: &Call, node: &Node) -> anyhow::Result<Report> {
    let Call {
        service,
        method,
        arguments,
        folders,
        ..
    } = options;
    let (schema, manager) = (folders.read()?, service.common.manager(node)?);
    let (result, out) = method::call(&manager, &service.name, method, arguments, &schema)
        .with_context(|| format!("{}, method {method}", service.name))?;
    let whole = json!({ "result": result, "out": out });
    let text = format!("{}\n", if out.is_empty() { &result } else { &whole });
    Ok(Report::new(text, whole))
}

fn call_by_code(
    options: &Call,
    code: u32,
    arguments: &[Argument],
    node: &Node,
) -> anyhow::Result<Report> {
    let manager = options.service.common.manager(node)?;
    let name = &options.service.name;
    let object = start_and_find(&manager, name)?;
    let mut data = object.new_parcel();
    if !options.raw {
        data.write_token(&object.descriptor().context(name.clone())?)?;
    }
    for argument in arguments {
        argument.write(&mut data, &manager)?;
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
