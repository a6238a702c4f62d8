//! What this process has allocated and logged.

use std::{
    alloc::{GlobalAlloc, Layout, System},
    sync::{
        Mutex,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

static ALLOCATIONS: AtomicU64 = AtomicU64::new(0);
static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

struct Observer;

#[global_allocator]
static OBSERVER: Observer = Observer;

// SAFETY: the system's allocator does the work.
unsafe impl GlobalAlloc for Observer {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(1, Relaxed);
        // SAFETY: the caller's promises are passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(block, layout) }
    }
}

impl log::Log for Observer {
    fn enabled(&self, _: &log::Metadata<'_>) -> bool {
        true
    }

    fn log(&self, record: &log::Record<'_>) {
        WARNINGS.lock().unwrap().push(record.args().to_string());
    }

    fn flush(&self) {}
}

pub fn allocations() -> u64 {
    ALLOCATIONS.load(Relaxed)
}

pub fn record_warnings() {
    log::set_logger(&OBSERVER).unwrap();
    log::set_max_level(log::LevelFilter::Warn);
}

pub fn has_warned(of: &str) -> bool {
    let warnings = WARNINGS.lock().unwrap();
    warnings.iter().any(|warning| warning.contains(of))
}
