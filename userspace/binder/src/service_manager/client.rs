//! The proxy of `IServiceManager`, which speaks the version of its device.

use super::{
    CallerContext, ConnectionInfo, IClientCallback, IServiceCallback, IServiceManager,
    ServiceDebugInfo, found,
};
use crate::{
    Binder, Decode, Dialect, Encode, Error, Exception, Method, Reader, Result, StatusCode, Strong,
    android::Answers,
};

pub struct Client(pub Binder);

/// A method, in a version that has it.
struct Call<'a> {
    manager: &'a Binder,
    code: u32,
    is_bare: bool,
}

impl Call<'_> {
    /// A reply with anything left over is some other method's.
    fn make<T>(
        &self,
        arguments: &[&dyn Encode],
        read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut data = self.manager.new_parcel();
        data.write_token_of::<dyn IServiceManager>()?;
        arguments.iter().try_for_each(|it| data.write(*it))?;
        let reply = self.manager.transact(self.code, &data)?;
        reply.reader().read_all(read)
    }

    fn returning<T: for<'a> Decode<'a>>(&self, arguments: &[&dyn Encode]) -> Result<T> {
        self.make(arguments, |reply| {
            reply.read_status()?;
            reply.read()
        })
    }

    fn look_up(&self, name: &str) -> Result<Option<Binder>> {
        let found = self.make(&[&name], |reply| {
            if self.is_bare {
                return found::read_bare(reply);
            }
            reply.read_status()?;
            found::read(reply, name)
        })?;
        if let Some(link) = found.as_ref().and_then(Binder::on_device) {
            link.process.name_peer(link.handle, name);
        }
        Ok(found)
    }

    fn list(&self, dump_priority: i32) -> Result<Vec<String>> {
        if !self.is_bare {
            return self.returning(&[&dump_priority]);
        }
        let mut names = Vec::new();
        for index in 0..i32::MAX {
            match self.make(&[&index, &dump_priority], |reply| reply.read()) {
                Err(Error::Code(StatusCode::PERMISSION_DENIED)) => break,
                name => names.push(name?),
            }
        }
        // It lists the newest first, so one that is added meanwhile makes another come twice.
        names.sort();
        names.dedup();
        Ok(names)
    }
}

impl Client {
    fn call<T: for<'a> Decode<'a>>(&self, method: Method, arguments: &[&dyn Encode]) -> Result<T> {
        self.with(method, |call| call.returning(arguments))
    }

    /// The service behind an accessor, which only the union of this method can tell of.
    pub fn look_for_accessor(&self, with_union: Method, name: &str) -> Result<Option<Binder>> {
        match self.with(with_union, |call| call.look_up(name)) {
            Err(Error::Unsupported { .. } | Error::VersionMismatch { .. }) => Ok(None),
            found => found,
        }
    }

    /// Runs `make`. If the manager and this process misunderstood each other, finds out why.
    fn with<T>(&self, method: Method, make: impl Fn(&Call<'_>) -> Result<T>) -> Result<T> {
        let Some(process) = self.0.process() else {
            return make(&self.prepare(method, None)?);
        };
        let call = self.prepare(method, process.recognise_manager()?)?;
        let spoken = self.0.dialect();
        let error = match make(&call) {
            Err(error) if is_misunderstanding(&error) => error,
            result => return result,
        };
        process.forget_manager();
        match process.recognise_manager() {
            // A manager of another version has taken the device over.
            Ok(manager) if self.0.dialect() != spoken => make(&self.prepare(method, manager)?),
            Ok(Some(manager)) if manager != spoken => Err(mismatch(method, spoken, manager)),
            // Our manager was in doubt of this process's version, and has just been told.
            Ok(Some(_)) if method == Method::UpdatableViaApex => make(&call),
            _ => Err(error),
        }
    }

    fn prepare(&self, method: Method, manager: Option<Dialect>) -> Result<Call<'_>> {
        let spoken = self.0.dialect();
        let version = spoken.version();
        let code = version
            .code(method)
            .ok_or(Error::Unsupported { version, method })?;
        // Many managers ignore arguments that are left over, and would run the other method.
        // A token of another length stops them before that.
        let misled = manager.filter(|manager| {
            manager.has_short_token() == spoken.has_short_token()
                && manager.version().method(code) != Some(method)
        });
        match misled {
            Some(manager) => Err(mismatch(method, spoken, manager)),
            None => Ok(Call {
                manager: &self.0,
                code,
                is_bare: version.row().answers == Answers::Bare,
            }),
        }
    }
}

fn is_misunderstanding(error: &Error) -> bool {
    match error {
        Error::Status(status) => status.exception() == Exception::BAD_PARCELABLE,
        other => matches!(other, Error::Code(_) | Error::Parcel(_)),
    }
}

fn mismatch(method: Method, spoken: Dialect, manager: Dialect) -> Error {
    Error::VersionMismatch {
        method,
        spoken,
        manager,
    }
}

impl IServiceManager for Client {
    fn get_service(&self, name: &str) -> Result<Option<Binder>> {
        self.with(Method::GetService, |call| call.look_up(name))
    }

    fn check_service(&self, name: &str) -> Result<Option<Binder>> {
        self.with(Method::CheckService, |call| call.look_up(name))
    }

    fn add_service(
        &self,
        name: &str,
        service: &Binder,
        allow_isolated: bool,
        dump_priority: i32,
    ) -> Result<()> {
        self.call(
            Method::AddService,
            &[&name, service, &allow_isolated, &dump_priority],
        )
    }

    fn list_services(&self, dump_priority: i32) -> Result<Vec<String>> {
        self.with(Method::ListServices, |call| call.list(dump_priority))
    }

    fn register_for_notifications(
        &self,
        name: &str,
        callback: &Strong<dyn IServiceCallback>,
    ) -> Result<()> {
        self.call(Method::RegisterForNotifications, &[&name, callback])
    }

    fn unregister_for_notifications(
        &self,
        name: &str,
        callback: &Strong<dyn IServiceCallback>,
    ) -> Result<()> {
        self.call(Method::UnregisterForNotifications, &[&name, callback])
    }

    fn is_declared(&self, name: &str) -> Result<bool> {
        self.call(Method::IsDeclared, &[&name])
    }

    fn get_declared_instances(&self, interface: &str) -> Result<Vec<String>> {
        self.call(Method::GetDeclaredInstances, &[&interface])
    }

    fn updatable_via_apex(&self, name: &str) -> Result<Option<String>> {
        self.call(Method::UpdatableViaApex, &[&name])
    }

    fn get_updatable_names(&self, apex: &str) -> Result<Vec<String>> {
        self.call(Method::GetUpdatableNames, &[&apex])
    }

    fn get_connection_info(&self, name: &str) -> Result<Option<ConnectionInfo>> {
        self.call(Method::GetConnectionInfo, &[&name])
    }

    fn register_client_callback(
        &self,
        name: &str,
        service: &Binder,
        callback: &Strong<dyn IClientCallback>,
    ) -> Result<()> {
        self.call(Method::RegisterClientCallback, &[&name, service, callback])
    }

    fn try_unregister_service(&self, name: &str, service: &Binder) -> Result<()> {
        self.call(Method::TryUnregisterService, &[&name, service])
    }

    fn get_service_debug_info(&self) -> Result<Vec<ServiceDebugInfo>> {
        self.call(Method::GetServiceDebugInfo, &[])
    }

    fn check_service_access(
        &self,
        asker: &CallerContext,
        name: &str,
        permission: &str,
    ) -> Result<bool> {
        self.call(Method::CheckServiceAccess, &[asker, &name, &permission])
    }
}
