//! Starts the processes of a scene, and runs `binderctl` on them.

use std::fmt::Display;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Output, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::actor::{self, Call, Order};

pub const SNAPSHOT: &str = "/sys/kernel/debug/binder/snapshot";
const PATIENCE: Duration = Duration::from_secs(180);

/// Tries again until there is something.
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(found) = attempt() {
            return found;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(200));
    }
}

/// The driver's lines of one type.
pub fn records(kind: &str) -> Vec<Value> {
    let mut records = json_lines(&fs::read_to_string(SNAPSHOT).unwrap());
    records.retain(|record| record["type"] == kind);
    records
}

/// The calls that are old enough to count as stuck.
fn old_calls() -> impl Iterator<Item = Value> {
    records("call")
        .into_iter()
        .filter(|call| call["age_ms"].as_u64() > Some(1100))
}

/// The letter that `ps` shows for each thread of a process.
fn thread_states(pid: impl Display) -> impl Iterator<Item = u8> {
    let tasks = fs::read_dir(format!("/proc/{pid}/task"));
    tasks.into_iter().flatten().filter_map(|task| {
        let stat = fs::read(task.ok()?.path().join("stat")).ok()?;
        stat.rsplit(|&byte| byte == b')').next()?.get(1).copied()
    })
}

/// Whether every thread of every user of the driver has got as far as it can.
fn all_asleep() -> bool {
    records("open")
        .iter()
        .flat_map(|open| thread_states(&open["pid"]))
        .all(|state| matches!(state, b'S' | b'T'))
}

/// Waits until so many calls to services are stuck. A slow lookup does not count.
pub fn await_stuck(count: usize) {
    eventually("calls to be stuck", || {
        let devices = records("device");
        let to_service = |call: &Value| devices.iter().all(|it| it["manager"] != call["open"]);
        (old_calls().filter(to_service).count() == count && all_asleep()).then_some(())
    });
}

/// Waits until a call of this process is stuck, wherever it went.
pub fn await_stuck_caller(pid: u32) {
    eventually("its call to be stuck", || {
        old_calls().find(|call| call["from_pid"] == pid)
    });
}

/// Waits until the processes of the last scene have let go of the driver.
pub fn await_empty_stage() {
    eventually("an empty stage", || {
        records("open").is_empty().then_some(())
    });
}

/// A process that ends with its scene.
pub struct Running(pub Child);

impl Running {
    pub fn start(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    pub fn pid(&self) -> u32 {
        self.0.id()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    pub fn stop(&self) {
        self.signal(Signal::STOP);
        eventually("it to stop", || {
            thread_states(self.pid())
                .all(|state| state == b'T')
                .then_some(())
        });
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Begins a scene with this program as its manager.
pub fn manager(command: &mut Command) -> Running {
    await_empty_stage();
    let manager = Running::start(command.stdout(Stdio::null()).stderr(Stdio::null()));
    eventually("a manager", || {
        records("device")
            .iter()
            .any(|device| device["manager"].is_u64())
            .then_some(())
    });
    manager
}

pub fn our_manager() -> Running {
    manager(&mut Command::new("servicemanager"))
}

pub struct Actor {
    pub process: Running,
    words: Receiver<String>,
}

impl Actor {
    pub fn new(name: impl AsRef<[u8]>) -> Self {
        Self::on("/dev/binder", name)
    }

    pub fn on(device: &str, name: impl AsRef<[u8]>) -> Self {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command
            .arg(actor::FLAG)
            .env("BINDER_DEVICE", device)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut process = Running::start(&mut command);
        let (sender, words) = mpsc::channel();
        let lines = BufReader::new(process.0.stdout.take().unwrap()).lines();
        thread::spawn(move || {
            lines
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        let actor = Self { process, words };
        actor.order(Order::Rename(name.as_ref().into()));
        actor
    }

    pub fn serving(self, service: &str, threads: u32) -> Self {
        self.order(Order::Serve {
            service: service.into(),
            threads,
        });
        self
    }

    pub fn calling(self, call: Call) -> Self {
        self.order(Order::Start(call));
        self
    }

    pub fn pid(&self) -> u32 {
        self.process.pid()
    }

    pub fn order(&self, order: Order) {
        self.send(order);
        self.expect("done");
    }

    pub fn fail(&self, call: Call) {
        self.send(Order::Call(call));
        self.expect("failed");
    }

    pub fn send(&self, order: Order) {
        writeln!(
            self.process.0.stdin.as_ref().unwrap(),
            "{}",
            serde_json::to_string(&order).unwrap()
        )
        .unwrap();
    }

    pub fn expect(&self, word: &str) {
        assert_eq!(self.words.recv_timeout(PATIENCE).as_deref(), Ok(word));
    }
}

/// `binderctl`, with time enough for names on a loaded machine.
pub fn binderctl(arguments: &str) -> Command {
    let mut command = Command::new("binderctl");
    command.args(arguments.split(' '));
    if !arguments.contains("--name-timeout") {
        command.args(["--name-timeout", "180s"]);
    }
    command
}

fn comment(heading: &str, output: &str) {
    println!("# $ binderctl {heading}");
    output
        .lines()
        .take(40)
        .for_each(|line| println!("# {line}"));
}

/// All that a command printed, after checking its exit status.
pub fn printed(output: Output, status: i32) -> String {
    let text = String::from_utf8([output.stderr, output.stdout].concat()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}");
    text
}

pub fn text(arguments: &str, status: i32) -> String {
    let text = printed(binderctl(arguments).output().unwrap(), status);
    comment(arguments, &text);
    text
}

pub fn json(arguments: &str, status: i32) -> Value {
    let text = printed(binderctl(arguments).arg("--json").output().unwrap(), status);
    let [report] = json_lines(&text).try_into().unwrap();
    assert_eq!(report["version"], 1);
    report
}

/// Skips the notices among them.
pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines()
        .filter(|line| line.starts_with('{'))
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

/// What `binderctl trace` prints while `action` runs.
pub fn traced(arguments: &str, action: impl FnOnce()) -> String {
    let mut command = binderctl(format!("trace {arguments}").trim_end());
    let mut tracer = Running::start(command.stdout(Stdio::piped()).stderr(Stdio::piped()));
    let mut notices = BufReader::new(tracer.0.stderr.take().unwrap()).lines();
    assert_eq!(
        notices.next().unwrap().unwrap(),
        "Tracing calls; Ctrl-C stops."
    );
    let out = tracer.0.stdout.take().unwrap();
    let reader = thread::spawn(move || std::io::read_to_string(out).unwrap());
    action();
    tracer.signal(Signal::INT);
    assert!(
        tracer.0.wait().unwrap().success(),
        "{:?}",
        notices.collect::<Vec<_>>()
    );
    let text = reader.join().unwrap();
    if !arguments.contains("--json") {
        comment(&format!("trace {arguments}"), &text);
    }
    text
}

/// Whether `value` has all the fields of `pattern`. Lists must match item by item.
pub fn matches(value: &Value, pattern: &Value) -> bool {
    match (value, pattern) {
        (Value::Object(_), Value::Object(fields)) => fields
            .iter()
            .all(|(name, field)| value.get(name).is_some_and(|value| matches(value, field))),
        (Value::Array(items), Value::Array(patterns)) => {
            items.len() == patterns.len()
                && items
                    .iter()
                    .zip(patterns)
                    .all(|(item, pattern)| matches(item, pattern))
        }
        _ => value == pattern,
    }
}

#[track_caller]
pub fn check(value: &Value, pattern: Value) {
    assert!(
        matches(value, &pattern),
        "expected {pattern}\n but got {value}"
    );
}

/// The one item of a list that matches.
#[track_caller]
pub fn find(list: &Value, pattern: Value) -> Value {
    let found: Vec<_> = list
        .as_array()
        .unwrap()
        .iter()
        .filter(|item| matches(item, &pattern))
        .collect();
    assert_eq!(found.len(), 1, "expected one {pattern}\n in {list}");
    found[0].clone()
}

#[track_caller]
pub fn says(text: &str, phrase: impl AsRef<str>) {
    assert!(
        text.contains(phrase.as_ref()),
        "expected {:?} in {text:?}",
        phrase.as_ref()
    );
}
