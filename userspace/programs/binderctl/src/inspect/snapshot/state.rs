//! The `state` file of Linux's own drivers, read as a snapshot as far as it goes.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::*;
use crate::machine::nodes;

pub const HEADING: &str = "binder state:";
/// The bits of a thread's `l`.
const IN_POOL: u64 = 0x03;
const LEFT_POOL: u64 = 0x04;
const WAITING: u64 = 0x10;
/// Lines that tell nothing that the commands use.
const UNUSED: [&str; 6] = [
    "buffer ",
    "has ",
    "node work ",
    "transaction ",
    "dead nodes:",
    "unknown work",
];

/// What such a file could not tell.
#[derive(Debug, Default)]
pub struct Gaps {
    /// An older driver's calls have no `elapsed`.
    pub ages: bool,
    pub strange_lines: usize,
}

impl Gaps {
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = vec![
            "this is from the log of Linux's own driver, which does not tell who is frozen by \
             BINDER_FREEZE, whose one-way calls fill a buffer, or which calls failed and why"
                .to_owned(),
        ];
        if self.ages {
            warnings.push(
                "it does not tell the age of calls either, so all are shown, as 0 ms old".into(),
            );
        }
        if self.strange_lines > 0 {
            let lines = crate::inspect::output::plural(self.strange_lines, "line");
            warnings.push(format!(
                "{lines} of it had an unknown form, so calls or handles may be missing"
            ));
        }
        warnings
    }
}

#[derive(Default)]
struct Parser {
    is_live: bool,
    gaps: Gaps,
    pid: Pid,
    open: Option<OpenId>,
    thread: Option<Thread>,
    node: ObjectId,
    owners: HashMap<ObjectId, OpenId>,
    handles: Vec<Handle>,
}

/// The words of a line, in which a value follows its key.
struct Fields<'a>(Vec<&'a str>);

impl Fields<'_> {
    fn after(&self, key: &str) -> Option<&str> {
        let pair = self.0.windows(2).find(|pair| pair[0] == key)?;
        Some(pair[1].trim_end_matches(':'))
    }

    fn decimal<T: std::str::FromStr>(&self, key: &str) -> Option<T> {
        self.after(key)?
            .trim_end_matches("ms")
            .split(':')
            .next()?
            .parse()
            .ok()
    }

    fn hexadecimal(&self, key: &str) -> Option<u64> {
        u64::from_str_radix(self.after(key)?, 16).ok()
    }
}

impl Snapshot {
    /// `is_live` if the file's pids are those that we see.
    pub fn read_state(&mut self, text: &str, is_live: bool) {
        let mut parser = Parser {
            is_live,
            ..Parser::default()
        };
        for line in text.lines().skip(1).filter(|line| !line.trim().is_empty()) {
            if parser.line(self, line).is_none() {
                parser.gaps.strange_lines += 1;
            }
        }
        parser.end_thread(self);
        for mut handle in parser.handles {
            // A dead node has no owner, and no open has the id 0.
            handle.owner = parser.owners.get(&handle.object).copied().unwrap_or(0);
            let device = self.opens.get(&handle.owner).map(|owner| owner.device);
            if let (0, Some(device)) = (
                handle.number,
                device.and_then(|id| self.devices.get_mut(&id)),
            ) {
                (device.manager, device.manager_object) = (Some(handle.owner), Some(handle.object));
            }
            self.handles.push(handle.open, handle);
        }
        self.gaps = Some(parser.gaps);
    }
}

impl Parser {
    fn line(&mut self, snapshot: &mut Snapshot, line: &str) -> Option<()> {
        if !line.starts_with("    ") {
            self.end_thread(snapshot);
        }
        if UNUSED
            .iter()
            .any(|start| line.trim_start().starts_with(start))
        {
            return Some(());
        }
        let fields = Fields(line.split_whitespace().collect());
        match *fields.0.first()? {
            "proc" => {
                self.open = None;
                self.pid = fields.decimal("proc")?;
            }
            "context" => self.add_open(snapshot, line.strip_prefix("context ")?),
            "thread" => {
                let state = fields.hexadecimal("l")?;
                self.thread = Some(Thread {
                    open: self.open?,
                    tid: fields.decimal("thread")?,
                    looper: state & IN_POOL != 0 && state & LEFT_POOL == 0,
                    idle: state & WAITING != 0,
                    ..Thread::default()
                });
            }
            "node" => {
                self.node = fields.decimal("node")?;
                self.owners.extend(self.open.map(|open| (self.node, open)));
            }
            "ref" => self.handles.push(Handle {
                open: self.open?,
                number: fields.decimal("desc")?,
                strong: fields.decimal("s")?,
                weak: fields.decimal("w")?,
                owner: 0,
                object: fields.decimal("node")?,
            }),
            "outgoing" => self.thread.as_mut()?.stack.push(Frame {
                incoming: None,
                outgoing: Some(fields.decimal("transaction")?),
            }),
            "incoming" | "pending" => self.add_call(snapshot, &fields)?,
            _ => return None,
        }
        Some(())
    }

    /// The ids are made from what the file says, so that they are the same at the next look.
    fn add_open(&mut self, snapshot: &mut Snapshot, context: &str) {
        let opened = if self.is_live {
            nodes::opened_by(self.pid)
        } else {
            Vec::new()
        };
        // A container may have the device under another name, but seldom two of them so.
        let is_named = |node: &&nodes::Node| {
            node.own_path().ends_with(context) || node.driver_name().as_deref() == Some(context)
        };
        let only = opened.first().filter(|_| opened.len() == 1);
        let number = opened
            .iter()
            .find(is_named)
            .or(only)
            .map_or(0, |node| node.number);
        let device = hash((context, number));
        let id = hash((device, self.pid));
        snapshot.devices.entry(device).or_insert_with(|| Device {
            id: device,
            name: context.into(),
            major: rustix::fs::major(number),
            minor: rustix::fs::minor(number),
            ..Device::default()
        });
        let name = match self.is_live {
            true => crate::machine::processes::read(self.pid, "comm")
                .trim_end_matches('\n')
                .into(),
            false => "?".into(),
        };
        snapshot.opens.insert(
            id,
            Open {
                id,
                device,
                pid: self.pid,
                name,
                ..Open::default()
            },
        );
        self.open = Some(id);
    }

    fn add_call(&mut self, snapshot: &mut Snapshot, fields: &Fields<'_>) -> Option<()> {
        let (id, object) = (fields.decimal("transaction")?, fields.decimal("node"));
        let state = match (fields.0[0], fields.0[1], &mut self.thread) {
            ("incoming", _, thread) => {
                thread.as_mut()?.stack.push(Frame {
                    incoming: Some(id),
                    outgoing: None,
                });
                CallState::Serving
            }
            // Only a reply goes to no object.
            _ if object.is_none() => return Some(()),
            (_, "async", _) => CallState::Object,
            (_, _, Some(_)) => CallState::Thread,
            (_, _, None) => CallState::Process,
        };
        let (from_pid, from_tid) = fields.after("from")?.split_once(':')?;
        let age_ms = fields.decimal("elapsed");
        self.gaps.ages |= age_ms.is_none();
        let call = Call {
            id,
            open: self.open?,
            object: object.unwrap_or(0),
            from_pid: from_pid.parse().ok()?,
            from_tid: from_tid.parse().ok()?,
            code: fields.hexadecimal("code")?.try_into().ok()?,
            flags: fields.hexadecimal("flags")?.try_into().ok()?,
            size: fields.decimal("size").unwrap_or(0),
            age_ms: age_ms.unwrap_or(0),
            state,
            tid: self.thread.as_ref().map(|thread| thread.tid),
        };
        snapshot.calls.insert(id, call);
        Some(())
    }

    fn end_thread(&mut self, snapshot: &mut Snapshot) {
        if let Some(mut thread) = self.thread.take() {
            // The file has the newest frame first, and a thread that awaits a reply is waiting too.
            thread.stack.reverse();
            thread.idle &= thread.stack.is_empty();
            snapshot.threads.push(thread.open, thread);
        }
    }
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish() | 1
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_old_kernels_file_gives_calls_and_says_what_it_lacks() {
        let text = "binder state:\ndead nodes:\n  node 3: u0 c0 hs 0\n\
            proc 10\ncontext binder\n  thread 11: l 12 need_return 0 tr 0\n    \
            outgoing transaction 8: 0 from 10:11 to 20:0 code 1 flags 10 pri 0 r1\n    \
            incoming transaction 7: 0 from 20:20 to 10:11 code 1f flags 10 pri 0 r1 node 5 size 4:0 data 0\n  \
            node 5: u0 c0 hs 1\n    \
            pending async transaction 9: 0 from 0:0 to 10:0 code 2 flags 11 pri 0 r0 node 5 size 4:0 data 0\n\
            proc 20\ncontext binder\n  ref 6: desc 0 node 5 s 1 w 1 d 0\n  ref 4: desc 1 dead node 3 s 1 w 0 d 0\n  novelty\n";
        let mut snapshot = Snapshot::default();
        snapshot.read_state(text, false);
        let served = &snapshot.calls[&7];
        assert_eq!((served.code, served.tid, served.object), (31, Some(11), 5));
        assert_eq!(snapshot.calls[&9].state, CallState::Object);
        let thread = &snapshot.threads.of(served.open)[0];
        assert!(thread.looper && !thread.idle && thread.stack[1].outgoing == Some(8));
        assert_eq!(
            snapshot.devices.values().next().unwrap().manager,
            Some(served.open)
        );
        let gaps = snapshot.gaps.unwrap();
        assert_eq!((gaps.ages, gaps.strange_lines), (true, 1));
    }
}
