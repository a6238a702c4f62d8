//! A service with a method for each thing that tests want of a peer.

use std::{
    fs::File,
    io::{self, Read, Write},
    os::fd::OwnedFd,
    sync::Mutex,
};

use binder::{Binder, Caller, Parcelable, Result, Status, Strong};

use super::{Child, Counter, find, start_directory, start_service, thread_id};

/// Who called, and which thread served.
#[derive(Clone, Debug, PartialEq, Parcelable)]
pub struct Visit {
    pub pid: u32,
    pub uid: u32,
    pub thread: u32,
}

impl Visit {
    fn current() -> Self {
        let caller = Caller::current();
        Self {
            pid: caller.pid().unwrap_or(0),
            uid: caller.uid(),
            thread: thread_id(),
        }
    }
}

#[binder::interface("test.IProbe", twin = AsyncProbe)]
pub trait Probe {
    fn add(&self, a: i32, b: i32) -> Result<i32>;
    fn fail(&self, code: i32, message: &str) -> Result<()>;
    /// Reads a file to its end.
    fn read(&self, file: File) -> Result<String>;
    /// Waits for the gate to open.
    fn hold(&self, ballast: &[u8]) -> Result<()>;
    #[binder(oneway)]
    fn note(&self, number: i32) -> Result<()>;
    fn notes(&self) -> Result<Vec<i32>>;
    /// Gives what it kept before.
    fn keep(&self, object: Option<&Binder>) -> Result<Option<Binder>>;
    #[binder(oneway)]
    fn hold_oneway(&self, ballast: &[u8]) -> Result<()>;
    fn last_noter(&self) -> Result<Option<Visit>>;
    fn visit(&self) -> Result<Visit>;
    /// Has the two call each other `depth` times. Lists the visits as each call ends.
    fn bounce(
        &self,
        this: &Strong<dyn Probe>,
        other: &Strong<dyn Probe>,
        depth: u32,
    ) -> Result<Vec<Visit>>;
    fn pipe_with(&self, text: &str) -> Result<OwnedFd>;
    /// Numbers the elements of `fresh`, and reverses `both`.
    fn rearrange(&self, #[binder(out)] fresh: &mut Vec<i32>, both: &mut Vec<String>) -> Result<()>;
    fn panic(&self) -> Result<()>;
    fn allocations(&self) -> Result<u64>;
}

pub struct ProbeService {
    /// Counts the calls that have reached the gate.
    entered: Counter,
    gate: Counter,
    notes: Mutex<Vec<(i32, Visit)>>,
    kept: Mutex<Option<Binder>>,
}

impl ProbeService {
    pub fn new() -> Self {
        Self::with_gate(Counter::new(), Counter::new())
    }

    pub fn with_gate(entered: Counter, gate: Counter) -> Self {
        Self {
            entered,
            gate,
            notes: Mutex::default(),
            kept: Mutex::default(),
        }
    }
}

impl Probe for ProbeService {
    fn add(&self, a: i32, b: i32) -> Result<i32> {
        Ok(a + b)
    }

    fn fail(&self, code: i32, message: &str) -> Result<()> {
        Err(Status::service_specific(code, message).into())
    }

    fn read(&self, mut file: File) -> Result<String> {
        let mut text = String::new();
        file.read_to_string(&mut text)?;
        Ok(text)
    }

    fn hold(&self, _: &[u8]) -> Result<()> {
        self.entered.raise();
        self.gate.wait_for(1);
        Ok(())
    }

    fn note(&self, number: i32) -> Result<()> {
        self.notes.lock().unwrap().push((number, Visit::current()));
        Ok(())
    }

    fn notes(&self) -> Result<Vec<i32>> {
        let notes = self.notes.lock().unwrap();
        Ok(notes.iter().map(|(number, _)| *number).collect())
    }

    fn keep(&self, object: Option<&Binder>) -> Result<Option<Binder>> {
        Ok(std::mem::replace(
            &mut *self.kept.lock().unwrap(),
            object.cloned(),
        ))
    }

    fn hold_oneway(&self, ballast: &[u8]) -> Result<()> {
        self.hold(ballast)
    }

    fn last_noter(&self) -> Result<Option<Visit>> {
        let notes = self.notes.lock().unwrap();
        Ok(notes.last().map(|(_, visit)| visit.clone()))
    }

    fn visit(&self) -> Result<Visit> {
        Ok(Visit::current())
    }

    fn bounce(
        &self,
        this: &Strong<dyn Probe>,
        other: &Strong<dyn Probe>,
        depth: u32,
    ) -> Result<Vec<Visit>> {
        let mut visits = match depth {
            0 => Vec::new(),
            _ => other.bounce(other, this, depth - 1)?,
        };
        visits.push(Visit::current());
        Ok(visits)
    }

    fn pipe_with(&self, text: &str) -> Result<OwnedFd> {
        let (reader, writer) = rustix::pipe::pipe().map_err(io::Error::from)?;
        File::from(writer).write_all(text.as_bytes())?;
        Ok(reader)
    }

    fn rearrange(&self, fresh: &mut Vec<i32>, both: &mut Vec<String>) -> Result<()> {
        fresh
            .iter_mut()
            .zip(1..)
            .for_each(|(slot, number)| *slot += number);
        both.reverse();
        Ok(())
    }

    fn panic(&self) -> Result<()> {
        panic!("as the test asked")
    }

    fn allocations(&self) -> Result<u64> {
        Ok(super::allocations())
    }

    fn on_dump(&self, out: &mut dyn Write, arguments: &[String]) -> io::Result<()> {
        writeln!(out, "asked for {}", arguments.join("+"))
    }
}

/// A process that serves a probe.
pub struct Server {
    pub child: Child,
    pub entered: Counter,
    pub gate: Counter,
}

impl Server {
    /// Starts a directory too, and publishes the probe as `probe`.
    pub fn start() -> Self {
        start_directory();
        Self::named("probe")
    }

    pub fn named(name: &str) -> Self {
        let service = ProbeService::new();
        Self {
            entered: service.entered,
            gate: service.gate,
            child: start_service(name, || service.into_service().into()),
        }
    }
}

pub fn probe() -> Strong<dyn Probe> {
    find("probe").cast().unwrap()
}

pub fn local_probe() -> Strong<dyn Probe> {
    ProbeService::new().into_service()
}
