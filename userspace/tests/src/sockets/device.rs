//! Where sockets meet a device.

use std::os::{fd::OwnedFd, unix::net::UnixStream};

use binder::{
    AndroidVersion, Binder, Caller, Error, Handler, Method, Parcel, Reader, Result, StatusCode,
    Strong, rpc,
};

use crate::stage::*;

tests! {
    a_proxy_cannot_cross_between_a_device_and_a_socket,
    one_object_is_served_on_both,
    a_service_behind_an_accessor_is_found_like_any_other,
}

fn a_proxy_cannot_cross_between_a_device_and_a_socket() -> Outcome {
    Server::start();
    let (on_device, on_socket) = (
        probe(),
        rpc::pair::<Strong<dyn Probe>>(local_probe(), Caller::current())?,
    );
    assert_fails!(
        on_device.keep(Some(on_socket.as_ref())),
        Error::ForeignProxy
    );
    assert_fails!(
        on_socket.keep(Some(on_device.as_ref())),
        Error::ForeignProxy
    );
    assert_fails!(
        manager().add_service("other", &on_socket),
        Error::ForeignProxy
    );
    assert_eq!(
        (
            on_device.add(1, 2)?,
            on_socket.add(1, 2)?,
            on_socket.as_ref().handle()
        ),
        (3, 3, None)
    );
    Ok(())
}

fn one_object_is_served_on_both() -> Outcome {
    start_manager();
    start_service("probe", || {
        let service = local_probe();
        std::mem::forget(rpc::serve(address_of("probe"), &service).unwrap());
        service.into()
    });
    probe().note(1)?;
    let on_socket: Strong<dyn Probe> = rpc::connect(address_of("probe"))?;
    eventually(|| on_socket.notes().unwrap() == [1]);
    Ok(())
}

#[binder::interface("android.os.IAccessor")]
trait Accessor {
    fn add_connection(&self) -> Result<OwnedFd>;
    fn get_instance_name(&self) -> Result<String>;
}

impl Accessor for rpc::Server {
    fn add_connection(&self) -> Result<OwnedFd> {
        let (ours, theirs) = UnixStream::pair()?;
        self.adopt(ours.into(), Caller::current())?;
        Ok(theirs.into())
    }

    fn get_instance_name(&self) -> Result<String> {
        Ok("probe".into())
    }
}

/// Stands in for Android's manager, which has only this accessor, and tells of it only in a union.
struct AccessorsManager(AndroidVersion, Strong<dyn Accessor>);

impl Handler for AccessorsManager {
    fn descriptor(&self) -> &str {
        "android.os.IServiceManager"
    }

    fn on_transact(&self, code: u32, _: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        let (is_present, accessors_tag) = (true, 1);
        reply.write_success();
        match (self.0.method(code), self.0) {
            (Some(Method::GetService2 | Method::CheckService2), _)
            | (Some(Method::CheckService), AndroidVersion::V15) => {
                reply.write(&(is_present, accessors_tag, &self.1))
            }
            // By which its version is recognised.
            (Some(Method::GetServiceDebugInfo), _) => reply.write(&0),
            (Some(Method::GetService | Method::CheckService), _) => reply.write(&None::<Binder>),
            _ => Err(StatusCode::UNKNOWN_TRANSACTION.into()),
        }
    }
}

fn a_service_behind_an_accessor_is_found_like_any_other() -> Outcome {
    for (version, device) in [
        (AndroidVersion::V15, "/dev/binder"),
        (AndroidVersion::V16, SECOND_DEVICE),
    ] {
        let open = || {
            let process = binder::ProcessState::open(device)?;
            process.set_dialect(version).map(|()| process)
        };
        start_server(|| {
            let accessor = rpc::Options::new()
                .serve_adopted(local_probe())?
                .into_service();
            Ok(open()?.become_context_manager(Binder::new(AccessorsManager(version, accessor)))?)
        });
        let manager = open()?.service_manager()?;
        let probe: Strong<dyn Probe> = manager.wait_for_service("probe")?;
        assert_eq!(probe.as_ref().handle(), None);
        assert_eq!(
            probe.bounce(&probe, &local_probe(), 2)?[0].pid,
            std::process::id()
        );
        manager.check_service("probe")?.unwrap().ping()?;
        assert_fails!(manager.get_service::<Binder>("other"), Error::Socket { .. });
    }
    Ok(())
}
