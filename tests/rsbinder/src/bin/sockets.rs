//! The benchmark's calls over a Unix socket, on each crate in turn. It prints what
//! `tools/bench/yardstick.c` does.

use binder_rsbinder::{Calls, Server, count, ours, theirs};
use std::cell::OnceCell;
use std::fs::File;
use std::io::Read;
use std::thread::sleep;
use std::time::Duration;

const CALLS: u32 = 500;
const ROUNDS: u32 = 200;

fn main() {
    // A session's id is random, and the kernel spins for a second before its first random byte.
    File::open("/dev/random")
        .unwrap()
        .read_exact(&mut [0])
        .unwrap();
    measure("ours", ours::exchange::socket_calls);
    measure("rsbinder", theirs::exchange::socket_calls);
}

fn measure(name: &str, connect: fn(&str) -> [Calls; 2]) {
    let (path, calls) = (format!("/{name}.socket"), OnceCell::new());
    let _server = Server::start(name, &format!("2:{path}"));
    // Lets the service start, and the console drain.
    sleep(Duration::from_secs(1));
    count(|| calls.get_or_init(|| connect(&path))[0](1));
    for (call, times) in calls.get().unwrap().iter().zip([CALLS, ROUNDS]) {
        call(times);
        count(|| call(times));
    }
    println!(
        "workload connect-{name} 1\nworkload typed-{name} {CALLS}\nworkload oneway-x64-{name} {ROUNDS}"
    );
}
