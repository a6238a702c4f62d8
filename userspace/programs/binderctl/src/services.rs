//! The commands that find and call services.

mod call;
pub mod directory;
mod json_reader;
mod json_writer;
mod list;
mod method;
mod values;

use std::{
    io::{
        self,
        ErrorKind::{ConnectionRefused, ConnectionReset, NotFound},
        Write,
    },
    process::ExitCode,
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, anyhow, bail, ensure};
use binder::{Binder, Dialect, rpc::Address};
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use self::{
    call::Call,
    directory::{Directory, ROOT},
    values::Argument,
};
use crate::{choice::Choice, machine::nodes::Node, remedy::Survey};

#[derive(Subcommand)]
pub enum Command {
    /// Lists the services, with their processes and interfaces
    List(Common),
    /// Says whether a service is published, and exits with 1 if not
    Check(Named),
    /// Waits until a service, and before it the service manager, is there
    Wait(Named),
    /// Checks that a service answers, and how quickly
    Ping(Named),
    /// Asks a service to describe its state
    Dump {
        #[command(flatten)]
        service: Named,
        /// Passed on to the service; put -- before any that start with a dash
        arguments: Vec<String>,
    },
    /// Calls a method of a service
    #[command(after_help = values::HELP)]
    Call(Call),
}

#[derive(Args)]
pub struct Common {
    /// Speak this version of Android, such as 13 or 14-vendor [default: $BINDER_ANDROID, or the manager's]
    #[arg(long, value_name = "VERSION")]
    android: Option<Dialect>,
    /// Give up after this many seconds
    #[arg(short, long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct Named {
    /// The service's name
    name: String,
    #[command(flatten)]
    common: Common,
}

fn seconds(text: &str) -> anyhow::Result<Duration> {
    Ok(Duration::try_from_secs_f64(text.parse()?)?)
}

/// What a command found, in both forms.
struct Report {
    text: String,
    json: Value,
    status: ExitCode,
}

impl Report {
    fn new(text: String, json: Value) -> Self {
        Self {
            text,
            json,
            status: ExitCode::SUCCESS,
        }
    }
}

impl Command {
    pub fn run(self, choice: &Choice, socket: Option<Address>) -> anyhow::Result<ExitCode> {
        let (&Common { timeout, json, .. }, awaited) = match &self {
            Self::List(common) => (common, "the service manager"),
            Self::Check(service)
            | Self::Wait(service)
            | Self::Ping(service)
            | Self::Dump { service, .. }
            | Self::Call(Call { service, .. }) => (&service.common, service.name.as_str()),
        };
        let gave_up = anyhow!("timed out waiting for {awaited}");
        let typed = match &self {
            Self::Call(call) => call.typed_arguments().unwrap_or_else(|error| error.exit()),
            _ => Vec::new(),
        };
        let place = match socket {
            Some(address) => Place::Socket(address),
            None => Place::Device(choice.one()?),
        };
        let report = binder::with_timeout(timeout.unwrap_or(Duration::MAX), || {
            self.report(&place, &typed)
                .map_err(|error| match binder::time_left() {
                    Some(Duration::ZERO) => gave_up,
                    _ => explain(error, &place),
                })
        })
        .map_err(|error| anyhow!(printable(&format!("{error:#}"))))?;
        let text = if json {
            format!("{:#}\n", report.json)
        } else {
            report.text
        };
        match io::stdout().write_all(printable(&text).as_bytes()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(report.status),
        }
    }

    fn report(self, place: &Place, typed: &[Argument]) -> anyhow::Result<Report> {
        match self {
            Self::List(common) => match place {
                Place::Device(node) => list::list(&common, node),
                Place::Socket(_) => {
                    bail!("a socket has only the service {ROOT}; try 'ping {ROOT}'")
                }
            },
            Self::Check(service) => check(&service, place),
            Self::Wait(service) => wait(&service, place),
            Self::Ping(service) => ping(&service, place),
            Self::Dump { service, arguments } => dump(&service, &arguments, place),
            Self::Call(options) => options.make(typed, place),
        }
    }
}

/// Which manager to start depends on whose device it is, and the wrong one does harm.
fn explain(error: anyhow::Error, place: &Place) -> anyhow::Error {
    match (error.downcast_ref(), place) {
        (Some(binder::Error::NoContextManager), Place::Device(node)) => {
            anyhow!(
                "no context manager on {node}\n  fix: {}",
                Survey::take().start_manager(node)
            )
        }
        _ => error,
    }
}

/// Keeps a service's words from driving the terminal. The escapes are valid within JSON too.
fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders_text = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if reorders_text || (character.is_control() && !matches!(character, '\n' | '\t')) {
            shown += &format!("\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

/// How long a wait that is no call may last.
fn patience() -> Duration {
    binder::time_left().unwrap_or(Duration::MAX)
}

/// Where the services are.
enum Place {
    Device(Node),
    Socket(Address),
}

impl Common {
    fn directory(&self, place: &Place) -> binder::Result<Directory> {
        match place {
            Place::Device(node) => Directory::open(&node.path, self.android),
            Place::Socket(address) => binder::rpc::connect(address).map(Directory::Socket),
        }
    }
}

fn presence(name: &str, found: bool) -> Report {
    let (verdict, status) = if found {
        ("found", ExitCode::SUCCESS)
    } else {
        ("not found", ExitCode::FAILURE)
    };
    Report {
        text: format!("{name}: {verdict}\n"),
        json: json!({ "name": name, "found": found }),
        status,
    }
}

fn check(Named { name, common }: &Named, place: &Place) -> anyhow::Result<Report> {
    Ok(presence(name, common.directory(place)?.has(name)?))
}

fn wait(Named { name, common }: &Named, place: &Place) -> anyhow::Result<Report> {
    loop {
        let found = match common.directory(place) {
            Ok(directory) => match directory.callable()? {
                Directory::Aidl(manager) => {
                    manager.wait_for_service_timeout::<Binder>(name, patience())
                }
                other => other.find(name),
            },
            Err(error) => Err(error),
        };
        match found {
            // Nothing tells of the arrival of a context manager, or of a server.
            Err(binder::Error::NoContextManager) => {}
            Err(binder::Error::Socket { cause, .. })
                if matches!(cause.kind(), NotFound | ConnectionRefused | ConnectionReset) => {}
            result => return result.map(|_| presence(name, true)).map_err(Into::into),
        }
        ensure!(!patience().is_zero(), binder::Error::TimedOut);
        thread::sleep(Duration::from_millis(50));
    }
}

fn ping(service: &Named, place: &Place) -> anyhow::Result<Report> {
    let (name, directory) = (&service.name, service.common.directory(place)?);
    let object = directory.find(name)?;
    let start = Instant::now();
    directory.ping(&object).context(name.clone())?;
    let microseconds = start.elapsed().as_micros();
    let text = format!("{name}: answered in {microseconds} µs\n");
    Ok(Report::new(
        text,
        json!({ "name": name, "microseconds": microseconds }),
    ))
}

fn dump(service: &Named, arguments: &[String], place: &Place) -> anyhow::Result<Report> {
    // Through a pipe, so that the service gets no hold on the terminal.
    let (from_service, to_us) = rustix::pipe::pipe_with(rustix::pipe::PipeFlags::CLOEXEC)?;
    let (sender, output) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        let mut bytes = Vec::new();
        let copied = io::copy(&mut std::fs::File::from(from_service), &mut bytes);
        drop(sender.send(copied.map(|_| bytes)));
    })?;
    service
        .common
        .directory(place)?
        .callable()?
        .find(&service.name)?
        .dump(to_us, arguments)
        .context(service.name.clone())?;
    let output = String::from_utf8_lossy(&output.recv_timeout(patience())??).into_owned();
    let json = json!({ "name": service.name, "output": output });
    Ok(Report::new(output, json))
}
