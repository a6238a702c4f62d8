//! `example-greeter` serves; `example-greeter NAME` calls.

use binder::{ProcessState, Result, Strong};

#[binder::interface("example.IGreeter")]
trait Greeter {
    fn greet(&self, name: &str) -> Result<String>;
}

struct English;

impl Greeter for English {
    fn greet(&self, name: &str) -> Result<String> {
        Ok(format!("Hello, {name}!"))
    }
}

fn main() -> Result<()> {
    let process = ProcessState::open_default()?;
    let manager = process.service_manager()?;
    let Some(name) = std::env::args().nth(1) else {
        manager.add_service("greeter", English.into_service())?;
        match process.join_thread_pool()? {}
    };
    let greeter: Strong<dyn Greeter> = manager.wait_for_service("greeter")?;
    println!("{}", greeter.greet(&name)?);
    Ok(())
}
