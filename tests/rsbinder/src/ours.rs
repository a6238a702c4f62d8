//! `exchange.rs` on our crate.

use binder::{
    Binder as Object, Error, ParcelableHolder, ProcessState, Result, Status, Strong, rpc,
};
use exchange::{Echo, Sum};
use interop::{Choice, Colour, Everything, IEcho, ISum, Point, Shade};
use std::os::fd::{AsFd, BorrowedFd as FdArgument, OwnedFd as Descriptor};

binder::include_aidl!("ours.rs");

pub mod asynchronous;
#[path = "exchange.rs"]
#[allow(clippy::duplicate_mod)]
pub mod exchange;

fn serve(place: &str) {
    if let Some((version, path)) = crate::socket_at(place) {
        let listener = rpc::Listener::bind(format!("unix:{path}")).unwrap();
        let options = rpc::Options::new().wire_version(version);
        return options.serve(listener, Echo.into_service()).unwrap().join();
    }
    let process = ProcessState::open(place).unwrap();
    process.become_context_manager(Echo.into_service()).unwrap();
    process.join_thread_pool().unwrap();
}

fn connect(place: &str) -> Option<Strong<dyn IEcho>> {
    if let Some((_, path)) = crate::socket_at(place) {
        return rpc::connect(format!("unix:{path}")).ok();
    }
    let process = ProcessState::open(place).unwrap();
    process.start_thread_pool().unwrap();
    process.context_manager().ok()?.cast().ok()
}

fn connect_plainly(path: &str) -> Strong<dyn IEcho> {
    rpc::connect(format!("unix:{path}")).unwrap()
}

fn publish(sum: Sum) -> Strong<dyn ISum> {
    sum.into_service()
}

fn object_of(sum: &Strong<dyn ISum>) -> Object {
    AsRef::<Object>::as_ref(sum).clone()
}

fn as_argument(descriptor: &Descriptor) -> FdArgument<'_> {
    descriptor.as_fd()
}

fn holding(point: Point) -> ParcelableHolder {
    let mut holder = ParcelableHolder::default();
    holder.set(&point).unwrap();
    holder
}

fn held(holder: &ParcelableHolder) -> Option<(i32, i32)> {
    holder.get().unwrap().map(|Point { x, y }| (x, y))
}

fn refusal(code: i32, message: &str) -> Error {
    Status::service_specific(code, message).into()
}

fn code_of(error: &Error) -> i32 {
    let Error::Status(status) = error else {
        panic!("{error}")
    };
    status.service_code().unwrap()
}

fn descriptor(fd: Descriptor) -> Descriptor {
    fd
}
