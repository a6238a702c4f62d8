//! What tests are built from.

mod child;
mod counter;
mod futures;
mod holdings;
mod observers;
mod office;
mod probe;
mod services;
mod transport;

use std::{error::Error, panic::Location, thread, time::Duration};

pub use self::{
    child::*, counter::*, futures::*, holdings::*, observers::*, office::*, probe::*, services::*,
    transport::*,
};

pub type Outcome<T = ()> = Result<T, Failure>;

/// Any error, with the place of the `?` that met it.
pub struct Failure(String);

impl<E: Error> From<E> for Failure {
    #[track_caller]
    fn from(error: E) -> Self {
        Self(format!("{}: {error:?}", Location::caller()))
    }
}

/// Waits for as long as the test may run.
pub fn eventually(mut is_so: impl FnMut() -> bool) {
    while !is_so() {
        thread::sleep(Duration::from_millis(10));
    }
}

pub fn is_c_driver() -> bool {
    std::path::Path::new("/sys/module/binder_linux").exists()
}

pub fn thread_id() -> u32 {
    rustix::thread::gettid().as_raw_pid() as u32
}

/// What a process can receive at once.
pub fn buffer_size() -> usize {
    (1 << 20) - 2 * rustix::param::page_size()
}
