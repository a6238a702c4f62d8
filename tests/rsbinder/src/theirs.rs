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

fn serve(device: &str) {
    let process = ProcessState::init(device, 15).unwrap();
    let echo = BnEcho::new_binder(Echo);
    process.become_context_manager(echo.as_binder()).unwrap();
    ProcessState::join_thread_pool().unwrap();
}

fn connect(device: &str) -> Option<Strong<dyn IEcho>> {
    let process = ProcessState::init(device, 15).unwrap();
    ProcessState::start_thread_pool();
    process.context_object().ok()?.into_interface().ok()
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
