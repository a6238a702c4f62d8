//! `example-greeter` on rsbinder, through the service manager of `$BINDER_DEVICE`.
//!
//! Without arguments it serves. With `check NAME` or `wait NAME` it finds the service so, and calls it.

use generated::example::IGreeter::{BnGreeter, IGreeter};
use rsbinder::{BinderResult, Interface, ProcessState, Strong, hub};

#[allow(clippy::all, unused)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/greeter.rs"));
}

struct Korean;

impl Interface for Korean {}

impl IGreeter for Korean {
    fn greet(&self, name: &str) -> BinderResult<String> {
        Ok(format!("Annyeong, {name}!"))
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    ProcessState::init(&std::env::var("BINDER_DEVICE")?, 1)?;
    ProcessState::start_thread_pool();
    let [how, name] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        hub::add_service("greeter", BnGreeter::new_binder(Korean).as_binder())?;
        return Ok(ProcessState::join_thread_pool()?);
    };
    let greeter: Strong<dyn IGreeter> = match how.as_str() {
        "wait" => hub::wait_for_interface("greeter")?,
        _ => hub::check_interface("greeter")?,
    };
    println!("{}", greeter.greet(name)?);
    Ok(())
}
