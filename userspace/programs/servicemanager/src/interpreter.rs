//! The manager's object: decides from a call's shape which version of Android sent it.

use std::sync::{Arc, Mutex};

use binder::{
    AndroidVersion, Caller, Dialect, Error, Exception, Handler, Interface, Method, Parcel, Reader,
    Result, Status,
    service_manager::{DIALECT_QUERY, IServiceManager, Request},
};

use crate::{
    clients::{self, Clients},
    lock,
    manager::Manager,
};

pub struct Interpreter {
    manager: Arc<Manager>,
    own: Dialect,
    clients: Mutex<Clients>,
    last_complaint: Mutex<String>,
}

impl Interpreter {
    pub fn new(manager: Arc<Manager>, own: Dialect) -> Self {
        Self {
            manager,
            own,
            clients: Mutex::default(),
            last_complaint: Mutex::default(),
        }
    }

    /// Our own version wins where it fits, unless the caller has shown that it speaks another.
    fn interpret(&self, code: u32, data: &Reader<'_>) -> Result<Request> {
        let (caller, mut clients) = (Caller::current(), lock(&self.clients));
        let fitting = |versions: &mut dyn Iterator<Item = _>| -> Vec<Request> {
            let readings = versions.map(|version| Request::read(version, code, data));
            readings.flatten().collect()
        };
        let mut readings = fitting(&mut clients.versions_of(&caller).into_iter());
        if readings.is_empty() {
            let misfit = match Request::read(self.own.version(), code, data) {
                Ok(request) => {
                    clients.forget(&caller);
                    if matches!(request.method(), Method::AddService | Method::ListServices) {
                        clients.note_native(&caller);
                    }
                    if request.method() == Method::UpdatableViaApex && !clients.is_native(&caller) {
                        self.refuse_if_misleading(&request, code, data)?;
                    }
                    return Ok(request);
                }
                Err(misfit) => misfit,
            };
            readings = fitting(&mut AndroidVersion::all());
            if readings.is_empty() {
                // A bare code, since clients from before AIDL would take an exception for an answer.
                return Request::read_leniently(self.own.version(), code, data).inspect_err(|_| {
                    self.complain(code, &format!("it fits no version of Android: {misfit}"));
                });
            }
        }
        clients.remember(&caller, readings.iter().map(|it| it.dialect().version()));
        if readings
            .iter()
            .any(|it| it.method() != readings[0].method())
        {
            return Err(self.refuse_in_doubt(code, &readings));
        }
        Ok(readings.swap_remove(0))
    }

    /// The null with which `updatableViaApex` is answered reads as true. So Android 16's `isDeclared`
    /// would find every name declared, and wait for it for ever. Both take an exception for a no.
    fn refuse_if_misleading(&self, request: &Request, code: u32, data: &Reader<'_>) -> Result<()> {
        match AndroidVersion::all().find(|it| it.method(code) == Some(Method::IsDeclared)) {
            Some(other) if !self.manager.is_declared(request.name())? => {
                let readings = [self.own.version(), other].map(|it| Request::read(it, code, data));
                Err(self.refuse_in_doubt(code, &Vec::from_iter(readings.into_iter().flatten())))
            }
            _ => Ok(()),
        }
    }

    fn refuse_in_doubt(&self, code: u32, readings: &[Request]) -> Error {
        let doubt = describe_doubt(readings);
        self.complain(code, &doubt);
        let message = format!("this manager speaks Android {}, and {doubt}", self.own);
        Status::new(Exception::BAD_PARCELABLE, message).into()
    }

    /// A client that retries for ever is logged once.
    fn complain(&self, code: u32, reason: &str) {
        let (who, own) = (clients::describe(&Caller::current()), self.own);
        let complaint = format!("as Android {own}, refused code {code} from {who}: {reason}");
        let mut last = lock(&self.last_complaint);
        if *last != complaint {
            log::warn!("{complaint}");
            *last = complaint;
        }
    }
}

fn describe_doubt(readings: &[Request]) -> String {
    let meanings: Vec<String> = readings
        .iter()
        .map(|reading| {
            let (method, version) = (reading.method(), reading.dialect().version());
            format!("{method} of Android {version} (--android {version} would serve it)")
        })
        .collect();
    format!("the call looks like {}", meanings.join(", or "))
}

impl Handler for Interpreter {
    fn descriptor(&self) -> &str {
        <dyn IServiceManager>::DESCRIPTOR
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        if code == DIALECT_QUERY {
            // Whoever asks is about to speak what it is told.
            let (caller, mut clients) = (Caller::current(), lock(&self.clients));
            clients.forget(&caller);
            clients.note_native(&caller);
            return reply.write(&self.own.to_string());
        }
        match self.interpret(code, data) {
            Ok(request) => request.answer(&*self.manager, |name| self.manager.is_lazy(name), reply),
            Err(doubt @ Error::Status(_)) => reply.write_failure(doubt),
            Err(misfit) => Err(misfit),
        }
    }
}
