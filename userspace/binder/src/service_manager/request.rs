//! The service manager's side: reading a call as one version means it, and answering in that version.

use super::{CallerContext, IServiceManager, found};
use crate::{
    AndroidVersion, Binder, Dialect, Encode, Error, Interface, Method, Parcel, ParcelError, Reader,
    Result, StatusCode, Strong,
    android::{Answers, LookUps},
};

/// A call to a service manager whose arguments fit its method.
#[derive(Debug)]
pub struct Request {
    dialect: Dialect,
    method: Method,
    // Every method takes its arguments in this order.
    name: String,
    objects: Vec<Binder>,
    numbers: Vec<i32>,
    /// Who is asked about, and the permission.
    access: Option<(CallerContext, String)>,
}

/// Whether a method takes a name, and how many objects and numbers.
fn parameters(method: Method, answers: Answers) -> (bool, usize, usize) {
    match method {
        Method::AddService => (true, 1, 2),
        Method::ListServices if answers == Answers::Bare => (false, 0, 2),
        Method::ListServices => (false, 0, 1),
        Method::RegisterForNotifications
        | Method::UnregisterForNotifications
        | Method::TryUnregisterService => (true, 1, 0),
        Method::RegisterClientCallback => (true, 2, 0),
        Method::GetServiceDebugInfo => (false, 0, 0),
        Method::GetService
        | Method::GetService2
        | Method::CheckService
        | Method::CheckService2
        | Method::IsDeclared
        | Method::GetDeclaredInstances
        | Method::UpdatableViaApex
        | Method::GetUpdatableNames
        | Method::CheckServiceAccess
        | Method::GetConnectionInfo => (true, 0, 0),
    }
}

impl Request {
    /// Reads a call as a client of `version` would have meant it. Fails if none could have sent it.
    pub fn read(version: AndroidVersion, code: u32, data: &Reader<'_>) -> Result<Self> {
        data.clone()
            .read_all(|data| Self::read_from(version, code, data))
    }

    /// Like [`read`](Self::read), but passes over data after the last argument, as most of Android's
    /// managers do. Such a call may be meant for another version.
    pub fn read_leniently(version: AndroidVersion, code: u32, data: &Reader<'_>) -> Result<Self> {
        Self::read_from(version, code, &mut data.clone())
    }

    fn read_from(version: AndroidVersion, code: u32, data: &mut Reader<'_>) -> Result<Self> {
        let method = version
            .method(code)
            .ok_or(StatusCode::UNKNOWN_TRANSACTION)?;
        let mut dialect = Dialect::new(version, data.partition_of_token());
        if version == data.dialect().version() {
            dialect = dialect.with_look_ups(data.dialect().look_ups());
        }
        let (has_name, objects, numbers) = parameters(method, version.row().answers);
        let read_object = |data: &mut Reader<'_>| match data.form_of_next_mark() {
            Some(form) if form != dialect.mark() => Err(ParcelError::WrongObject.into()),
            _ => data.read(),
        };
        *data = data.in_dialect(dialect);
        data.expect_token_of::<dyn IServiceManager>()?;
        let asker = (method == Method::CheckServiceAccess)
            .then(|| data.read())
            .transpose()?;
        Ok(Self {
            dialect,
            method,
            name: has_name
                .then(|| data.read())
                .transpose()?
                .unwrap_or_default(),
            objects: (0..objects)
                .map(|_| read_object(data))
                .collect::<Result<_>>()?,
            numbers: (0..numbers).map(|_| data.read()).collect::<Result<_>>()?,
            access: asker
                .map(|asker| data.read().map(|it| (asker, it)))
                .transpose()?,
        })
    }

    /// The version that it was read as, and the partition that it names.
    pub fn dialect(&self) -> Dialect {
        self.dialect
    }

    /// What it asks for.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The name that it is about, or nothing.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Runs the call on `manager`. `is_lazy` says whether the service of a name ends when unused:
    /// from Android 15, a client keeps hold of any other that it has looked up.
    pub fn answer(
        &self,
        manager: &dyn IServiceManager,
        is_lazy: impl FnOnce(&str) -> bool,
        reply: &mut Parcel,
    ) -> Result<()> {
        reply.set_dialect(self.dialect);
        let (name, objects, numbers) = (self.name.as_str(), &self.objects, &self.numbers);
        let answers = self.dialect.version().row().answers;
        let add = || manager.add_service(name, &objects[0], numbers[0] != 0, numbers[1]);
        let look_up = || match self.method {
            Method::GetService | Method::GetService2 => manager.get_service(name),
            _ => manager.check_service(name),
        };
        if answers == Answers::Bare {
            return match self.method {
                Method::AddService => add().map(|()| reply.write_success()),
                Method::ListServices => manager.list_services(numbers[1]).and_then(|names| {
                    let name = usize::try_from(numbers[0])
                        .ok()
                        .and_then(|it| names.get(it));
                    reply.write(name.ok_or(StatusCode::NAME_NOT_FOUND)?)
                }),
                _ => look_up().and_then(|service| found::write_bare(reply, service)),
            }
            .map_err(|_| Error::Code(StatusCode::PERMISSION_DENIED));
        }
        let has_only_unions = self.dialect.look_ups() == LookUps::OnlyBareUnion;
        match self.method {
            Method::GetService if !has_only_unions => send(reply, look_up()),
            Method::CheckService if !has_only_unions && answers == Answers::Aidl => {
                send(reply, look_up())
            }
            Method::GetService
            | Method::GetService2
            | Method::CheckService
            | Method::CheckService2 => match look_up() {
                Ok(service) => {
                    let is_lazy = service.is_some() && is_lazy(name);
                    reply.write_success();
                    found::write_union(reply, service, is_lazy)
                }
                Err(error) => reply.write_failure(error),
            },
            Method::AddService => send(reply, add()),
            Method::ListServices => send(reply, manager.list_services(numbers[0])),
            Method::RegisterForNotifications => send(
                reply,
                manager.register_for_notifications(name, &self.callback(0)?),
            ),
            Method::UnregisterForNotifications => send(
                reply,
                manager.unregister_for_notifications(name, &self.callback(0)?),
            ),
            Method::IsDeclared => send(reply, manager.is_declared(name)),
            Method::GetDeclaredInstances => send(reply, manager.get_declared_instances(name)),
            Method::UpdatableViaApex => send(reply, manager.updatable_via_apex(name)),
            Method::GetUpdatableNames => send(reply, manager.get_updatable_names(name)),
            Method::GetConnectionInfo => send(reply, manager.get_connection_info(name)),
            Method::RegisterClientCallback => send(
                reply,
                manager.register_client_callback(name, &objects[0], &self.callback(1)?),
            ),
            Method::TryUnregisterService => {
                send(reply, manager.try_unregister_service(name, &objects[0]))
            }
            Method::GetServiceDebugInfo => send(reply, manager.get_service_debug_info()),
            Method::CheckServiceAccess => {
                let (asker, permission) = self.access.as_ref().ok_or(StatusCode::BAD_VALUE)?;
                send(reply, manager.check_service_access(asker, name, permission))
            }
        }
    }

    /// A callback is called in its client's dialect, which need not be the device's.
    fn callback<I: Interface + ?Sized>(&self, index: usize) -> Result<Strong<I>> {
        self.objects[index].set_dialect(self.dialect);
        Strong::assume(self.objects[index].clone())
    }
}

fn send(reply: &mut Parcel, result: Result<impl Encode>) -> Result<()> {
    match result {
        Ok(value) => {
            reply.write_success();
            reply.write(&value)
        }
        Err(error) => reply.write_failure(error),
    }
}
