//! The report of `stuck`, in sentences.

use std::fmt::{self, Display, Formatter};

use super::report::{Cause, Finding, Holder, Hop, Report};
use crate::inspect::methods::label;
use crate::inspect::output::{age, list, plural, size};
use crate::inspect::snapshot::CallState;

impl Display for Report {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        if self.findings.is_empty() {
            return writeln!(out, "No call has waited for {}.", age(self.older_than_ms));
        }
        let findings: Vec<String> = self.findings.iter().map(Finding::to_string).collect();
        out.write_str(&findings.join("\n"))
    }
}

impl Display for Finding {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let who = list(&self.processes);
        match self.cause {
            Cause::Deadlock => writeln!(
                out,
                "Deadlock: {who}. Each call waits for a thread that is itself in a call."
            ),
            Cause::LikelyDeadlock => writeln!(
                out,
                "Likely deadlock: {who}. A lock seems to be held across a call."
            ),
            Cause::Frozen => writeln!(out, "Frozen: {who} serves nothing until it is thawed."),
            Cause::Stopped => writeln!(out, "Stopped: {who} serves nothing until it continues."),
            Cause::NoThreads => writeln!(
                out,
                "No threads: {who} has not started or joined a thread pool."
            ),
            Cause::ExhaustedPool => {
                writeln!(
                    out,
                    "Exhausted pool: {who} has {}, and none is free.",
                    plural(self.threads.len(), "thread")
                )
            }
            Cause::ThreadLimit => writeln!(
                out,
                "Thread limit: {who} could not start the thread that it needs."
            ),
            Cause::UnfreedPayload => writeln!(
                out,
                "Unfreed payload: {who} has not freed a one-way call that it took, and is no longer serving it."
            ),
            Cause::OnewayBacklog => writeln!(
                out,
                "One-way backlog: {who} has not finished an earlier one-way call."
            ),
            Cause::SlowThread => writeln!(out, "Slow call: {who} has not replied."),
            Cause::Unknown => writeln!(out, "No cause found: {who} may have just moved on."),
        }?;
        if let Some(cgroup) = &self.cgroup {
            writeln!(out, "  the cgroup {cgroup} is frozen")?;
        }
        if let Some(limit) = &self.limit {
            writeln!(out, "  {limit}")?;
        }
        for sender in &self.senders {
            let calls = plural(sender.calls, "call");
            writeln!(
                out,
                "  {} holds {} of its buffer, in {calls}",
                sender.process,
                size(sender.size)
            )?;
        }
        for thread in &self.threads {
            writeln!(out, "  {thread}")?;
        }
        writeln!(out)?;
        for chain in &self.chains {
            for (index, hop) in chain.iter().enumerate() {
                let lead = if index == 0 { "  " } else { "    then " };
                if hop.through_lock {
                    writeln!(
                        out,
                        "{lead}presumably a lock, held by thread {}",
                        hop.from.tid
                    )?;
                }
                writeln!(out, "{lead}{hop}")?;
            }
        }
        match &self.remedy {
            Some(remedy) => writeln!(out, "\n  fix: {remedy}"),
            None => writeln!(out, "\n  {}", self.cause.advice()),
        }
    }
}

impl Cause {
    fn advice(self) -> &'static str {
        match self {
            Self::Deadlock => {
                "Restart one of them. To prevent it, make one of these calls one-way, or add threads."
            }
            Self::LikelyDeadlock => {
                "Check the stacks of these threads, and release the lock before the call."
            }
            Self::Frozen => "Thaw it, or stop calling it while it is frozen.",
            Self::Stopped => "Send it SIGCONT, or let its debugger go on.",
            Self::NoThreads => "Start its thread pool before it publishes a service.",
            Self::ExhaustedPool => {
                "Find out what keeps these threads. More threads help only if their calls do end."
            }
            Self::ThreadLimit => "Raise the limit, and start it again.",
            Self::UnfreedPayload => {
                "The object gets no other one-way call until then. Restart it, and have it free every payload."
            }
            Self::OnewayBacklog => {
                "An object serves one-way calls one at a time. Speed it up, or slow the sender down."
            }
            Self::SlowThread => "Look at this thread's stack with a debugger.",
            Self::Unknown => "Run this again.",
        }
    }
}

impl Display for Holder {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "thread {} ", self.tid)?;
        if let Some(name) = &self.task.name {
            write!(out, "({name}) ")?;
        }
        match &self.calling {
            Some(target) => write!(out, "waits for {target}"),
            None => self.task.fmt(out),
        }
    }
}

impl Display for Hop {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.from.process)?;
        if !self.oneway {
            write!(out, " thread {}", self.from.tid)?;
        }
        write!(out, " -> {}", self.to)?;
        if self.repeated {
            return write!(out, ", as above");
        }
        write!(out, ", {}, ", label(self.method.as_ref(), self.code))?;
        if self.oneway {
            write!(out, "{}, ", plural(self.count, "one-way call"))?;
        }
        write!(out, "{} old: ", age(self.age_ms))?;
        match (self.state, self.served_by) {
            (CallState::Serving, Some(tid)) => write!(out, "served by thread {tid}"),
            (_, Some(tid)) => write!(out, "queued for thread {tid}"),
            (_, None) => write!(out, "queued"),
        }
    }
}
