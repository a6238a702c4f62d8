// SPDX-License-Identifier: GPL-2.0

//! `transaction_log` and `failed_transaction_log`, in the C driver's format.

use super::{
    copy::report,
    sort::sort,
    view::{push, Scope},
};
use crate::records::call::{Call, CallKind, Endpoint};
use crate::records::history::{LoggedFailure, LOG_LENGTH};
use crate::records::names::Escaped;
use crate::{context::Context, sys::filesystem::Text};
use core::cmp::Reverse;
use kernel::{prelude::*, time::Jiffies};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Calls {
    All,
    Failed,
}

/// The latest lines of a log that is gathered from many places.
struct Log {
    now: Jiffies,
    lines: KVVec<Line>,
}

/// The order of lines within one tick, where the true one is not known.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Call(u32),
    Reply(u32),
    Failure(u64),
}

struct Line {
    age: (isize, Reverse<Rank>),
    text: Text,
}

impl Log {
    /// The pids of `call` are the reader's.
    fn add(
        &mut self,
        context: &Context,
        call: &Call,
        (when, rank): (Jiffies, Rank),
        result: (u32, i32),
    ) -> Result {
        let kind = match call.kind {
            CallKind::TwoWay => "call ",
            CallKind::OneWay => "async",
            CallKind::Reply => "reply",
        };
        let Call {
            id,
            from,
            to,
            node,
            data_size,
            offsets_size,
            ..
        } = call;
        let (name, handle, (command, errno)) =
            (Escaped(context.name()), call.handle as i32, result);
        let mut text = Text::default();
        write!(
            text,
            "{id}: {kind} from {from} to {to} context {name} node {node}"
        )?;
        writeln!(
            text,
            " handle {handle} size {data_size}:{offsets_size} ret {command}/{errno} l=0"
        )?;

        // Negative for what has happened since the log was opened.
        let age = (self.now.wrapping_sub(when) as isize, Reverse(rank));
        push(&mut self.lines, Line { age, text })?;
        if self.lines.len() >= 2 * LOG_LENGTH {
            self.trim();
        }
        Ok(())
    }

    fn add_success(&mut self, context: &Context, call: &Call) -> Result {
        let (from, to) = (call.from.local(), call.to.local());
        let rank = match call.kind {
            CallKind::Reply => Rank::Reply(call.id),
            _ => Rank::Call(call.id),
        };
        self.add(
            context,
            &Call { from, to, ..*call },
            (call.sent, rank),
            (0, 0),
        )
    }

    fn add_failure(&mut self, context: &Context, logged: &LoggedFailure) -> Result {
        let failure = &logged.failure;
        let call = Call {
            from: Endpoint {
                pid: logged.sender.pid(),
                tid: logged.sender_thread.pid(),
            },
            to: Endpoint {
                pid: logged.receiver.pid(),
                tid: logged.receiver_thread.pid(),
            },
            ..failure.call
        };
        self.add(
            context,
            &call,
            (logged.when, Rank::Failure(logged.sequence)),
            (failure.command, failure.errno),
        )
    }

    /// Keeps the latest lines, newest first.
    fn trim(&mut self) {
        sort(&mut self.lines, |line| line.age);
        self.lines.truncate(LOG_LENGTH);
    }
}

pub(super) fn log(out: &mut Text, scope: Scope, calls: Calls) -> Result {
    let mut log = Log {
        now: crate::sys::jiffies(),
        lines: KVVec::new(),
    };
    scope.for_each(|context, opens| {
        {
            let past = context.history().past();
            past.failures()
                .iter()
                .try_for_each(|logged| log.add_failure(context, logged))?;
            if calls == Calls::Failed {
                return Ok(());
            }
            past.calls()
                .iter()
                .try_for_each(|call| log.add_success(context, call))?;
        }
        for process in opens {
            let recent = report(process)?.recent;
            recent
                .iter()
                .try_for_each(|call| log.add_success(context, call))?;
        }
        Ok(())
    })?;
    log.trim();
    log.lines
        .iter()
        .rev()
        .try_for_each(|line| out.append(&line.text))
}
