//! The commands that find and call services.

pub mod directory;
mod values;

use std::{
    io::{self, Write},
    path::PathBuf,
    process::ExitCode,
    sync::{Arc, mpsc},
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, anyhow};
use binder::{Binder, Dialect, ServiceManager};
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use self::{
    directory::Directory,
    values::{Argument, Type},
};

/// How long `list` waits for services to name their interfaces, unless it has a timeout.
const DESCRIPTOR_PATIENCE: Duration = Duration::from_secs(2);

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
    /// The Binder device
    #[arg(short, long, env = "BINDER_DEVICE", default_value = "/dev/binder")]
    device: PathBuf,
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

#[derive(Args)]
pub struct Call {
    #[command(flatten)]
    service: Named,
    /// The method's number; an AIDL interface's first is 1
    code: u32,
    /// Each as TYPE:VALUE
    arguments: Vec<Argument>,
    /// The types to read from the reply; what is left is shown in hexadecimal
    #[arg(short, long, value_name = "TYPE,...", value_delimiter = ',')]
    returns: Vec<Type>,
    /// Do not wait for a reply
    #[arg(long, conflicts_with = "returns")]
    oneway: bool,
    /// Send no interface token, and expect no status in the reply
    #[arg(long)]
    raw: bool,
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
    pub fn run(self) -> anyhow::Result<ExitCode> {
        let (&Common { timeout, json, .. }, awaited) = match &self {
            Self::List(common) => (common, "the service manager"),
            Self::Check(service)
            | Self::Wait(service)
            | Self::Ping(service)
            | Self::Dump { service, .. }
            | Self::Call(Call { service, .. }) => (&service.common, service.name.as_str()),
        };
        let gave_up = anyhow!("timed out waiting for {awaited}");
        let report = match timeout {
            None => self.report(),
            Some(timeout) => in_background(|| self.report())?
                .recv_timeout(timeout)
                .map_err(|_| gave_up)?,
        }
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

    fn report(self) -> anyhow::Result<Report> {
        match self {
            Self::List(common) => list(&common),
            Self::Check(service) => check(&service),
            Self::Wait(service) => wait(&service),
            Self::Ping(service) => ping(&service),
            Self::Dump { service, arguments } => dump(&service, &arguments),
            Self::Call(options) => call(&options),
        }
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

/// A Binder call cannot be cancelled, so one that may hang gets a thread that can be left behind.
fn in_background<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> io::Result<mpsc::Receiver<T>> {
    let (sender, receiver) = mpsc::channel();
    thread::Builder::new().spawn(move || drop(sender.send(work())))?;
    Ok(receiver)
}

impl Common {
    fn directory(&self) -> binder::Result<Directory> {
        Directory::open(&self.device, self.android)
    }

    fn manager(&self) -> anyhow::Result<ServiceManager> {
        self.directory()?.into_aidl()
    }
}

fn list(common: &Common) -> anyhow::Result<Report> {
    let directory = Arc::new(common.directory()?);
    let mut asked = Vec::new();
    for (name, pid) in directory.list()? {
        let (directory, service) = (directory.clone(), name.clone());
        let answer = in_background(move || directory.interface_of(&service))?;
        asked.push((name, pid, answer));
    }
    // Half, so that a service that hangs does not make the whole list time out.
    let patience = common
        .timeout
        .map_or(DESCRIPTOR_PATIENCE, |timeout| timeout / 2);
    let start = Instant::now();
    let width = asked
        .iter()
        .map(|(name, ..)| name.len())
        .fold(4, usize::max);
    let mut text = format!("{:width$}  {:>7}  INTERFACE\n", "NAME", "PID");
    let mut services = Vec::new();
    for (name, pid, answer) in asked {
        let left = patience.saturating_sub(start.elapsed());
        let interface = answer.recv_timeout(left).ok().flatten();
        let shown = interface.as_deref().unwrap_or("(no answer)");
        let process = pid.map_or("-".to_owned(), |pid| pid.to_string());
        let row = format!("{name:width$}  {process:>7}  {shown}");
        text += &(row.replace('\n', "\\n") + "\n");
        services.push(json!({ "name": name, "pid": pid, "interface": interface }));
    }
    Ok(Report::new(text, json!({ "services": services })))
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

fn check(Named { name, common }: &Named) -> anyhow::Result<Report> {
    Ok(presence(name, common.directory()?.has(name)?))
}

fn wait(Named { name, common }: &Named) -> anyhow::Result<Report> {
    loop {
        let found = match common.directory() {
            Ok(directory) => directory.into_aidl()?.wait_for_service::<Binder>(name),
            Err(error) => Err(error),
        };
        match found {
            // The driver has no notice for the arrival of a context manager.
            Err(binder::Error::NoContextManager) => thread::sleep(Duration::from_millis(50)),
            result => return result.map(|_| presence(name, true)).map_err(Into::into),
        }
    }
}

fn ping(service: &Named) -> anyhow::Result<Report> {
    let (name, directory) = (&service.name, service.common.directory()?);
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

fn dump(service: &Named, arguments: &[String]) -> anyhow::Result<Report> {
    // Through a pipe, so that the service gets no hold on the terminal.
    let (from_service, to_us) = rustix::pipe::pipe_with(rustix::pipe::PipeFlags::CLOEXEC)?;
    let output = in_background(|| {
        let mut bytes = Vec::new();
        io::copy(&mut std::fs::File::from(from_service), &mut bytes).map(|_| bytes)
    })?;
    service
        .common
        .manager()?
        .get_service::<Binder>(&service.name)?
        .dump(to_us, arguments)
        .context(service.name.clone())?;
    let output = String::from_utf8_lossy(&output.recv()??).into_owned();
    let json = json!({ "name": service.name, "output": output });
    Ok(Report::new(output, json))
}

fn call(options: &Call) -> anyhow::Result<Report> {
    let manager = options.service.common.manager()?;
    let name = &options.service.name;
    let object: Binder = manager.get_service(name)?;
    let mut data = object.new_parcel();
    if !options.raw {
        data.write_token(&object.descriptor().context(name.clone())?)?;
    }
    for argument in &options.arguments {
        argument.write(&mut data, &manager)?;
    }
    let context = || format!("{name}, method {}", options.code);
    if options.oneway {
        object
            .transact_oneway(options.code, &data)
            .with_context(context)?;
        return Ok(Report::new(
            String::new(),
            json!({ "values": [], "rest": "" }),
        ));
    }

    let reply = object.transact(options.code, &data).with_context(context)?;
    let mut reply = reply.reader();
    if !options.raw {
        reply.read_status().with_context(context)?;
    }
    let mut values = Vec::new();
    for ty in &options.returns {
        let number = values.len() + 1;
        values.push(
            ty.read(&mut reply)
                .with_context(|| format!("value {number} of the reply"))?,
        );
    }
    let rest: Vec<String> = reply.remaining().chunks(4).map(values::to_hex).collect();
    let mut text: String = values
        .iter()
        .map(|value| value.to_string() + "\n")
        .collect();
    text.extend(rest.chunks(8).map(|words| words.join(" ") + "\n"));
    Ok(Report::new(
        text,
        json!({ "values": values, "rest": rest.concat() }),
    ))
}
