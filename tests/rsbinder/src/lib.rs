//! The same `.aidl` files and the same code, once on each crate.

pub mod ours;
pub mod theirs;

use std::env;
use std::process::{Child, Command};

/// What a program does with either crate.
pub struct Side {
    /// Serves `IEcho` as the context manager: on Linux, rsbinder speaks only to Android 16's
    /// service manager.
    pub serve: fn(&str),
    pub checks: fn(&str) -> Vec<Check>,
    /// Connects, and returns the benchmark's call.
    pub typed_call: fn(&str) -> Box<dyn Fn()>,
}

/// A title, and what panics if it does not hold.
pub type Check = (&'static str, Box<dyn Fn()>);

/// Panics unless `name` is "ours" or "rsbinder".
pub fn side(name: &str) -> Side {
    match name {
        "ours" => ours::exchange::SIDE,
        "rsbinder" => theirs::exchange::SIDE,
        _ => panic!("there is no crate '{name}'"),
    }
}

/// A process that serves until this is dropped.
pub struct Server(Child);

impl Server {
    /// Runs this program again, which gets as far as this call and then serves.
    pub fn start(name: &str, device: &str) -> Self {
        if let [Ok(name), Ok(device)] = ["SERVE_WITH", "SERVE_ON"].map(env::var) {
            (side(&name).serve)(&device);
            unreachable!("the service has stopped");
        }
        let mut again = Command::new(env::current_exe().unwrap());
        again.args(env::args().skip(1));
        again.envs([("SERVE_WITH", name), ("SERVE_ON", device)]);
        Self(again.spawn().unwrap())
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}
