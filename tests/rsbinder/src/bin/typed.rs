//! The benchmark's typed call, on each crate in turn. It prints what `tools/bench/yardstick.c` does.

use binder_rsbinder::{Server, side};
use std::arch::asm;
use std::time::Duration;

const CALLS: u32 = 500;

fn main() {
    for (name, device) in [("ours", "/dev/hwbinder"), ("rsbinder", "/dev/vndbinder")] {
        let _server = Server::start(name, device);
        let call = (side(name).typed_call)(device);
        (0..CALLS).for_each(|_| call());
        // SAFETY: It does nothing. `tools/bench/count.c` counts from here to the next.
        unsafe { asm!("nop dword ptr [rax + 0x0b1d0001]") };
        (0..CALLS).for_each(|_| call());
        // SAFETY: It does nothing.
        unsafe { asm!("nop dword ptr [rax + 0x0b1d0002]") };
        println!("workload typed-{name} {CALLS}");
        // Lets the console drain outside the next count.
        std::thread::sleep(Duration::from_secs(1));
    }
}
