// SPDX-License-Identifier: GPL-2.0

//! `state`, `transactions` and `proc/PID`, in the format that Android's tools parse.
//!
//! Where the C driver has a kernel address, these have zeros.

use super::{
    model::{Handle, Node, Place, Thread, Work},
    view::{local_pid, Device, Holder, Process, Scope},
};
use crate::{
    context::Context,
    records::age_ms,
    records::call::{Call, CallKind},
    records::names::Escaped,
    sys::{filesystem::Text, inspect::Hashed},
};
use kernel::prelude::*;

const NO_ADDRESS: &str = "0000000000000000";

/// How the pointer and the cookie of a node are printed.
#[derive(Clone, Copy)]
pub(super) enum Pointers {
    Plain,
    Hashed,
}

pub(super) fn state(out: &mut Text, scope: Scope, pointers: Pointers) -> Result {
    writeln!(out, "binder state:")?;
    // Parsers take a node for the last process's, so the dead ones of all devices go first.
    let mut living = Text::default();
    let mut heading = "dead nodes:\n";
    scope.for_each(|context, opens| {
        let device = Device::copy(opens)?;
        for holders in device.dead_nodes() {
            write!(out, "{}", core::mem::take(&mut heading))?;
            let node = Node {
                id: holders.first().map_or(0, |holder| holder.node),
                ..Node::default()
            };
            node_line(out, &node, holders, pointers)?;
        }
        let printer = Printer::new(context, &device, pointers);
        device
            .processes
            .iter()
            .try_for_each(|process| printer.all(&mut living, process))
    })?;
    out.append(&living)
}

pub(super) fn transactions(out: &mut Text, scope: Scope, pointers: Pointers) -> Result {
    writeln!(out, "binder transactions:")?;
    scope.for_each(|context, opens| {
        let device = Device::copy(opens)?;
        let printer = Printer::new(context, &device, pointers);
        device
            .processes
            .iter()
            .try_for_each(|process| printer.busy_parts(out, process))
    })
}

/// Prints each open of the process whose pid in the initial namespace is `wanted`.
pub(super) fn process(out: &mut Text, scope: Scope, wanted: impl Fn(i32) -> bool) -> Result {
    scope.for_each(|context, opens| {
        if !opens.iter().any(|process| wanted(process.pid())) {
            return Ok(());
        }
        let device = Device::copy(opens)?;
        let printer = Printer::new(context, &device, Pointers::Plain);
        for process in device
            .processes
            .iter()
            .filter(|process| wanted(process.report.pid))
        {
            writeln!(out, "binder proc state:")?;
            printer.all(out, process)?;
        }
        Ok(())
    })
}

/// The two lines that start what a file says of a process.
pub(super) fn heading(out: &mut Text, context: &Context, process: &Process) -> Result {
    writeln!(out, "proc {}", local_pid(process.report.pid))?;
    writeln!(out, "context {}", Escaped(context.name()))
}

struct Printer<'a> {
    context: &'a Context,
    device: &'a Device,
    pointers: Pointers,
}

impl<'a> Printer<'a> {
    fn new(context: &'a Context, device: &'a Device, pointers: Pointers) -> Self {
        Self {
            context,
            device,
            pointers,
        }
    }

    fn all(&self, out: &mut Text, process: &Process) -> Result {
        let report = &process.report;
        heading(out, self.context, process)?;
        report
            .threads
            .iter()
            .try_for_each(|thread| self.thread(out, process, thread))?;
        report
            .nodes
            .iter()
            .try_for_each(|node| self.node(out, process, node))?;
        report
            .handles
            .iter()
            .try_for_each(|handle| handle_line(out, handle))?;
        self.buffers_and_queue(out, process)
    }

    /// Prints nothing for a process that has no work and no buffers.
    fn busy_parts(&self, out: &mut Text, process: &Process) -> Result {
        let report = &process.report;
        let mut body = Text::default();
        for thread in &report.threads {
            let places = [Place::Stack(thread.tid), Place::Thread(thread.tid)];
            if places
                .into_iter()
                .any(|place| process.work_at(place).next().is_some())
            {
                self.thread(&mut body, process, thread)?;
            }
        }
        for node in report.nodes.iter().filter(|node| node.one_way_busy) {
            self.node(&mut body, process, node)?;
        }
        self.buffers_and_queue(&mut body, process)?;
        if body.is_empty() {
            return Ok(());
        }
        heading(out, self.context, process)?;
        out.append(&body)
    }

    fn thread(&self, out: &mut Text, process: &Process, thread: &Thread) -> Result {
        let looper = u8::from(thread.registered)
            | (u8::from(thread.entered) << 1)
            | (u8::from(thread.exited) << 2)
            | (u8::from(thread.waiting) << 4)
            | (u8::from(thread.polls) << 5);
        let (tid, must_return) = (local_pid(thread.tid), u8::from(thread.must_return));
        writeln!(
            out,
            "  thread {tid}: l {looper:02x} need_return {must_return} tr 0"
        )?;
        self.work_at(out, process, Place::Stack(thread.tid))?;
        self.work_at(out, process, Place::Thread(thread.tid))
    }

    fn node(&self, out: &mut Text, process: &Process, node: &Node) -> Result {
        let holders = self.device.holders(process.report.id, node.id);
        node_line(out, node, holders, self.pointers)?;
        self.work_at(out, process, Place::Node(node.id))
    }

    fn buffers_and_queue(&self, out: &mut Text, process: &Process) -> Result {
        let report = &process.report;
        for buffer in &report.buffers {
            writeln!(
                out,
                "  buffer 0: {:x} size {}:{}:{} {}",
                buffer.offset,
                buffer.data_size,
                buffer.offsets_size,
                buffer.extra_size,
                if buffer.delivered {
                    "delivered"
                } else {
                    "active"
                },
            )?;
        }
        self.work_at(out, process, Place::Process)?;
        for (kind, delivered) in [
            ("dead", report.delivered_death),
            ("freeze", report.delivered_freeze),
        ] {
            if delivered {
                writeln!(out, "  has delivered {kind} binder")?;
            }
        }
        Ok(())
    }

    fn work_at(&self, out: &mut Text, process: &Process, place: Place) -> Result {
        let (indent, role) = match place {
            Place::Stack(_) => ("    ", "incoming"),
            Place::Thread(_) => ("    ", "pending"),
            Place::Node(_) => ("    ", "pending async"),
            Place::Process => ("  ", "pending"),
        };
        for work in process.work_at(place) {
            write!(out, "{indent}")?;
            match *work {
                Work::Outgoing(call) => call_start(out, "outgoing", &call),
                Work::Incoming(call, offset) => {
                    call_start(out, role, &call)?;
                    call_end(out, &call, offset)
                }
                Work::Error(code) => write!(out, "transaction error: {code}"),
                Work::Complete => write!(out, "transaction complete"),
                Work::Node(id) => {
                    write!(out, "node work {id}: ")?;
                    let node = process.node(id).copied().unwrap_or_default();
                    addresses(out, &node, self.pointers)
                }
                Work::Death => write!(out, "has dead binder"),
                Work::DeathCleared => write!(out, "has cleared death notification"),
                Work::Freeze => write!(out, "has frozen binder"),
                Work::FreezeCleared => write!(out, "has cleared freeze notification"),
            }?;
            writeln!(out)?;
        }
        Ok(())
    }
}

fn call_start(out: &mut Text, role: &str, call: &Call) -> Result {
    let (from, to) = (call.from.local(), call.to.local());
    write!(
        out,
        "{role} transaction {}: {NO_ADDRESS} from {from} to {to}",
        call.id
    )?;
    write!(
        out,
        " code {:x} flags {:x} pri {} a{} r{} elapsed {}ms",
        call.code,
        call.flags,
        call.nice,
        u8::from(call.kind == CallKind::OneWay),
        u8::from(call.kind == CallKind::Reply),
        age_ms(call.sent),
    )
}

fn call_end(out: &mut Text, call: &Call, offset: Option<usize>) -> Result {
    let Some(offset) = offset else {
        return write!(out, " buffer free");
    };
    if call.kind != CallKind::Reply {
        write!(out, " node {}", call.node)?;
    }
    write!(
        out,
        " size {}:{} offset {offset:x}",
        call.data_size, call.offsets_size
    )
}

fn addresses(out: &mut Text, node: &Node, pointers: Pointers) -> Result {
    match pointers {
        Pointers::Plain => write!(out, "u{:016x} c{:016x}", node.pointer, node.cookie),
        Pointers::Hashed => write!(out, "u{} c{}", Hashed(node.pointer), Hashed(node.cookie)),
    }
}

fn node_line(out: &mut Text, node: &Node, holders: &[Holder], pointers: Pointers) -> Result {
    write!(out, "  node {}: ", node.id)?;
    addresses(out, node, pointers)?;
    write!(
        out,
        " hs {} hw {} ls {} lw {} is {} iw {} tr 0",
        u8::from(node.has_strong),
        u8::from(node.has_weak),
        node.local_strong,
        node.local_weak,
        holders.iter().filter(|holder| holder.strong).count(),
        holders.len(),
    )?;
    if !holders.is_empty() {
        write!(out, " proc")?;
    }
    holders
        .iter()
        .try_for_each(|holder| write!(out, " {}", local_pid(holder.pid)))?;
    writeln!(out)
}

fn handle_line(out: &mut Text, handle: &Handle) -> Result {
    let Handle {
        number,
        node,
        strong,
        weak,
        ..
    } = handle;
    let dead = if handle.dead { "dead " } else { "" };
    let death = u8::from(handle.watches_death);
    writeln!(
        out,
        "  ref 0: desc {number} {dead}node {node} s {strong} w {weak} d {death:016x}"
    )
}
