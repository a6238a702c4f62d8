//! The driver's snapshot, as `docs/snapshot.md` specifies it.

#[cfg(test)]
pub mod builder;
mod pasted;
mod records;
mod source;
mod state;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, BufRead};

use anyhow::{Context, bail, ensure};
use serde::Deserialize;

pub use records::*;
pub use source::Source;

const VERSION: u32 = 1;

#[derive(Debug, Default)]
pub struct Snapshot {
    pub devices: BTreeMap<DeviceId, Device>,
    pub opens: BTreeMap<OpenId, Open>,
    pub calls: BTreeMap<CallId, Call>,
    pub threads: PerOpen<Thread>,
    pub handles: PerOpen<Handle>,
    pub buffers: PerOpen<Buffer>,
    pub failures: Vec<Failure>,
    pub exits: Vec<Exit>,
    /// Each device's latest manager, which may have exited.
    pub appointments: BTreeMap<DeviceId, Applicant>,
    pub refusals: BTreeMap<DeviceId, Refusal>,
    /// `None` unless it was made from the log of one of Linux's drivers.
    pub gaps: Option<state::Gaps>,
}

/// Records, by the open that they belong to.
#[derive(Debug)]
pub struct PerOpen<T>(BTreeMap<OpenId, Vec<T>>);

impl<T> Default for PerOpen<T> {
    fn default() -> Self {
        Self(BTreeMap::new())
    }
}

impl<T> PerOpen<T> {
    pub fn of(&self, open: OpenId) -> &[T] {
        self.0.get(&open).map_or(&[], Vec::as_slice)
    }

    pub fn push(&mut self, open: OpenId, record: T) {
        self.0.entry(open).or_default().push(record);
    }
}

#[derive(Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
enum Line {
    Snapshot {
        version: u32,
    },
    Device(Device),
    Open(Open),
    Thread(Thread),
    Call(Call),
    Handle(Handle),
    Buffer(Buffer),
    Failure(Box<Failure>),
    Exit(Exit),
    Appointment(Applicant),
    Refusal(Refusal),
    End,
    #[serde(other)]
    Unused,
}

impl Snapshot {
    /// Adds what a file holds: the snapshots of some mounts, or the log of one of Linux's drivers.
    /// Text around them is passed over. `is_live` tells whether the driver has just written it.
    pub fn read(&mut self, file: impl BufRead, is_live: bool) -> anyhow::Result<()> {
        let (mut lines, mut is_found) = (pasted::lines(file)?.zip(1..), false);
        while let Some((line, _)) = lines.next() {
            let line = line?;
            if line == state::HEADING && !is_found {
                let rest = lines.map(|(line, _)| line);
                let rest = rest.take_while(|it| !it.as_deref().is_ok_and(pasted::is_fence));
                let rest: Vec<String> = rest.collect::<io::Result<_>>()?;
                self.read_state(&format!("{line}\n{}", rest.join("\n")), is_live);
                return Ok(());
            }
            if let Ok(Line::Snapshot { version }) = serde_json::from_str(pasted::bare(&line)) {
                ensure!(
                    version == VERSION,
                    "it has version {version}, and this program reads version {VERSION}"
                );
                self.read_records(&mut lines)?;
                is_found = true;
            }
        }
        ensure!(is_found, "it is not a Binder snapshot");
        Ok(())
    }

    fn read_records(
        &mut self,
        lines: impl Iterator<Item = (io::Result<String>, u64)>,
    ) -> anyhow::Result<()> {
        for (line, number) in lines {
            let line = line?;
            match pasted::bare(&line) {
                "" => continue,
                _ if pasted::is_fence(&line) => break,
                _ => {}
            }
            // serde quotes what it refuses, and the file may be anybody's.
            let line = serde_json::from_str(pasted::bare(&line))
                .map_err(|error| {
                    anyhow::anyhow!("{}", crate::name::Name::from(error.to_string().as_str()))
                })
                .with_context(|| format!("line {number} is malformed"))?;
            match line {
                Line::Device(device) => ensure!(
                    self.devices.insert(device.id, device).is_none(),
                    "line {number} is in a second snapshot of the same device; give one at a time"
                ),
                Line::Open(open) => drop(self.opens.insert(open.id, open)),
                Line::Call(call) => drop(self.calls.insert(call.id, call)),
                Line::Thread(thread) => self.threads.push(thread.open, thread),
                Line::Handle(handle) => self.handles.push(handle.open, handle),
                Line::Buffer(buffer) => self.buffers.push(buffer.open, buffer),
                Line::Failure(failure) => self.failures.push(*failure),
                Line::Exit(exit) => self.exits.push(exit),
                Line::Appointment(it) => drop(self.appointments.insert(it.device, it)),
                Line::Refusal(it) => drop(self.refusals.insert(it.applicant.device, it)),
                Line::End => return Ok(()),
                Line::Snapshot { .. } | Line::Unused => {}
            }
        }
        bail!("it was cut short")
    }

    /// The device with this number.
    pub fn device(&self, number: u64) -> Option<&Device> {
        self.devices.values().find(|it| it.number() == number)
    }

    /// Leaves out a process, so that the tool does not report on itself.
    pub fn hide(&mut self, pid: Pid) {
        self.opens.retain(|_, open| open.pid != pid);
        self.calls.retain(|_, call| call.from_pid != pid);
        self.failures.retain(|failure| failure.from_pid != pid);
    }

    /// Leaves out the other devices. `wanted` describes those that are kept.
    pub fn keep_devices(
        &mut self,
        wanted: &str,
        is_wanted: impl Fn(&Device) -> bool,
    ) -> anyhow::Result<()> {
        let names: BTreeSet<_> = self
            .devices
            .values()
            .map(|device| device.name.clone())
            .collect();
        self.devices.retain(|_, device| is_wanted(device));
        ensure!(
            !self.devices.is_empty(),
            "there is no device {wanted}; there are: {}",
            crate::inspect::output::list(names)
        );
        self.opens
            .retain(|_, open| self.devices.contains_key(&open.device));
        self.calls
            .retain(|_, call| self.opens.contains_key(&call.open));
        self.failures
            .retain(|failure| self.devices.contains_key(&failure.device));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HEADER: &str = r#"{"type":"snapshot","version":1}"#;
    const END: &str = r#"{"type":"end"}"#;

    fn read(lines: &[&str]) -> Result<Snapshot, String> {
        let mut snapshot = Snapshot::default();
        snapshot
            .read(lines.join("\n").as_bytes(), false)
            .map_err(|error| format!("{error:#}"))?;
        Ok(snapshot)
    }

    #[test]
    fn ignores_types_fields_and_words_from_the_future() {
        let snapshot = read(&[
            HEADER,
            r#"{"type":"novelty","id":[]}"#,
            r#"{"type":"device","id":1,"name":"binder","major":10,"minor":3,"colour":"red"}"#,
            r#"{"type":"thread","open":2,"tid":9,"looper":true,"idle":false,"stack":[{"in":4,"since":1},{"up":5}]}"#,
            r#"{"type":"call","id":4,"open":2,"object":1,"from_pid":5,"from_tid":5,"code":1,"flags":0,"size":0,"age_ms":0,"state":"parked"}"#,
            END,
        ])
        .unwrap();
        assert_eq!(snapshot.devices[&1].name.unescaped(), "binder");
        assert_eq!(snapshot.threads.of(2)[0].stack[0].incoming, Some(4));
        assert_eq!(snapshot.calls[&4].state, CallState::Unknown);
    }

    #[test]
    fn says_what_is_wrong_with_a_file() {
        let error = |lines: &[&str]| read(lines).unwrap_err();
        assert_eq!(error(&[]), "it is not a Binder snapshot");
        assert_eq!(error(&["some text"]), "it is not a Binder snapshot");
        assert_eq!(error(&["```", HEADER, "```", END]), "it was cut short");
        let device = r#"{"type":"device","id":1,"name":"binder","major":10,"minor":3}"#;
        assert!(error(&[HEADER, device, END, HEADER, device, END]).contains("second snapshot"));
        assert_eq!(error(&[HEADER]), "it was cut short");
        assert!(error(&[r#"{"type":"snapshot","version":2}"#, END]).contains("version 2"));
        assert!(
            error(&[HEADER, r#"{"type":"open"}"#, END])
                .starts_with("line 2 is malformed: missing field")
        );
    }
}
