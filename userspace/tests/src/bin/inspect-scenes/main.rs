//! Stages faults among real processes, and checks what `binderctl` says of each. Prints TAP, with
//! the reports as comments. Arguments choose scenes by a part of their names.

mod access;
mod actor;
mod android;
mod faults;
mod hostile;
mod live;
mod stage;

use std::panic;
use std::process::ExitCode;

const SCENES: &[(&str, fn())] = &[
    ("a deadlock names both services", faults::deadlock),
    (
        "locks held across calls are a likely deadlock",
        faults::lock_deadlock,
    ),
    (
        "a starved pool names the service and its threads",
        faults::starved_pool,
    ),
    ("a service without threads is named", faults::no_threads),
    ("a frozen service is named", faults::frozen),
    ("a one-way flood names the sender", faults::oneway_flood),
    (
        "an oversized call names both ends and the sizes",
        faults::oversized_call,
    ),
    ("a handle leak names the holder", faults::handle_leak),
    (
        "a hung manager is named and does not hang the tool",
        faults::hung_manager,
    ),
    ("a missing manager is explained", faults::no_manager),
    ("trace gives each call its result", live::trace),
    (
        "trace shows a reply that is too large as its call's failure",
        live::oversized_reply,
    ),
    (
        "trace names a new service from its first call",
        live::new_service,
    ),
    ("trace exports for Perfetto and tidies up", live::perfetto),
    ("top draws in a terminal and restores it", live::top),
    ("Android's programs are traced and named", android::traffic),
    (
        "a call to Android's stopped servicemanager is found",
        android::hung_manager,
    ),
    ("hostile names are escaped in every report", hostile::names),
    (
        "a container's services are named from outside and inside",
        access::container,
    ),
    ("other users are refused", access::other_user),
];

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if arguments == [actor::FLAG] {
        actor::obey_orders();
    }
    let chosen =
        |name: &str| arguments.is_empty() || arguments.iter().any(|part| name.contains(part));
    let scenes: Vec<_> = SCENES.iter().filter(|(name, _)| chosen(name)).collect();
    println!("1..{}", scenes.len());
    let mut status = ExitCode::SUCCESS;
    for ((name, scene), number) in scenes.into_iter().zip(1..) {
        if panic::catch_unwind(scene).is_err() {
            status = ExitCode::FAILURE;
            print!("not ");
        }
        println!("ok {number} - {name}");
    }
    status
}
