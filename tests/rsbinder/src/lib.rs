//! The same `.aidl` files and the same code, once on each crate.

pub mod ours;
pub mod theirs;

use std::arch::asm;
use std::env;
use std::process::{Child, Command};
use std::sync::{LazyLock, atomic::AtomicBool};
use tokio::runtime::{Builder, Runtime};

/// A place is a device, or `VERSION:PATH` for a Unix socket with that wire version.
pub fn socket_at(place: &str) -> Option<(u32, &str)> {
    let (version, path) = place.split_once(':')?;
    Some((version.parse().unwrap(), path))
}

/// On a socket, rsbinder 0.11 leaves out the stability that Android has after a null object.
pub static SENDS_NULL_OBJECTS: AtomicBool = AtomicBool::new(true);

/// What a program does with either crate, at a place.
pub struct Side {
    /// Serves `IEcho` or `IRelay` as the root or the context manager: on Linux, rsbinder speaks only to Android 16's
    /// service manager.
    pub serve: fn(&str),
    pub checks: fn(&str) -> Vec<Check>,
    /// Connects, for the benchmark.
    pub typed_calls: fn(&str) -> Calls,
}

/// Makes the benchmark's call so many times.
pub type Calls = Box<dyn Fn(u32)>;

/// A title, and what panics if it does not hold.
pub type Check = (&'static str, Box<dyn Fn()>);

/// Panics unless `name` is "ours" or "rsbinder", perhaps with "-async".
pub fn side(name: &str) -> Side {
    match name {
        "ours" => ours::exchange::SIDE,
        "rsbinder" => theirs::exchange::SIDE,
        "ours-async" => ours::asynchronous::SIDE,
        "rsbinder-async" => theirs::asynchronous::SIDE,
        _ => panic!("there is no crate '{name}'"),
    }
}

/// It has a single thread: whichever is in its `block_on`.
fn runtime() -> &'static Runtime {
    static RUNTIME: LazyLock<Runtime> =
        LazyLock::new(|| Builder::new_current_thread().enable_time().build().unwrap());
    &RUNTIME
}

/// Has the benchmark count the instructions of this work.
pub fn count(work: impl FnOnce()) {
    // SAFETY: It does nothing. `tools/bench/count.c` counts from here to the next.
    unsafe { asm!("nop dword ptr [rax + 0x0b1d0001]") };
    work();
    // SAFETY: It does nothing.
    unsafe { asm!("nop dword ptr [rax + 0x0b1d0002]") };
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
        if name == "libbinder" {
            return Self(libbinder("serve", device).spawn().unwrap());
        }
        let mut again = Command::new(env::current_exe().unwrap());
        again.args(env::args().skip(1));
        again.envs([("SERVE_WITH", name), ("SERVE_ON", device)]);
        Self(again.spawn().unwrap())
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }
}

/// `libbinder-relay.cpp`, which is built beside this program.
pub fn libbinder(role: &str, device: &str) -> Command {
    let mut command = Command::new(
        env::current_exe()
            .unwrap()
            .with_file_name("libbinder-relay"),
    );
    command.args([role, device]);
    command
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.kill().unwrap();
        self.0.wait().unwrap();
    }
}
