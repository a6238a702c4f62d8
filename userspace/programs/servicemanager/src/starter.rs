//! Starting a declared service's systemd unit.
//!
//! Only root may start a unit, and the manager need not be root. So it sends the service's name to a
//! starter, which is a thread of its own or another process, and which reads the unit from the policy.

use std::{
    collections::BTreeMap,
    convert::Infallible,
    io,
    os::unix::net::UnixDatagram,
    path::PathBuf,
    process::{Command, Stdio},
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use crate::policy::Policy;

/// Clients that keep asking for a name cause no more than one start in this time.
const PAUSE: Duration = Duration::from_secs(1);

/// The manager's end. Nothing here waits, so that systemd cannot hold the registry up.
pub struct Demand {
    socket: UnixDatagram,
    /// Where the starter listens, unless `socket` is connected to it.
    starter: Option<PathBuf>,
    /// The services that were asked for and have not come, with the time of the last request.
    awaited: BTreeMap<String, Instant>,
}

impl Demand {
    /// Without the socket of another process, a thread of this one starts the units.
    pub fn new(policy: &Arc<Policy>, starter: Option<PathBuf>) -> io::Result<Self> {
        let socket = if starter.is_some() || !policy.has_units() {
            UnixDatagram::unbound()?
        } else {
            let ((ours, theirs), policy) = (UnixDatagram::pair()?, policy.clone());
            thread::Builder::new().spawn(move || {
                let Err(error) = serve(&theirs, &policy);
                log::error!("no more units can be started: {error}");
            })?;
            ours
        };
        socket.set_nonblocking(true)?;
        Ok(Self {
            socket,
            starter,
            awaited: BTreeMap::new(),
        })
    }

    pub fn request(&mut self, name: &str) {
        if self
            .awaited
            .get(name)
            .is_some_and(|at| at.elapsed() < PAUSE)
        {
            return;
        }
        self.awaited.insert(name.to_owned(), Instant::now());
        let sent = match &self.starter {
            Some(path) => self.socket.send_to(name.as_bytes(), path),
            None => self.socket.send(name.as_bytes()),
        };
        if let Err(error) = sent {
            log::warn!("cannot ask for {name} to be started: {error}");
        }
    }

    pub fn note_arrival(&mut self, name: &str) {
        self.awaited.remove(name);
    }

    pub fn is_waiting(&self) -> bool {
        !self.awaited.is_empty()
    }

    /// Asks again for what clients still wait for. systemd ignores a request that comes while a lazy
    /// service has withdrawn its name and has yet to exit.
    pub fn repeat(&mut self, is_waited_for: impl Fn(&str) -> bool) {
        let names: Vec<String> = self.awaited.keys().cloned().collect();
        for name in names {
            if is_waited_for(&name) {
                self.request(&name);
            } else if self.awaited[&name].elapsed() >= PAUSE {
                self.awaited.remove(&name);
            }
        }
    }
}

/// The starter's end. A name without a unit in its own policy starts nothing.
pub fn serve(socket: &UnixDatagram, policy: &Policy) -> io::Result<Infallible> {
    // Longer than any name, so that one that was cut short matches none.
    let mut message = [0; 256];
    loop {
        let length = match socket.recv(&mut message) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            length => length?,
        };
        let name = String::from_utf8_lossy(&message[..length]);
        match policy.unit_of(&name).map(|unit| (unit, start(unit))) {
            Some((unit, Ok(()))) => log::info!("starting {unit} for {name}"),
            Some((unit, Err(error))) => log::warn!("cannot start {unit} for {name}: {error}"),
            None => log::warn!("the policy names no unit for {name:?}"),
        }
    }
}

fn start(unit: &str) -> io::Result<()> {
    let output = Command::new("systemctl")
        .args(["start", "--no-block", "--no-ask-password", "--", unit])
        .stdin(Stdio::null())
        .env_remove("NOTIFY_SOCKET")
        .output()
        .map_err(|error| io::Error::other(format!("cannot run systemctl: {error}")))?;
    if output.status.success() {
        return Ok(());
    }
    Err(io::Error::other(
        String::from_utf8_lossy(&output.stderr).trim(),
    ))
}
