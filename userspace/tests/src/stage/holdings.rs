//! What a process holds, in the driver and outside it.

use std::fs;

use super::{eventually, extra_threads, on_sockets, open_descriptors};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Holdings {
    pub threads: usize,
    pub threads_in_driver: usize,
    pub descriptors: usize,
    pub objects: usize,
    pub handles: usize,
    pub buffers: usize,
    pub calls: usize,
}

impl Holdings {
    pub fn of(pid: u32) -> Self {
        let state = fs::read_to_string(format!("/sys/kernel/debug/binder/proc/{pid}")).unwrap();
        let count = |start| state.lines().filter(|it| it.starts_with(start)).count();
        Self {
            threads: extra_threads(pid).len() + 1,
            threads_in_driver: count("  thread "),
            descriptors: open_descriptors(pid),
            objects: count("  node "),
            handles: count("  ref "),
            buffers: count("  buffer "),
            calls: state.matches(" transaction ").count(),
        }
    }

    /// Says what it finds meanwhile, since a failure is only a test that does not end.
    pub fn await_in(self, pid: u32) {
        let mut looks = 0;
        eventually(|| {
            let found = Self::of(pid);
            looks += 1;
            if looks % 2000 == 0 {
                println!("# waiting for {self:?}, with {found:?}");
            }
            found == self
        });
    }
}

pub fn couriers() -> usize {
    let names = extra_threads(std::process::id());
    names.iter().filter(|it| *it == "binder-courier").count()
}

/// Waits until a process has an empty buffer, so many descriptors, and only the threads of a pool.
/// On sockets, it must have no client left.
pub fn await_rest(pid: u32, descriptors: usize) {
    if on_sockets() {
        return eventually(|| {
            extra_threads(pid) == ["binder-doorman"] && open_descriptors(pid) == descriptors
        });
    }
    let mut looks = 0;
    eventually(|| {
        std::thread::sleep(std::time::Duration::from_millis(100));
        let (found, names) = (Holdings::of(pid), extra_threads(pid));
        looks += 1;
        if looks % 200 == 0 {
            println!("# {pid} should rest with {descriptors} descriptors: {found:?}");
        }
        names.iter().all(|it| it.starts_with("Binder:"))
            && found.threads.max(found.threads_in_driver) <= 17
            && (found.buffers, found.descriptors) == (0, descriptors)
    });
}
