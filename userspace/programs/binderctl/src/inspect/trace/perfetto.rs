//! Calls in the Trace Event Format, which Perfetto opens.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use anyhow::Context;
use serde_json::{Value, json};

use super::record::Record;
use crate::inspect::output::{VERSION, code, write_json};
use crate::inspect::snapshot::Pid;
use crate::name::Name;

pub struct Export {
    file: BufWriter<File>,
    /// The names that have been written, by pid and tid.
    named: HashMap<(Pid, Option<Pid>), Name>,
    is_empty: bool,
    /// Call ids come round again, and arrows need ids that do not.
    arrows: u64,
}

impl Export {
    pub fn create(path: &Path) -> anyhow::Result<Self> {
        let mut file = BufWriter::new(
            File::create_new(path).with_context(|| format!("cannot create {path:?}"))?,
        );
        write!(
            file,
            r#"{{"otherData":{{"producer":"binderctl","version":{VERSION}}},"traceEvents":["#
        )?;
        Ok(Self {
            file,
            named: HashMap::new(),
            is_empty: true,
            arrows: 0,
        })
    }

    /// A slice on the caller's thread, one on the serving thread, and an arrow between them.
    pub fn add(&mut self, record: &Record) -> io::Result<()> {
        let target = record
            .to
            .service
            .as_ref()
            .map_or_else(|| record.to.to_string(), Name::to_string);
        let title = match &record.method {
            Some(method) => format!("{target} {method}"),
            None => format!("{target} #{}", code(record.code)),
        };
        let [caller_name, server_name] = &record.thread_names;
        let served = record.served_by.zip(record.queued_us);
        self.arrows += 1;

        let (pid, tid) = (record.from.process.pid, record.from.tid);
        self.name(pid, None, &record.from.process.name)?;
        self.name(pid, Some(tid), caller_name)?;
        // The sender of a one-way call does not wait for it.
        let waited = if record.oneway { 0 } else { record.latency_us };
        let mut slice = json!({"ph": "X", "cat": "binder", "name": format!("call {title}"), "pid": pid, "tid": tid,
            "ts": record.time_us, "dur": waited, "args": record});
        let Some((server, queued_us)) = served else {
            return self.write(&slice);
        };
        (slice["bind_id"], slice["flow_out"]) = (self.arrows.into(), true.into());
        self.write(&slice)?;

        let pid = record.to.process.pid;
        self.name(pid, None, &record.to.process.name)?;
        self.name(pid, Some(server), server_name)?;
        self.write(&json!({"ph": "X", "cat": "binder", "name": format!("serve {title}"), "pid": pid, "tid": server,
            "ts": record.time_us + queued_us, "dur": record.latency_us.saturating_sub(queued_us),
            "bind_id": self.arrows, "flow_in": true}))
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.file.write_all(b"\n]}\n")?;
        self.file.flush()
    }

    fn name(&mut self, pid: Pid, tid: Option<Pid>, name: &Option<Name>) -> io::Result<()> {
        let Some(name) = name else { return Ok(()) };
        if self.named.insert((pid, tid), name.clone()).as_ref() == Some(name) {
            return Ok(());
        }
        let kind = if tid.is_some() {
            "thread_name"
        } else {
            "process_name"
        };
        self.write(&json!({"ph": "M", "name": kind, "pid": pid, "tid": tid.unwrap_or(pid), "args": {"name": name.to_string()}}))
    }

    fn write(&mut self, event: &Value) -> io::Result<()> {
        self.file.write_all(if std::mem::take(&mut self.is_empty) {
            b"\n"
        } else {
            b",\n"
        })?;
        write_json(&mut self.file, event)
    }
}
