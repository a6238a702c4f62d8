//! The benchmark's many async calls at once, on each crate in turn.

use binder_rsbinder::{Server, ours, theirs};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, fs};

const DEVICE: &str = "/dev/hwbinder";

fn main() {
    let [_, name, count] = &Vec::from_iter(env::args())[..] else {
        for count in ["100", "1000", "10000"] {
            for name in ["ours", "rsbinder"] {
                let mut again = Command::new(env::current_exe().unwrap());
                assert!(again.args([name, count]).status().unwrap().success());
                // Lets the device be released.
                std::thread::sleep(Duration::from_secs(1));
            }
        }
        return;
    };
    let server = Server::start(&format!("{name}-async"), DEVICE);
    let call = match name.as_str() {
        "ours" => ours::asynchronous::concurrent_calls(DEVICE),
        _ => theirs::asynchronous::concurrent_calls(DEVICE),
    };
    // Lets both processes finish starting.
    std::thread::sleep(Duration::from_secs(1));
    let [cold, warm] = [(); 2].map(|()| {
        let start = Instant::now();
        call(count.parse().unwrap());
        start.elapsed().as_nanos()
    });
    let of_both = |field| status(std::process::id(), field) + status(server.id(), field);
    let (kibibytes, threads) = (of_both("VmHWM:"), of_both("Threads:"));
    println!("time cold-{name}-{count} {cold}\ntime warm-{name}-{count} {warm}");
    println!("size memory-{name}-{count} {kibibytes}\nsize threads-{name}-{count} {threads}");
}

fn status(pid: u32, field: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field));
    let number = line.and_then(|line| line.split_whitespace().next());
    number.unwrap().parse().unwrap()
}
