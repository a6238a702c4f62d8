//! How Android starts an application, in miniature.
//!
//! `example-zygote SOCKET` is the zygote. `example-zygote SOCKET APP` is the activity manager: it
//! asks the zygote for a process, waits for that to attach, and calls it back to launch APP.

use std::{
    io::{BufRead, BufReader, Write},
    os::unix::net::{UnixListener, UnixStream},
    process,
    sync::mpsc::{Sender, channel},
};

use anyhow::{Context, bail, ensure};
use binder::{Caller, ProcessState, Result, Strong};

#[binder::interface("example.IActivityManager")]
trait ActivityManager {
    fn attach(&self, application: &Strong<dyn Application>) -> Result<()>;
}

#[binder::interface("example.IApplication")]
trait Application {
    fn launch(&self, name: &str) -> Result<String>;
}

struct Manager(Sender<(Option<u32>, Strong<dyn Application>)>);

impl ActivityManager for Manager {
    fn attach(&self, application: &Strong<dyn Application>) -> Result<()> {
        let _ = self.0.send((Caller::current().pid(), application.clone()));
        Ok(())
    }
}

struct App;

impl Application for App {
    fn launch(&self, name: &str) -> Result<String> {
        Ok(format!("{name} is running as pid {}", process::id()))
    }
}

/// The zygote never opens the device, so each of its children starts afresh.
fn zygote(socket: &str) -> anyhow::Result<()> {
    for request in UnixListener::bind(socket)?.incoming() {
        let mut request = request?;
        // SAFETY: The zygote has only one thread, so its child may do anything.
        match unsafe { libc::fork() } {
            -1 => bail!(std::io::Error::last_os_error()),
            0 => return application(),
            child => writeln!(request, "{child}")?,
        }
    }
    Ok(())
}

fn application() -> anyhow::Result<()> {
    let process = ProcessState::open_default()?;
    process.start_thread_pool()?;
    let manager: Strong<dyn ActivityManager> =
        process.service_manager()?.wait_for_service("activity")?;
    let (died, death) = channel();
    let _watch = manager.as_ref().on_death(move || drop(died))?;
    manager.attach(&App.into_service())?;
    let _: std::result::Result<(), _> = death.recv();
    Ok(())
}

fn activity_manager(socket: &str, app: &str) -> anyhow::Result<()> {
    let process = ProcessState::open_default()?;
    process.start_thread_pool()?;
    let (attach, attached) = channel();
    process
        .service_manager()?
        .add_service("activity", Manager(attach).into_service())?;

    let answer = BufReader::new(UnixStream::connect(socket)?).lines().next();
    let child: u32 = answer.context("the zygote hung up")??.parse()?;
    println!("the zygote forked pid {child}");
    let (pid, application) = attached.recv()?;
    ensure!(pid == Some(child), "another process attached");
    println!("{}", application.launch(app)?);
    Ok(())
}

fn main() -> anyhow::Result<()> {
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [socket] => zygote(socket),
        [socket, app] => activity_manager(socket, app),
        _ => bail!("usage: example-zygote SOCKET [APP]"),
    }
}
