//! A manager of any version. Like Android's own, it ignores arguments that are left over.

use std::{collections::BTreeMap, sync::Mutex};

use binder::{Binder, Handler, Parcel, ProcessState, Reader, Result, StatusCode};

use super::foreign::*;
use crate::stage::*;

const JOURNAL: u32 = 1000;
/// Android 15's first releases with a union have the object directly in it.
pub const NAME_IN_EARLY_UNION: &str = "early";
pub const NAME_OF_ACCESSOR: &str = "accessor";

struct Mock {
    speaks: Foreign,
    services: Mutex<BTreeMap<String, Binder>>,
    journal: Mutex<Vec<String>>,
}

pub fn start_mock(speaks: Foreign) -> Child {
    start_server(|| {
        turn_the_crates_formats_off();
        Ok(process().become_context_manager(Binder::new(Mock {
            speaks,
            services: Mutex::default(),
            journal: Mutex::default(),
        }))?)
    })
}

/// The methods that the mock has run since this was last asked.
pub fn journal(process: &'static ProcessState) -> Vec<String> {
    let reply = process
        .context_manager()
        .unwrap()
        .transact(JOURNAL, &Parcel::new());
    reply.unwrap().reader().read().unwrap()
}

impl Handler for Mock {
    fn descriptor(&self) -> &str {
        MANAGER
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        if code == JOURNAL {
            return reply.write(&std::mem::take(&mut *self.journal.lock().unwrap()));
        }
        let method = self
            .speaks
            .methods()
            .find(|it| self.speaks.code(it) == Some(code));
        let result = match method {
            Some(method) => self.run(method, data, reply),
            None => Err(StatusCode::UNKNOWN_TRANSACTION.into()),
        };
        result.map_err(|error| match self.speaks.version {
            10 => StatusCode(-1).into(),
            _ => error,
        })
    }
}

impl Mock {
    fn run(&self, method: &str, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        let (speaks, mut services) = (self.speaks, self.services.lock().unwrap());
        speaks.read_token(data, MANAGER)?;
        let name: String = match method {
            "listServices" | "getServiceDebugInfo" => String::new(),
            _ => data.read()?,
        };
        let object = |data: &mut Reader<'_>| -> Result<Binder> {
            Ok(speaks
                .read_object(data)?
                .ok_or(StatusCode::UNEXPECTED_NULL)?)
        };
        if speaks.version > 10 || method == "addService" {
            reply.write(&0)?;
        }
        match method {
            "getService" | "getService2" | "checkService" | "checkService2" => {
                self.write_found(reply, method, &name, services.get(&name))?;
            }
            "addService" => {
                let service = object(data)?;
                data.read::<i64>()?;
                services.insert(name, service);
            }
            "listServices" if speaks.version == 10 => {
                let name = services.keys().rev().nth(data.read::<u32>()? as usize);
                data.read::<i32>()?;
                reply.write(name.ok_or(StatusCode(-1))?)?;
            }
            "listServices" => {
                data.read::<i32>()?;
                reply.write(&services.keys().collect::<Vec<_>>())?;
            }
            "registerClientCallback" => drop((object(data)?, object(data)?)),
            "isDeclared" => reply.write(&true)?,
            "getDeclaredInstances" | "getUpdatableNames" => reply.write(&[method])?,
            "updatableViaApex" => reply.write(method)?,
            "getConnectionInfo" | "getServiceDebugInfo" => reply.write(&0)?,
            _ => drop(object(data)?),
        }
        self.journal.lock().unwrap().push(method.to_owned());
        Ok(())
    }

    fn write_found(
        &self,
        reply: &mut Parcel,
        method: &str,
        name: &str,
        found: Option<&Binder>,
    ) -> Result<()> {
        if self.speaks.version == 10 && found.is_none() {
            return reply.write(&0);
        }
        if self.speaks.gives_union(method) {
            reply.write(&1)?;
            reply.write(&(name == NAME_OF_ACCESSOR))?;
        }
        if !self.speaks.gives_union(method)
            || [NAME_IN_EARLY_UNION, NAME_OF_ACCESSOR].contains(&name)
        {
            return self.speaks.write_object(reply, found);
        }
        reply.write(&1)?;
        reply.write_sized(|fields| {
            self.speaks.write_object(fields, found)?;
            fields.write(&false)
        })
    }
}
