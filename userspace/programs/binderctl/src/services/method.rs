//! `call` with a method's name: its arguments and its reply are JSON.

#[cfg(test)]
mod tests;

use anyhow::{Context, Result, bail, ensure};
use binder::ServiceManager;
use binder_aidl::schema::{Method, Schema, Shape};
use serde_json::{Map, Value, json};

use super::{directory::Directory, json_reader, json_writer::Writer};
use crate::interfaces::short;

/// What a method returned, and its `out` parameters.
pub type Outcome = (Value, Map<String, Value>);

pub fn call(
    directory: &Directory,
    service: &str,
    name: &str,
    arguments: &[String],
    schema: &Schema,
) -> Result<Outcome> {
    if let (Directory::Aidl(manager), "manager") = (directory, service) {
        return Ok((of_manager(manager, name, arguments)?, Map::new()));
    }
    let object = directory.find(service)?;
    let descriptor = object.descriptor()?;
    let methods = schema.interfaces.get(&descriptor).with_context(|| {
        format!("it is a {descriptor}; name the folder that has its .aidl file with --aidl")
    })?;
    let Some(method) = methods.iter().find(|method| method.name == name) else {
        let names = Vec::from_iter(methods.iter().map(|method| method.name.as_str()));
        bail!(
            "{} has no such method; it has: {}",
            short(&descriptor),
            names.join(", ")
        );
    };
    // The call may have effects, so it is not made if its reply could not be shown.
    let outputs = method
        .parameters
        .iter()
        .filter(|parameter| parameter.is_out);
    for shape in outputs.clone().map(|it| &it.shape).chain([&method.result]) {
        json_reader::ensure_readable(shape, schema)?;
    }

    let mut data = object.new_parcel();
    data.write_token(&descriptor)?;
    write_arguments(
        &Writer {
            schema,
            find: &|name| directory.find(name),
        },
        &mut data,
        method,
        arguments,
    )?;
    if method.is_oneway {
        object.transact_oneway(method.code, &data)?;
        return Ok(Outcome::default());
    }
    let reply = object.transact(method.code, &data)?;
    let mut reply = reply.reader();
    reply.read_status()?;
    let mut read =
        |shape| json_reader::read(&mut reply, shape, schema).context("cannot read the reply");
    let result = read(&method.result)?;
    let outputs = outputs.map(|it| Ok((it.name.clone(), read(&it.shape)?)));
    Ok((result, outputs.collect::<Result<_>>()?))
}

fn write_arguments(
    writer: &Writer<'_>,
    data: &mut binder::Parcel,
    method: &Method,
    arguments: &[String],
) -> Result<()> {
    let sent = Vec::from_iter(
        method
            .parameters
            .iter()
            .filter(|it| it.is_in || it.sends_length),
    );
    expect(
        &Vec::from_iter(sent.iter().map(|it| it.name.as_str())),
        arguments,
    )?;
    for (parameter, text) in sent.iter().zip(arguments) {
        let written = match parameter.is_in {
            true => parse(text, &parameter.shape)
                .and_then(|value| writer.write(data, &value, &parameter.shape)),
            false => (text.parse::<i32>().ok().filter(|&length| length >= 0))
                .context("expected the length of this `out` array")
                .and_then(|length| Ok(data.write(&length)?)),
        };
        written.with_context(|| format!("argument {}", parameter.name))?;
    }
    Ok(())
}

fn expect(names: &[&str], arguments: &[String]) -> Result<()> {
    ensure!(
        names.len() == arguments.len(),
        "it takes the arguments ({}), and got {}",
        names.join(", "),
        arguments.len()
    );
    Ok(())
}

/// Text needs no quotes, unless it starts with one or could be taken for null.
fn parse(text: &str, shape: &Shape) -> Result<Value> {
    match shape {
        Shape::Nullable(_) if text == "null" => Ok(Value::Null),
        Shape::Nullable(inner) => parse(text, inner),
        Shape::String
        | Shape::Char
        | Shape::Binder
        | Shape::FileDescriptor
        | Shape::ParcelFileDescriptor
            if !text.starts_with('"') =>
        {
            Ok(text.into())
        }
        Shape::Enum(..) | Shape::Float | Shape::Double => {
            Ok(serde_json::from_str(text).unwrap_or(text.into()))
        }
        _ => serde_json::from_str(text).with_context(|| format!("{text:?} is not JSON")),
    }
}

/// Through the library, which knows each version's codes and forms.
fn of_manager(manager: &ServiceManager, name: &str, arguments: &[String]) -> Result<Value> {
    let remote = manager.interface();
    let only = |parameter| expect(&[parameter], arguments).map(|()| arguments[0].as_str());
    Ok(match name {
        "getService" => json_reader::object(remote.get_service(only("name")?)?),
        "checkService" => json_reader::object(remote.check_service(only("name")?)?),
        "listServices" => {
            let priority = only("dumpPriority")?
                .parse()
                .context("argument dumpPriority")?;
            json!(remote.list_services(priority)?)
        }
        "isDeclared" => json!(remote.is_declared(only("name")?)?),
        "getDeclaredInstances" => json!(remote.get_declared_instances(only("interface")?)?),
        "updatableViaApex" => json!(remote.updatable_via_apex(only("name")?)?),
        "getUpdatableNames" => json!(remote.get_updatable_names(only("apexName")?)?),
        "getConnectionInfo" => {
            let info = remote.get_connection_info(only("name")?)?;
            json!(info.map(|it| json!({ "ipAddress": it.ip_address, "port": it.port })))
        }
        "getServiceDebugInfo" => {
            expect(&[], arguments)?;
            let services = remote.get_service_debug_info()?.into_iter();
            services
                .map(|it| json!({ "name": it.name, "debugPid": it.pid }))
                .collect()
        }
        _ => bail!(
            "these can be called by name: getService, checkService, listServices, isDeclared, \
             getDeclaredInstances, updatableViaApex, getUpdatableNames, getConnectionInfo, getServiceDebugInfo"
        ),
    })
}
