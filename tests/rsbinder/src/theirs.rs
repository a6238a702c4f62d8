//! `exchange.rs` on rsbinder.

use exchange::{Echo, Sum};
use generated::interop::{
    Choice::Choice,
    Colour::Colour,
    Everything::Everything,
    IEcho::{BnEcho, IEcho},
    ISum::{BnSum, ISum},
    Point::Point,
    Shade::Shade,
};
use rsbinder::{
    BinderResult as Result, Interface, ParcelFileDescriptor as Descriptor, ParcelableHolder,
    ProcessState, SIBinder as Object, Status, Strong,
    rpc::{FileDescriptorTransportMode, RpcServer, RpcSession, RpcUnixClientConfig},
};
use std::os::fd::OwnedFd;

#[allow(clippy::all, unused)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/theirs.rs"));
}

pub mod asynchronous;
#[path = "exchange.rs"]
#[allow(clippy::duplicate_mod)]
pub mod exchange;

type FdArgument<'a> = &'a Descriptor;

impl Interface for Echo {}
impl Interface for Sum {}

fn serve(place: &str) {
    let echo = BnEcho::new_binder(Echo);
    if let Some((version, path)) = crate::socket_at(place) {
        let server = RpcServer::setup_unix_server(path).unwrap();
        server.set_android13plus(version);
        server.set_max_threads(4);
        server.set_supported_fd_modes(&[FileDescriptorTransportMode::Unix]);
        server.set_root(echo.as_binder()).unwrap();
        return server.run().unwrap();
    }
    let process = ProcessState::init(place, 15).unwrap();
    process.become_context_manager(echo.as_binder()).unwrap();
    ProcessState::join_thread_pool().unwrap();
}

fn connect(place: &str) -> Option<Strong<dyn IEcho>> {
    if let Some((version, path)) = crate::socket_at(place) {
        let config = RpcUnixClientConfig::path(path.as_ref(), 2);
        let config = config
            .fd_mode(FileDescriptorTransportMode::Unix)
            .incoming_connections(1);
        let session = RpcSession::setup_unix_client_android13plus_with_config(config).ok()?;
        assert_eq!(session.wire_protocol_version(), Some(version));
        return Box::leak(Box::new(session))
            .get_root()
            .ok()?
            .into_interface()
            .ok();
    }
    let process = ProcessState::init(place, 15).unwrap();
    ProcessState::start_thread_pool();
    process.context_object().ok()?.into_interface().ok()
}

/// One connection and no descriptors, which is its cheapest.
fn connect_plainly(path: &str) -> Strong<dyn IEcho> {
    let session = RpcSession::setup_unix_client_android13plus(path, 2).unwrap();
    Box::leak(Box::new(session))
        .get_root()
        .unwrap()
        .into_interface()
        .unwrap()
}

fn publish(sum: Sum) -> Strong<dyn ISum> {
    BnSum::new_binder(sum)
}

fn object_of(sum: &Strong<dyn ISum>) -> Object {
    sum.as_binder()
}

fn as_argument(descriptor: &Descriptor) -> FdArgument<'_> {
    descriptor
}

fn holding(point: Point) -> ParcelableHolder {
    let mut holder = ParcelableHolder::default();
    holder.set_parcelable(point.into()).unwrap();
    holder
}

fn held(holder: &ParcelableHolder) -> Option<(i32, i32)> {
    let point = holder.get_parcelable::<Point>().unwrap()?;
    Some((point.x, point.y))
}

fn refusal(code: i32, message: &str) -> Status {
    Status::new_service_specific_error(code, Some(message.into()))
}

fn code_of(status: &Status) -> i32 {
    status.service_specific_error()
}

fn descriptor(fd: OwnedFd) -> Descriptor {
    Descriptor::new(fd)
}
