//! `exchange CLIENT SERVER PLACE` runs a client on one crate against a service on another, and
//! prints TAP. Opposite an async one, either may be `libbinder`.

use binder_rsbinder::{SENDS_NULL_OBJECTS, Server, libbinder, side, socket_at};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::Relaxed;

fn main() {
    let [client, server, place] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        panic!("usage: exchange CLIENT SERVER PLACE");
    };
    SENDS_NULL_OBJECTS.store(socket_at(place).is_none(), Relaxed);
    let _server = Server::start(server, place);
    if client == "libbinder" {
        return assert!(libbinder("check", place).status().unwrap().success());
    }
    let checks = (side(client).checks)(place);
    println!("1..{}", checks.len());
    for (title, check) in checks {
        let failed = catch_unwind(AssertUnwindSafe(check)).is_err();
        let verdict = if failed { "not ok" } else { "ok" };
        println!("{verdict} - {client} calls {server} at {place}: {title}");
    }
}
