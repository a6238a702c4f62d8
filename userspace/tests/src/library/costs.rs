//! What a steady call costs, counted and not timed.

use std::{ptr, thread};

use rustix::process::{Pid, WaitOptions};

use crate::stage::*;

tests! {
    a_steady_plain_call_allocates_nothing_on_either_side,
    a_string_argument_arrives_whole_and_is_allocated_only_if_long_or_not_ascii,
    a_client_calls_and_frees_in_one_system_call,
    a_server_replies_and_waits_in_one_system_call_where_the_driver_allows,
}

const CALLS: u32 = 50;

fn a_steady_plain_call_allocates_nothing_on_either_side() -> Outcome {
    start_directory();
    // A pool that can grow allocates for its new threads, whenever the driver asks.
    start_alone("probe", || local_probe().into());
    let probe = probe();
    let mut counts = Vec::with_capacity(2);
    for _ in 0..2 {
        for _ in 0..CALLS {
            probe.add(1, 2)?;
            probe.as_ref().ping()?;
        }
        counts.push((probe.allocations()?, allocations()));
    }
    assert_eq!(counts[0], counts[1]);
    // The count does move: a note is kept in a vector.
    probe.note(1)?;
    eventually(|| probe.allocations().unwrap() > counts[1].0);
    Ok(())
}

#[binder::interface]
trait Speller {
    /// How often the service has allocated so far, and the text's bytes.
    fn spell(&self, text: &str, #[binder(out)] bytes: &mut [u8; 300]) -> binder::Result<u64>;
}

impl Speller for () {
    fn spell(&self, text: &str, bytes: &mut [u8; 300]) -> binder::Result<u64> {
        bytes[..text.len()].copy_from_slice(text.as_bytes());
        Ok(allocations())
    }
}

fn a_string_argument_arrives_whole_and_is_allocated_only_if_long_or_not_ascii() -> Outcome {
    start_directory();
    start_alone("speller", || ().into_service().into());
    let speller: binder::Strong<dyn Speller> = find("speller").cast()?;
    let spell = |text: &str| {
        let mut bytes = [0; 300];
        let allocations = speller.spell(text, &mut bytes).unwrap();
        assert_eq!(bytes[..=text.len()], [text.as_bytes(), &[0]].concat());
        allocations
    };
    let cost_of = |text: &str| {
        let before = spell(text);
        spell(text) - before
    };
    spell("to warm up");
    let least = cost_of("");
    for length in [1, 2, 127, 128] {
        assert_eq!(cost_of(&"x".repeat(length)), least);
    }
    // The low byte of 'Ł' is ASCII.
    for text in [
        "x".repeat(129),
        "é".into(),
        "Łx".into(),
        "x".repeat(127) + "🦀",
    ] {
        assert!(cost_of(&text) > least);
    }
    Ok(())
}

/// Counts each time that a thread enters or leaves the kernel, until it ends.
fn trace(pid: Pid) -> Counter {
    let stops = Counter::new();
    let request = move |request| {
        let nothing = ptr::null_mut::<libc::c_void>();
        // SAFETY: neither request touches this process's memory.
        unsafe { libc::ptrace(request, pid.as_raw_pid(), nothing, nothing) == 0 }
    };
    thread::spawn(move || {
        assert!(request(libc::PTRACE_ATTACH));
        while rustix::process::waitpid(Some(pid), WaitOptions::empty()).is_ok() {
            stops.raise();
            if !request(libc::PTRACE_SYSCALL) {
                break;
            }
        }
    });
    stops.wait_for(1);
    stops
}

/// Rounds, because either end of the count may fall inside a system call.
fn system_calls_per_call(stops: u32) -> u32 {
    let rounded = (stops + CALLS) / (2 * CALLS);
    assert!(stops.abs_diff(rounded * 2 * CALLS) <= 4, "{stops} stops");
    rounded
}

fn a_client_calls_and_frees_in_one_system_call() -> Outcome {
    start_directory();
    let (entered, gate) = (Counter::new(), Counter::new());
    start_alone("paced", || {
        object(move |_, reply| {
            entered.raise();
            gate.wait_for(entered.get() / CALLS);
            reply.write(&1)
        })
    });
    let client = Child::spawn(|| {
        let paced = find("paced");
        loop {
            call(&paced)?;
        }
    });
    entered.wait_for(CALLS);
    let stops = trace(client.pid);
    let mut counts = Vec::new();
    for round in 2..4 {
        gate.raise();
        entered.wait_for(round * CALLS);
        counts.push(stops.get());
    }
    assert_eq!(system_calls_per_call(counts[1] - counts[0]), 1);
    Ok(())
}

fn a_server_replies_and_waits_in_one_system_call_where_the_driver_allows() -> Outcome {
    start_directory();
    let server = start_alone("probe", || local_probe().into());
    let (probe, stops) = (probe(), trace(server.pid));
    probe.add(1, 2)?;
    let before = stops.get();
    for _ in 0..CALLS {
        probe.add(1, 2)?;
    }
    let expected = if is_c_driver() { 2 } else { 1 };
    assert_eq!(system_calls_per_call(stops.get() - before), expected);
    Ok(())
}
