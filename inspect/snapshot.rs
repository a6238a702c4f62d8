// SPDX-License-Identifier: GPL-2.0

//! The snapshot for `binderctl`, as `docs/snapshot.md` defines it.

use super::{
    model::{Place, Report, Thread, Work},
    view::{local_pid, Device, Process, Scope},
};
use crate::records::age_ms;
use crate::records::call::{Call, CallKind};
use crate::records::exits::Exit;
use crate::records::manager::Applicant;
use crate::records::names::{self, Escaped};
use crate::records::{
    history::{LoggedFailure, Past},
    task::LoggedTask,
};
use crate::{
    context::Context,
    defs::{bc, br},
    sys::filesystem::Text,
};
use core::fmt::Display;
use kernel::{ioctl::_IOC_NR, prelude::*};

const VERSION: u32 = 1;

/// One line: a JSON object that is written field by field.
struct Line<'a>(&'a mut Text);

impl<'a> Line<'a> {
    fn new(out: &'a mut Text, kind: &str) -> Result<Self> {
        write!(out, r#"{{"type":"{kind}""#)?;
        Ok(Self(out))
    }

    /// Adds a number or a Boolean.
    fn put(&mut self, field: &str, value: impl Display) -> Result {
        write!(self.0, r#","{field}":{value}"#)
    }

    fn put_string(&mut self, field: &str, value: &[u8]) -> Result {
        write!(self.0, r#","{field}":"{}""#, Escaped(value))
    }

    fn end(self) -> Result {
        writeln!(self.0, "}}")
    }
}

pub(super) fn snapshot(out: &mut Text, scope: Scope) -> Result {
    let mut line = Line::new(out, "snapshot")?;
    line.put("version", VERSION)?;
    line.end()?;
    scope.for_each(|context, opens| {
        let device = Device::copy(opens)?;
        device_line(out, context, &device)?;
        for process in &device.processes {
            process_lines(out, context, &device, process)?;
        }
        let past = context.history().past();
        manager_lines(out, context, &past)?;
        past.exits()
            .filter(|exit| exit.task.pid() != 0)
            .try_for_each(|exit| exit_line(out, context, exit))?;
        past.failures()
            .iter()
            .try_for_each(|logged| failure_line(out, context, logged))
    })?;
    Line::new(out, "end")?.end()
}

fn device_line(out: &mut Text, context: &Context, device: &Device) -> Result {
    let (major, minor) = context.history().past().device_number();
    let mut line = Line::new(out, "device")?;
    line.put("id", context.id())?;
    line.put_string("name", context.name())?;
    line.put("major", major)?;
    line.put("minor", minor)?;
    if let Some(manager) = device
        .processes
        .iter()
        .find(|process| process.report.manager_node != 0)
    {
        line.put("manager", manager.report.id)?;
        line.put("manager_object", manager.report.manager_node)?;
    }
    line.end()
}

fn manager_lines(out: &mut Text, context: &Context, past: &Past) -> Result {
    if let Some(manager) = past.manager() {
        let mut line = applicant_line(out, "appointment", context, manager)?;
        if let Some(ended) = manager.ended {
            line.put("closed_ms", age_ms(ended))?;
        }
        line.end()?;
    }
    let Some(refusal) = past.refusal() else {
        return Ok(());
    };
    let mut line = applicant_line(out, "refusal", context, &refusal.applicant)?;
    line.put("taken", refusal.was_taken)?;
    line.put("repeats", refusal.repeats)?;
    line.end()
}

fn applicant_line<'a>(
    out: &'a mut Text,
    kind: &str,
    context: &Context,
    applicant: &Applicant,
) -> Result<Line<'a>> {
    let mut line = Line::new(out, kind)?;
    line.put("device", context.id())?;
    line.put("age_ms", age_ms(applicant.when))?;
    line.put("pid", applicant.task.pid())?;
    line.put_string("name", applicant.task.name())?;
    line.put("uid", applicant.user.number_here())?;
    line.put("contained", applicant.contained)?;
    Ok(line)
}

fn exit_line(out: &mut Text, context: &Context, exit: &Exit) -> Result {
    let mut line = Line::new(out, "exit")?;
    line.put("device", context.id())?;
    line.put("open", exit.open)?;
    line.put("age_ms", age_ms(exit.when))?;
    line.put("pid", exit.task.pid())?;
    line.put_string("name", exit.task.name())?;
    line.put("had_objects", exit.had_objects)?;
    if let Some(status) = exit.status {
        line.put("status", status)?;
    }
    line.end()
}

fn process_lines(out: &mut Text, context: &Context, device: &Device, process: &Process) -> Result {
    let report = &process.report;
    open_line(out, context, report)?;
    report
        .threads
        .iter()
        .try_for_each(|thread| thread_line(out, process, thread))?;
    for (place, work) in &report.work {
        match work {
            Work::Incoming(call, _) if call.kind != CallKind::Reply => {
                call_line(out, report.id, *place, call)?
            }
            _ => {}
        }
    }
    for node in &report.nodes {
        let mut line = Line::new(out, "object")?;
        line.put("open", report.id)?;
        line.put("id", node.id)?;
        line.put("pointer", node.pointer)?;
        line.put("cookie", node.cookie)?;
        line.put("holders", device.holders(report.id, node.id).len())?;
        line.end()?;
    }
    for handle in &report.handles {
        let mut line = Line::new(out, "handle")?;
        line.put("open", report.id)?;
        line.put("number", handle.number)?;
        line.put("strong", handle.strong)?;
        line.put("weak", handle.weak)?;
        line.put("owner", handle.owner)?;
        line.put("object", handle.node)?;
        line.end()?;
    }
    for buffer in &report.buffers {
        let mut line = Line::new(out, "buffer")?;
        line.put("open", report.id)?;
        line.put("size", buffer.size)?;
        line.put("oneway", buffer.kind == CallKind::OneWay)?;
        line.put("from_pid", local_pid(buffer.sender))?;
        line.put("reply", buffer.kind == CallKind::Reply)?;
        line.put("taken", buffer.delivered)?;
        line.put("call", buffer.call)?;
        line.put("object", buffer.node)?;
        line.put("age_ms", age_ms(buffer.sent))?;
        line.end()?;
    }
    Ok(())
}

fn open_line(out: &mut Text, context: &Context, report: &Report) -> Result {
    let task = LoggedTask::new(report.pid);
    let sent = report.counters.sent(&[bc::TRANSACTION, bc::TRANSACTION_SG]);
    // `BR_TRANSACTION_SEC_CTX` has the same number.
    let received = _IOC_NR(br::TRANSACTION) as usize;
    let used = report
        .buffers
        .iter()
        .map(|buffer| buffer.size)
        .fold(0, usize::saturating_add);

    let mut line = Line::new(out, "open")?;
    line.put("id", report.id)?;
    line.put("device", context.id())?;
    line.put("pid", task.pid())?;
    line.put_string("name", task.name())?;
    line.put("frozen", report.frozen)?;
    line.put("max_threads", report.max_threads)?;
    line.put("started_threads", report.started_threads)?;
    line.put("calls_sent", sent)?;
    line.put(
        "calls_received",
        report.counters.returns().get(received).unwrap_or(&0),
    )?;
    line.put("buffer_size", report.space.size)?;
    line.put("buffer_used", used)?;
    line.put("requested_threads", report.requested_threads)?;
    line.end()
}

fn thread_line(out: &mut Text, process: &Process, thread: &Thread) -> Result {
    let mut line = Line::new(out, "thread")?;
    line.put("open", process.report.id)?;
    line.put("tid", local_pid(thread.tid))?;
    line.put(
        "looper",
        (thread.entered || thread.registered) && !thread.exited,
    )?;
    line.put("idle", thread.ready)?;
    line.put("stack", "[")?;
    let mut separator = "";
    for work in process.work_at(Place::Stack(thread.tid)).rev() {
        let (direction, id) = match work {
            Work::Incoming(call, _) => ("in", call.id),
            Work::Outgoing(call) => ("out", call.id),
            _ => continue,
        };
        write!(line.0, r#"{separator}{{"{direction}":{id}}}"#)?;
        separator = ",";
    }
    write!(line.0, "]")?;
    line.put("polls", thread.polls)?;
    line.put("serves_oneway", thread.serves_one_way)?;
    line.end()
}

fn call_line(out: &mut Text, open: u32, place: Place, call: &Call) -> Result {
    let (state, tid) = match place {
        Place::Stack(tid) => ("serving", Some(tid)),
        Place::Thread(tid) => ("thread", Some(tid)),
        Place::Node(_) => ("object", None),
        Place::Process => ("process", None),
    };
    let mut line = Line::new(out, "call")?;
    line.put("id", call.id)?;
    line.put("open", open)?;
    line.put("object", call.node)?;
    line.put("from_pid", local_pid(call.from.pid))?;
    line.put("from_tid", local_pid(call.from.tid))?;
    payload(&mut line, call)?;
    line.put("age_ms", age_ms(call.sent))?;
    line.put_string("state", state.as_bytes())?;
    if let Some(tid) = tid {
        line.put("tid", local_pid(tid))?;
    }
    line.end()
}

fn payload(line: &mut Line<'_>, call: &Call) -> Result {
    line.put("code", call.code)?;
    line.put("flags", call.flags)?;
    line.put("size", call.data_size)
}

fn failure_line(out: &mut Text, context: &Context, logged: &LoggedFailure) -> Result {
    let failure = &logged.failure;
    let call = &failure.call;
    let mut line = Line::new(out, "failure")?;
    line.put("sequence", logged.sequence)?;
    line.put("repeats", logged.repeats)?;
    line.put("device", context.id())?;
    line.put("age_ms", age_ms(logged.when))?;
    line.put("from_pid", logged.sender.pid())?;
    line.put("from_tid", logged.sender_thread.pid())?;
    line.put_string("from_name", logged.sender.name())?;
    if call.receiver != 0 {
        line.put("to_open", call.receiver)?;
        line.put("to_pid", logged.receiver.pid())?;
        line.put_string("to_name", logged.receiver.name())?;
    }
    if call.node != 0 {
        line.put("object", call.node)?;
    }
    payload(&mut line, call)?;
    line.put("reply", call.kind == CallKind::Reply)?;
    line.put_string(
        "error",
        names::of(&names::RETURNS, failure.command).to_bytes(),
    )?;
    line.put("errno", failure.errno.unsigned_abs())?;
    line.put_string("cause", failure.reason.as_bytes())?;
    line.put_string("message", failure.cause.as_bytes())?;
    if let Some(limit) = failure.limit {
        line.put("limit", limit)?;
    }
    if let Some(shortage) = failure.shortage {
        line.put("asked", shortage.asked)?;
        line.put("buffer_size", shortage.size)?;
        line.put("buffer_free", shortage.free)?;
        line.put("largest_free", shortage.largest_free)?;
        if shortage.held != 0 {
            line.put("holder_pid", logged.holder.pid())?;
            line.put_string("holder_name", logged.holder.name())?;
            line.put("holder_size", shortage.held)?;
        }
    }
    line.end()
}
