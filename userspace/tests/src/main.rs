//! Runs each test in processes of its own, and prints TAP. Arguments choose tests by a part of their
//! names. It needs root, two unused devices that all may open, and our programs in its `PATH`.
//! With `--sockets` first it needs no device, and runs the tests that are marked for that.

#![allow(clippy::zombie_processes, reason = "`passes` ends and reaps them")]

/// Lists a module's tests. One that is left out is reported as dead code.
macro_rules! tests {
    ($($(#[$transports:ident])? $test:ident,)*) => {
        pub const TESTS: &[crate::Test] = &[$(
            (concat!(module_path!(), "::", stringify!($test)), $test, tests!(@on $($transports)?))
        ),*];
    };
    (@on) => { crate::On::Device };
    (@on both) => { crate::On::Both };
    (@on sockets) => { crate::On::Sockets };
}

macro_rules! assert_fails {
    ($result:expr, $($pattern:tt)*) => {
        match $result.map(drop) {
            Err(error) => assert!(matches!(&error, $($pattern)*), "{error:?}"),
            Ok(()) => panic!("it succeeded"),
        }
    };
}

mod binderctl;
mod library;
mod load;
mod manager;
mod sockets;
mod stage;
mod versions;

use std::process::ExitCode;

use rustix::process::{Signal, WaitOptions};

use crate::stage::{Child, Outcome};

type Test = (&'static str, fn() -> Outcome, On);

#[derive(Clone, Copy, PartialEq)]
enum On {
    Device,
    Sockets,
    Both,
}

/// Only there to end a hang. The slowest test takes minutes on a busy host under KASAN.
const SECONDS_PER_TEST: u32 = 900;

fn main() -> ExitCode {
    let mut parts: Vec<String> = std::env::args().skip(1).collect();
    let (mut transport, mut prefix) = (On::Device, "");
    if parts.first().is_some_and(|it| it == "--sockets") {
        parts.remove(0);
        stage::use_sockets();
        (transport, prefix) = (On::Sockets, "on sockets, ");
    }
    let mut tests = [
        library::TESTS,
        manager::TESTS,
        versions::TESTS,
        sockets::TESTS,
        &[binderctl::TESTS],
        if parts.iter().any(|it| it.starts_with("load::")) {
            load::TESTS
        } else {
            &[]
        },
    ]
    .concat()
    .concat();
    tests.retain(|&(_, _, on)| on == transport || on == On::Both);
    tests.retain(|(name, ..)| parts.is_empty() || parts.iter().any(|part| name.contains(part)));
    stage::record_warnings();
    rustix::process::set_child_subreaper(Some(rustix::process::getpid())).unwrap();

    println!("1..{}", tests.len());
    let mut status = ExitCode::SUCCESS;
    for ((name, test, _), number) in tests.into_iter().zip(1..) {
        if transport == On::Device && !passes(stage::wait_for_unused_devices) {
            println!("Bail out! the devices are missing or in use");
            return ExitCode::FAILURE;
        }
        if !passes(test) {
            status = ExitCode::FAILURE;
            print!("not ");
        }
        println!(
            "ok {number} - {prefix}{}",
            name.trim_start_matches("binder_tests::")
        );
    }
    status
}

/// A long test calls this whenever it has made progress.
fn restart_time_limit() {
    // SAFETY: it only sets a timer.
    unsafe { libc::alarm(SECONDS_PER_TEST) };
}

/// Also ends whatever processes the test has left behind.
fn passes(test: fn() -> Outcome) -> bool {
    let child = Child::spawn(|| {
        rustix::process::setpgid(None, None)?;
        restart_time_limit();
        test()
    });
    let status = child.wait();
    if let Some(signal) = status.terminating_signal() {
        println!("# ended by signal {signal}");
    }
    if rustix::process::kill_process_group(child.pid, Signal::KILL).is_ok() {
        while rustix::process::waitpgid(child.pid, WaitOptions::empty()).is_ok() {}
    }
    status.exit_status() == Some(0)
}
