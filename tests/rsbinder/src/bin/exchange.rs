//! `exchange CLIENT SERVER DEVICE` runs a client on one crate against a service on another, and
//! prints TAP. Opposite an async one, either may be `libbinder`.

use binder_rsbinder::{Server, libbinder, side};
use std::panic::{AssertUnwindSafe, catch_unwind};

fn main() {
    let [client, server, device] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        panic!("usage: exchange CLIENT SERVER DEVICE");
    };
    let _server = Server::start(server, device);
    if client == "libbinder" {
        return assert!(libbinder("check", device).status().unwrap().success());
    }
    let checks = (side(client).checks)(device);
    println!("1..{}", checks.len());
    for (title, check) in checks {
        let failed = catch_unwind(AssertUnwindSafe(check)).is_err();
        let verdict = if failed { "not ok" } else { "ok" };
        println!("{verdict} - {client} calls {server}: {title}");
    }
}
