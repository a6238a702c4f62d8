//! The benchmark's typed call, plain and async, on each crate in turn. It prints what
//! `tools/bench/yardstick.c` does.

use binder_rsbinder::{Server, count, side};
use std::env;
use std::process::Command;
use std::time::Duration;

const CALLS: u32 = 500;
const DEVICE: &str = "/dev/hwbinder";

fn main() {
    let Some(name) = env::args().nth(1) else {
        // A process each, because rsbinder keeps its first connection.
        for name in ["ours", "rsbinder", "ours-async", "rsbinder-async"] {
            let status = Command::new(env::current_exe().unwrap()).arg(name).status();
            assert!(status.unwrap().success());
            // Lets the device be released and the console drain, outside the next count.
            std::thread::sleep(Duration::from_secs(1));
        }
        return;
    };
    let _server = Server::start(&name, DEVICE);
    let call = (side(&name).typed_calls)(DEVICE);
    // Lets both processes finish starting.
    std::thread::sleep(Duration::from_secs(1));
    count(|| call(1));
    call(CALLS);
    count(|| call(CALLS));
    println!("workload first-{name} 1\nworkload typed-{name} {CALLS}");
}
