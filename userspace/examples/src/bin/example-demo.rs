//! `make demo`: `example-demo service` serves, and `example-demo` is its client.

use std::{
    fs::File,
    io::{Read, Write},
    os::{fd::OwnedFd, unix::net::UnixStream},
    process,
    sync::mpsc::channel,
};

use binder::{Caller, ProcessState, Result, Strong};

#[binder::interface("example.IDemo")]
trait Demo {
    fn add(&self, a: i32, b: i32) -> Result<String>;
    fn count_down(&self, from: i32, listener: &Strong<dyn Listener>) -> Result<()>;
    fn write_to(&self, file: OwnedFd) -> Result<()>;
    #[binder(oneway)]
    fn exit(&self) -> Result<()>;
}

#[binder::interface("example.IListener")]
trait Listener {
    fn tick(&self, left: i32) -> Result<()>;
}

struct Service;

impl Demo for Service {
    fn add(&self, a: i32, b: i32) -> Result<String> {
        let (sum, caller) = (
            i64::from(a) + i64::from(b),
            Caller::current().pid().unwrap_or(0),
        );
        Ok(format!(
            "{a} + {b} = {sum}, says pid {} to pid {caller}",
            process::id()
        ))
    }

    fn count_down(&self, from: i32, listener: &Strong<dyn Listener>) -> Result<()> {
        (1..=from).rev().try_for_each(|left| listener.tick(left))
    }

    fn write_to(&self, file: OwnedFd) -> Result<()> {
        Ok(write!(
            File::from(file),
            "pid {} wrote this into the client's socket",
            process::id()
        )?)
    }

    fn exit(&self) -> Result<()> {
        process::exit(0)
    }
}

struct Printer;

impl Listener for Printer {
    fn tick(&self, left: i32) -> Result<()> {
        println!("callback:    the service counts {left}");
        Ok(())
    }
}

fn main() -> anyhow::Result<()> {
    let process = ProcessState::open_default()?;
    let manager = process.service_manager()?;
    if std::env::args().nth(1).is_some() {
        manager.add_service("demo", Service.into_service())?;
        match process.join_thread_pool()? {}
    }
    process.start_thread_pool()?;
    let demo: Strong<dyn Demo> = manager.wait_for_service("demo")?;
    println!("services:    {}", manager.list()?.join(", "));
    println!("call:        {}", demo.add(2, 40)?);
    demo.count_down(3, &Printer.into_service())?;

    let (mut ours, theirs) = UnixStream::pair()?;
    demo.write_to(theirs.into())?;
    let mut text = String::new();
    ours.read_to_string(&mut text)?;
    println!("descriptor:  {text}");

    let (died, death) = channel();
    let _watch = demo
        .as_ref()
        .on_death(move || died.send(()).unwrap_or(()))?;
    demo.exit()?;
    death.recv()?;
    println!("death:       the service has exited, and the driver said so");
    Ok(())
}
