//! The context manager of a Binder device: the `IServiceManager` of Android 10 to 17.

mod accounts;
mod clients;
mod interpreter;
mod manager;
mod policy;
mod property;
mod registry;
mod starter;

use std::{
    convert::Infallible,
    io::Write,
    mem::MaybeUninit,
    num::NonZeroUsize,
    os::{
        fd::AsFd,
        unix::{fs::MetadataExt, net::UnixDatagram},
    },
    path::{Path, PathBuf},
    process::ExitCode,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::{Duration, Instant},
};

use anyhow::Context;
use binder::{
    Binder, Dialect, Partition, Poller, ProcessState,
    service_manager::{IServiceManager, dump_priority},
};
use clap::{CommandFactory, Parser};
use rustix::{
    event::{Timespec, epoll},
    io::Errno,
};

use crate::{
    accounts::Accounts, interpreter::Interpreter, manager::Manager, policy::Policy, starter::Demand,
};

const DEFAULT_POLICY: &str = "/etc/binder/servicemanager.toml";
const TIME_TO_RECONSIDER: Duration = Duration::from_secs(5);

/// Keeps the registry of services for a Binder device
#[derive(Parser)]
#[command(name = "servicemanager", version)]
struct Options {
    /// The device to manage
    #[arg(short, long, env = "BINDER_DEVICE", default_value = "/dev/binder")]
    device: PathBuf,
    /// The version of Android to speak: 10 to 17, 15-early, 15-2024-07 or 15-r6, with -vendor after it for that partition
    #[arg(long, value_name = "VERSION", env = "BINDER_ANDROID", default_value_t)]
    android: Dialect,
    /// Who may add and find which names, and which units provide them [default: /etc/binder/servicemanager.toml, if it exists]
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
    /// Have units started by the --starter at this socket, and not by running systemctl
    #[arg(long, value_name = "SOCKET")]
    start_through: Option<PathBuf>,
    /// Manage no device, but start the units of the services named on the socket that is standard input
    #[arg(long, conflicts_with = "start_through")]
    starter: bool,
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
    let policy = Arc::new(load_policy(options.policy.as_deref())?);
    if options.check_policy {
        return Ok(write!(std::io::stdout(), "{policy}")?);
    }
    if options.starter {
        let socket = UnixDatagram::from(std::io::stdin().as_fd().try_clone_to_owned()?);
        match starter::serve(&socket, &policy).context("cannot read names from standard input")? {}
    }

    let process = ProcessState::open(&options.device)?;
    process.set_dialect(options.android)?;
    warn_if_waydroids(&options.device);
    let poller = process.thread().poller()?;
    let demand = Demand::new(&policy, options.start_through)?;
    let manager = Arc::new(Manager::new(policy, demand, options.max_per_user.get()));
    let object = Binder::new(Interpreter::new(manager.clone(), options.android));
    manager.add_service("manager", &object, false, dump_priority::DEFAULT)?;
    process
        .become_context_manager(&object)
        .with_context(|| format!("cannot manage {}", options.device.display()))?;
    if options.android.partition() == Partition::System {
        property::announce_ready().unwrap_or_else(|error| {
            log::warn!(
                "cannot set servicemanager.ready, which Android's programs wait for: {error}"
            );
        });
    }
    sd_notify::notify(false, &[sd_notify::NotifyState::Ready]).context("cannot notify systemd")?;

    let interval = Duration::from_millis(options.client_check_interval.into());
    match serve(&poller, &manager, interval)? {}
}

/// A device keeps to the user of its first manager, so Android's would be locked out for good.
fn warn_if_waydroids(device: &Path) {
    if std::fs::metadata(device).is_ok_and(|file| binder_waydroid::uses(file.rdev())) {
        log::warn!(
            "warning: Waydroid is set up to use {}, and Android will not start once another manager \
             has had it. Taking it in {TIME_TO_RECONSIDER:?}; Ctrl-C leaves it alone",
            device.display()
        );
        std::thread::sleep(TIME_TO_RECONSIDER);
    }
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

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Sleeps without a timer unless a lazy service is in use or awaited.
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
        if next_check.take_if(|due| *due <= Instant::now()).is_some() {
            manager.check();
        }
        if next_check.is_none() && manager.needs_checks() {
            next_check = Some(Instant::now() + interval);
        }
    }
}
