//! `example-greeter` serves; `example-greeter NAME` calls. With no driver, these are
//! `example-greeter --listen unix:PATH` and `example-greeter --connect unix:PATH NAME`.

use binder::{ProcessState, Result, Strong, rpc};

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

fn main() -> anyhow::Result<()> {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    let manager = || ProcessState::open_default()?.service_manager();
    let (greeter, name): (Strong<dyn Greeter>, _) = match &arguments[..] {
        [] => {
            let manager = manager()?;
            manager.add_service("greeter", English.into_service())?;
            match ProcessState::open_default()?.join_thread_pool()? {}
        }
        [flag, address] if flag == "--listen" => {
            rpc::serve(address, English.into_service())?.join();
            return Ok(());
        }
        [flag, address, name] if flag == "--connect" => (rpc::connect(address)?, name),
        [name, ..] if !name.starts_with("--") => (manager()?.wait_for_service("greeter")?, name),
        _ => anyhow::bail!("usage: example-greeter [--listen ADDRESS | [--connect ADDRESS] NAME]"),
    };
    println!("{}", greeter.greet(name)?);
    Ok(())
}
