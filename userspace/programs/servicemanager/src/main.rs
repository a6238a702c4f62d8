//! The context manager of a Binder device: Android 14's `IServiceManager`.

mod accounts;
mod manager;
mod policy;
mod registry;

use std::{
    convert::Infallible,
    io::Write,
    mem::MaybeUninit,
    num::NonZeroUsize,
    path::{Path, PathBuf},
    process::ExitCode,
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::Context;
use binder::{
    Poller, ProcessState, Strong,
    service_manager::{IServiceManager, dump_priority},
};
use clap::{CommandFactory, Parser};
use rustix::{
    event::{Timespec, epoll},
    io::Errno,
};

use crate::{accounts::Accounts, manager::Manager, policy::Policy};

const DEFAULT_POLICY: &str = "/etc/binder/servicemanager.toml";

/// Keeps the registry of services for a Binder device
#[derive(Parser)]
#[command(name = "servicemanager", version)]
struct Options {
    /// The device to manage
    #[arg(short, long, env = "BINDER_DEVICE", default_value = "/dev/binder")]
    device: PathBuf,
    /// Who may add and find which names [default: /etc/binder/servicemanager.toml, if it exists]
    #[arg(short, long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Print the policy as it is understood, and exit
    #[arg(long)]
    check_policy: bool,
    /// How often to look whether lazy services still have clients
    #[arg(long, value_name = "MS", default_value_t = 5000)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    client_check_interval: u32,
    /// How many services, listeners and callbacks a user other than root may have
    #[arg(long, value_name = "COUNT", default_value = "4096")]
    max_per_user: NonZeroUsize,
    /// Write the man page and shell completions below a folder such as /usr/share
    #[arg(long, hide = true, value_name = "SHARE")]
    write_manuals: Option<PathBuf>,
}

fn main() -> ExitCode {
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn"))
        .format(|out, record| writeln!(out, "servicemanager: {}", record.args()))
        .init();
    match run(Options::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("servicemanager: {error:#}");
            ExitCode::FAILURE
        }
    }
}

fn run(options: Options) -> anyhow::Result<()> {
    if let Some(share) = options.write_manuals {
        return binder_manuals::write(Options::command(), &share);
    }
    let policy = load_policy(options.policy.as_deref())?;
    if options.check_policy {
        return Ok(write!(std::io::stdout(), "{policy}")?);
    }

    let process = ProcessState::open(&options.device)?;
    let poller = process.thread().poller()?;
    let manager = Arc::new(Manager::new(policy, options.max_per_user.get()));
    let object = Strong::<dyn IServiceManager>::new(manager.clone());
    manager.add_service("manager", object.as_ref(), false, dump_priority::DEFAULT)?;
    process
        .become_context_manager(&object)
        .with_context(|| format!("cannot manage {}", options.device.display()))?;
    sd_notify::notify(false, &[sd_notify::NotifyState::Ready]).context("cannot notify systemd")?;

    let interval = Duration::from_millis(options.client_check_interval.into());
    match serve(&poller, &manager, interval)? {}
}

fn load_policy(named: Option<&Path>) -> anyhow::Result<Policy> {
    let path = named.unwrap_or(Path::new(DEFAULT_POLICY));
    let context = || format!("cannot use the policy {}", path.display());
    match std::fs::read(path) {
        Ok(bytes) => Policy::parse(&bytes, &Accounts::of_this_machine()).with_context(context),
        // Any other failure must not leave the registry open to all.
        Err(error) if named.is_none() && error.kind() == std::io::ErrorKind::NotFound => {
            Ok(Policy::default())
        }
        Err(error) => Err(error).with_context(context),
    }
}

/// Sleeps without a timer unless a lazy service is in use.
fn serve(poller: &Poller, manager: &Manager, interval: Duration) -> anyhow::Result<Infallible> {
    let epoll = epoll::create(epoll::CreateFlags::CLOEXEC)?;
    epoll::add(
        &epoll,
        poller,
        epoll::EventData::new_u64(0),
        epoll::EventFlags::IN,
    )?;
    let mut next_check: Option<Instant> = None;
    loop {
        let left = next_check.map(|due| due.saturating_duration_since(Instant::now()));
        let timeout = left.map(Timespec::try_from).transpose()?;
        match epoll::wait(&epoll, &mut [MaybeUninit::uninit()], timeout.as_ref()) {
            Ok(_) | Err(Errno::INTR) => poller.handle_commands()?,
            Err(errno) => return Err(errno.into()),
        };
        let mut registry = manager.registry();
        if next_check.take_if(|due| *due <= Instant::now()).is_some() {
            registry.check_clients();
        }
        if next_check.is_none() && registry.has_lazy_services_in_use() {
            next_check = Some(Instant::now() + interval);
        }
    }
}
